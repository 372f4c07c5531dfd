package gateway

import (
	"context"
	"errors"
	"slices"
	"time"

	"baton/cluster/internal/link"
	"baton/cluster/peer"
	"baton/fsm"
)

// Client is a connection as the gateway sees it. The gateway holds none of its
// locks while it calls one, and a call must not wait for the network.
type Client interface {
	// Receive takes the next output. Its payload is only lent.
	Receive(fsm.Output)
	// Flush follows a series of Receive calls.
	Flush()
	// Resume follows a Hold, when the pause is over.
	Resume()
	// Refuse ends a request that surely did not run, because there was no leader.
	Refuse()
	// Abort means that the session is closed: the node has lost the majority or
	// its mailbox. A request in flight ran once or not at all.
	Abort()
}

// Session is one connection's use of the gateway. It has one request in flight at most.
type Session struct {
	// Number goes in the session's requests, as fsm.Request.Client.
	Number uint64

	gateway  *Gateway
	client   Client
	openedAt time.Time
	patient  bool // it waits for a leader for as long as it takes

	// The gateway's lock guards the rest.
	closed        bool
	held          bool
	inMailbox     bool   // its id is known, or a leader has been sent a request
	logged        bool   // a request has gone through the log
	lent, settled uint64 // its latest loan, and the latest that has a receipt
	read          []byte
	unsent        []byte
	unsentLogged  bool
	unsentAt      time.Time

	// flushPending belongs to the goroutine that receives from the leader.
	flushPending bool
}

// Open starts a session.
func (g *Gateway) Open(client Client) *Session {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.open(client)
}

func (g *Gateway) open(client Client) *Session {
	g.lastNumber++
	if g.lastNumber > fsm.MaxClientNumber {
		g.fail(errOutOfIDs)
	}
	s := &Session{Number: g.lastNumber, gateway: g, client: client, openedAt: time.Now()}
	g.sessions[s.Number] = s
	return s
}

var errOutOfIDs = errors.New("this run of the node has used up its client ids: start it again")

// ID returns the session's client id, or 0 if the node has not had a leader yet.
func (s *Session) ID() uint64 {
	g := s.gateway
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.mailbox == 0 {
		return 0
	}
	s.inMailbox = true
	return fsm.ClientID(g.mailbox, s.Number)
}

// AwaitLeader waits as long as a command would, and reports whether there is a leader.
func (g *Gateway) AwaitLeader() bool {
	ctx, cancel := context.WithTimeout(g.ctx, g.timing.Hold)
	defer cancel()
	_, attached := g.attached.Await(ctx, peer.Leader.IsKnown)
	return attached
}

// Submit sends a request, through the log or as a read. The bytes must not
// change until it has ended, with an End output or with Refuse.
func (s *Session) Submit(request []byte, logged bool) {
	g := s.gateway
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case s.closed:
	case g.send != nil:
		s.dispatch(request, logged)
	default:
		s.unsent, s.unsentLogged, s.unsentAt = request, logged, time.Now()
		g.waiting = append(g.waiting, s)
	}
}

func (s *Session) dispatch(request []byte, logged bool) {
	s.inMailbox = true
	if logged {
		s.logged = true
		s.gateway.log(s, request)
	} else {
		s.read = request
		s.sendRead()
	}
}

func (s *Session) sendRead() {
	s.gateway.send(link.Read{Session: s.Number, Body: s.read}.Frame())
}

// Hold asks for Resume when the pause is over. It reports false if it already is.
func (s *Session) Hold() bool {
	g := s.gateway
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.Shared().Pause.Mode == fsm.NotPaused || g.cutOff.Load() {
		return false
	}
	if !s.closed {
		s.held, g.held = true, append(g.held, s)
	}
	return true
}

// Close ends the session. hangUp says that the state machine may hold something
// for it, such as a waiter.
func (s *Session) Close(hangUp bool) {
	s.gateway.mu.Lock()
	defer s.gateway.mu.Unlock()
	s.close(hangUp)
}

func (s *Session) close(hangUp bool) {
	if !s.closed && (hangUp && s.logged || s.lent > s.settled) {
		s.gateway.log(s, s.hangUp())
	}
	s.detach()
}

func (s *Session) hangUp() []byte {
	return fsm.Request{Client: s.Number, Flags: fsm.HangUp}.AppendTo(nil)
}

func (s *Session) detach() {
	g := s.gateway
	if s.closed {
		return
	}
	s.closed = true
	delete(g.sessions, s.Number)
	if s.patient {
		g.givingBack--
	}
	if s.unsent != nil {
		g.waiting = slices.DeleteFunc(g.waiting, func(other *Session) bool { return other == s })
	}
	if s.held {
		g.held = slices.DeleteFunc(g.held, func(other *Session) bool { return other == s })
	}
}
