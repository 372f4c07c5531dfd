package session

import "time"

// The poller's goroutine and the gateway's serve all connections, and run their
// quick commands. So a connection has them for one short turn at a time, and
// takes further turns on a goroutine of its own.
const (
	turnLength = time.Millisecond
	// commandsPerLook is how many commands share one look at the clock.
	commandsPerLook = 16
)

type turn struct {
	commands int
	began    time.Time
}

// over counts a command, and reports whether it should wait for the next turn.
func (t *turn) over() bool {
	if t.commands++; t.commands%commandsPerLook != 0 {
		return false
	}
	if t.commands == commandsPerLook {
		t.began = time.Now()
		return false
	}
	return time.Since(t.began) > turnLength
}

// yield goes on when the others that wait have had a turn.
func (c *Conn) yield() { c.work(func() { c.Compute(func() {}) }) }

// Compute is Unlocked for work that keeps the processor busy and waits for
// nothing. However many clients ask for such work, the node's own goes on.
func (c *Conn) Compute(f func()) {
	c.Unlocked(func() {
		c.env.Gate.Enter()
		defer c.env.Gate.Leave()
		f()
	})
}
