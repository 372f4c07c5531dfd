package session

import (
	"sync"
	"time"

	"baton/fsm"
	"baton/fsm/tracking"
	"baton/internal/resp"
	"baton/server/internal/observe"
	"baton/server/internal/socket"
)

// activity is what a connection is waiting for.
type activity uint8

const (
	idle      activity = iota // for input
	submitted                 // for the outputs of a request
	blocked                   // for a push, as a waiter
	held                      // for the end of a pause
	working                   // for a local command on a goroutine of its own
	closing                   // for its last replies to be written and received
	closed
)

// Conn is a client connection.
//
// Its reader never waits for a reply, and so notices a hang-up whatever the
// connection waits for. Whichever goroutine ends a wait, the reader's or the
// gateway's, calls advance, and writes to the socket if it can without blocking.
type Conn struct {
	// OnSentinelPort says that the client is answered only as a sentinel would.
	OnSentinelPort bool

	env       *Env
	census    *census
	session   Session
	number    uint64 // goes in its requests
	createdAt time.Time
	onClosed  func(*Conn)
	done      chan struct{} // closed with the connection

	mu       sync.Mutex
	activity activity
	socket   socket.Socket
	pipeline pipeline
	delivery delivery
	counted  entry
	// room is where the reader waits while the client is too far ahead.
	room        sync.Cond
	readerWaits bool
	// draining closes the connection at the end of its request, for a shutdown.
	draining bool
	// closeBy is when a closing connection stops waiting for its client.
	closeBy      time.Time
	sessionEnded bool
	// quitting closes it after the reply to the running local command.
	quitting bool
	// replicated says that the state machine may hold something for the client
	// between requests, such as a watch.
	replicated bool
	// redirectedTo says that another client may have its invalidations sent here.
	redirectedTo bool
	targetLookUp lookUp

	state
	Labels
	lastCommand  *route
	lastActiveAt time.Time
	// quietSince is when applyTimeouts last found the connection busy, and movedBytes its traffic then.
	quietSince time.Time
	movedBytes int64
}

// state is what RESET resets.
type state struct {
	Options
	db            int
	user          string // "" for the default one
	login         login
	multi         *transaction // nil outside MULTI
	watching      bool
	subscriptions subscriptions
	monitor       *observe.Monitor // nil before MONITOR
	tracking      tracking.Options
	caching       bool // CLIENT CACHING applies to the next command
	missed        missedMessage
}

func newConn(env *Env, census *census, s socket.Socket, onSentinelPort bool, onClosed func(*Conn)) *Conn {
	now := time.Now()
	c := &Conn{
		env: env, census: census, socket: s, OnSentinelPort: onSentinelPort, onClosed: onClosed,
		createdAt: now, lastActiveAt: now, quietSince: now, done: make(chan struct{}),
	}
	c.socket.KeepAlive(env.Gateway.Shared().Settings.KeepAlive)
	c.room.L = &c.mu
	c.mu.Lock()
	defer c.mu.Unlock()
	c.session, c.number = env.Open(c)
	c.followUsers()
	return c
}

// advance runs the commands that have arrived until it has to wait, and sends
// the replies so far. mu is held.
func (c *Conn) advance() {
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
	if (c.socket.Ended() || c.draining) && (c.activity == idle || c.activity == blocked || c.activity == held) {
		c.finish()
	}
	c.wakeReader()
	c.flush()
}

// writer returns a Writer for the client's protocol that appends to buf.
func (c *Conn) writer(buf []byte) resp.Writer { return resp.Writer{Buf: buf, RESP3: c.RESP3} }

func (c *Conn) requestHeader() fsm.Request {
	r := fsm.Request{Client: c.number, DB: c.db, User: c.user}
	if c.RESP3 {
		r.Flags |= fsm.RESP3
	}
	return r
}

// work runs f on a goroutine of its own, with mu held, and then carries on.
func (c *Conn) work(f func()) {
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
