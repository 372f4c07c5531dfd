package server

import (
	"net"
	"sync"
	"time"

	"baton/cluster"
	"baton/fsm"
	"baton/fsm/command"
	"baton/fsm/tracking"
	"baton/internal/poller"
	"baton/internal/resp"
)

// activity is what a connection is waiting for.
type activity uint8

const (
	idle      activity = iota // for input
	submitted                 // for the outputs of a request
	blocked                   // for a push, as a waiter
	held                      // for the end of a pause
	working                   // for a local command on a goroutine of its own
	closing                   // for its last replies to be written
	closed
)

// conn is a client connection.
//
// Its reader never waits for a reply, and so notices a hang-up whatever the
// connection waits for. Whichever goroutine ends a wait, the reader's or the
// gateway's, calls advance, and writes to the socket if it can without blocking.
type conn struct {
	server         *Server
	socket         net.Conn
	polled         *poller.Conn // the same socket, unless the poller cannot take it, as with TLS
	session        *cluster.Session
	createdAt      time.Time
	onSentinelPort bool
	done           chan struct{} // closed with the connection

	mu       sync.Mutex
	activity activity
	input    input
	output   output
	pipeline pipeline
	// draining closes the connection at the end of its request, for a shutdown.
	draining bool
	// quitting closes it after the reply to the running local command.
	quitting bool
	// replicated says that the state machine may hold something for the client
	// between requests, such as a watch.
	replicated bool
	// redirectedTo says that another client may have its invalidations sent here.
	redirectedTo bool
	targetLookUp lookUp

	state
	name, libName, libVersion string
	lastCommand               *route
	lastActiveAt              time.Time
}

// state is what RESET resets.
type state struct {
	db               int
	resp3            bool
	user             string // "" for the default one
	login            login
	multi            *transaction // nil outside MULTI
	watching         bool
	repliesOff       bool
	skipReply        bool // of the next command
	noEvict, noTouch bool
	subscriptions    subscriptions
	monitor          *monitor // nil before MONITOR
	tracking         tracking.Options
	caching          bool // CLIENT CACHING applies to the next command
	// toldMaster is the address that SENTINEL last gave, until the client listens for a switch.
	toldMaster string
}

func newConn(s *Server, socket net.Conn, onSentinelPort bool) *conn {
	now := time.Now()
	c := &conn{server: s, socket: socket, onSentinelPort: onSentinelPort, createdAt: now, lastActiveAt: now, done: make(chan struct{})}
	c.input.room.L = &c.mu
	if c.polled = s.poller.Adopt(socket); c.polled != nil {
		c.socket = c.polled
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.session = s.gateway.Open(c)
	c.followUsers()
	return c
}

// advance runs the commands that have arrived until it has to wait, and sends
// the replies so far. mu is held.
func (c *conn) advance() {
	for c.activity == idle && !c.draining {
		if c.pipeline.empty() {
			c.plan()
		}
		if c.activity != idle || c.pipeline.empty() {
			break
		}
		c.submit()
	}
	// A client may close its sending side and still read the replies to what it
	// sent. But it would not be noticed if it then left, so it cannot be kept waiting.
	if (c.input.ended || c.draining) && (c.activity == idle || c.activity == blocked || c.activity == held) {
		c.finish()
	}
	c.input.wakeReader()
	c.flush()
}

// writer returns a Writer for the client's protocol that appends to buf.
func (c *conn) writer(buf []byte) resp.Writer { return resp.Writer{Buf: buf, RESP3: c.resp3} }

func (c *conn) requestHeader() fsm.Request {
	r := fsm.Request{Client: c.session.Number, DB: c.db, User: c.user}
	if c.resp3 {
		r.Flags |= fsm.RESP3
	}
	return r
}

// unlocked runs f without mu. Only a command that is working may call it.
func (c *conn) unlocked(f func()) {
	c.mu.Unlock()
	defer c.mu.Lock()
	f()
}

// work runs f on a goroutine of its own, with mu held, and then carries on.
func (c *conn) work(f func()) {
	c.activity = working
	go func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.activity == working {
			f()
		}
		if c.activity == working {
			c.activity = idle
		}
		c.advance()
	}()
}

// fail sends a last error and closes the connection.
func (c *conn) fail(err error) {
	out := c.writer(nil)
	out.Error(err.Error())
	c.server.stats.countError(out.Buf)
	c.send(out.Buf)
	c.finish()
}

// finish ends the session at once, and closes the socket when the replies are written.
func (c *conn) finish() {
	if c.activity >= closing {
		return
	}
	if c.redirectedTo {
		c.announceDeparture()
	}
	c.session.Close(c.replicated || c.activity == submitted || c.activity == blocked)
	c.activity = closing
	if c.output.pendingBytes() > 0 {
		_ = c.socket.SetWriteDeadline(time.Now().Add(lingerTimeout))
	}
}

// close closes the connection at once.
func (c *conn) close() {
	if c.activity == closed {
		return
	}
	c.finish()
	c.activity = closed
	c.input.wakeReader()
	c.closeSocket()
}

// Abort implements cluster.Client.
func (c *conn) Abort() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.close()
}

func (c *conn) drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.draining = true
	c.advance()
}

// turnAway refuses a new connection.
func (c *conn) turnAway(maxClients int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.socket.SetDeadline(time.Now().Add(lingerTimeout)) // a TLS handshake comes first
	c.fail(command.Errorf("ERR max number of clients reached (maxclients is %d)", maxClients))
	c.flush()
}
