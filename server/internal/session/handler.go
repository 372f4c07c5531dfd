package session

import "baton/internal/resp"

// Handler is like command.Handler, for a command that the node answers itself.
// The connection's lock is held, so it may use the exported fields and methods.
type Handler func(c *Conn, out *resp.Writer, args [][]byte) error

// Local is how the node answers a command. In a transaction the command's own Run
// in the table, if it has one, is used instead.
type Local struct {
	Run Handler
	// Slow gives Run a goroutine of its own, so that it may call Unlocked.
	Slow bool
}

// Labels is what a client calls itself.
type Labels struct{ Name, LibName, LibVersion string }

// Options is the part of a connection's state that a Handler may set. RESET clears it.
type Options struct {
	RESP3            bool
	RepliesOff       bool
	SkipReply        bool // of the next command
	NoEvict, NoTouch bool
}

// Unlocked runs f without the connection's lock. Only a slow Handler may call it.
func (c *Conn) Unlocked(f func()) {
	c.mu.Unlock()
	defer c.mu.Lock()
	f()
}

// Done is closed with the connection.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Quit closes the connection after the reply to the running command.
func (c *Conn) Quit() { c.quitting = true }

// ID returns the client's id, or 0 if the node has not had a leader yet.
func (c *Conn) ID() uint64 { return c.session.ID() }

// AwaitID returns the client's id, which exists once the node has had a leader.
func (c *Conn) AwaitID() (uint64, error) {
	if c.session.ID() == 0 {
		c.Unlocked(func() { c.env.Gateway.AwaitLeader() })
	}
	if id := c.session.ID(); id != 0 {
		return id, nil
	}
	return 0, ErrLoading
}

// Protocol is the version of RESP that the client speaks.
func (c *Conn) Protocol() int {
	if c.RESP3 {
		return 3
	}
	return 2
}
