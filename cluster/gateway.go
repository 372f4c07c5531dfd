package cluster

import (
	"baton/cluster/internal/gateway"
	"baton/fsm"
)

// Gateway and Session are what the users of this package may call of the
// gateway's own types. Converting between the two costs nothing.

// ErrNoLeader means that there was no leader to ask for as long as a command waits.
var ErrNoLeader = gateway.ErrNoLeader

// Client is a connection as the gateway sees it. The gateway holds none of its
// locks while it calls one, and a call must not wait for the network.
type Client interface {
	gateway.Client
}

// Gateway carries the requests of a node's connections to whichever node leads.
// To them a change of leader is only a delay.
type Gateway gateway.Gateway

func (g *Gateway) inner() *gateway.Gateway { return (*gateway.Gateway)(g) }

// Open starts a session.
func (g *Gateway) Open(client Client) *Session { return (*Session)(g.inner().Open(client)) }

// Shared returns the pause and the settings, as of the last output received.
func (g *Gateway) Shared() *fsm.Shared { return g.inner().Shared() }

// OnShared sets what is called after each change of Shared. It must not wait.
func (g *Gateway) OnShared(changed func(was, now *fsm.Shared)) { g.inner().OnShared(changed) }

// Attached reports whether the gateway has a leader, and Shared is up to date with it.
func (g *Gateway) Attached() bool { return g.inner().Attached() }

// CutOff reports whether the gateway has been without a leader for longer than
// an election takes, or has never had one.
func (g *Gateway) CutOff() bool { return g.inner().CutOff() }

// Stranded reports whether the gateway has been without a leader for longer than
// a command waits. It takes no lock.
func (g *Gateway) Stranded() bool { return g.inner().Stranded() }

// AwaitLeader waits as long as a command would, and reports whether there is a leader.
func (g *Gateway) AwaitLeader() bool { return g.inner().AwaitLeader() }

// Broadcast asks every attached node, this one too, and returns the answers by
// node. An empty question is a barrier.
func (g *Gateway) Broadcast(question []byte) (map[string][]byte, error) {
	return g.inner().Broadcast(question)
}

// OnQuestion sets how this node answers a Broadcast. Each call has a goroutine of its own.
func (g *Gateway) OnQuestion(answer func(question []byte) []byte) { g.inner().OnQuestion(answer) }

// GiveBack returns what blocking pops took for clients that never got it. The
// undos are the payloads of their Undo outputs, in the order of the pops.
func (g *Gateway) GiveBack(undos ...[]byte) { g.inner().GiveBack(undos...) }

// Leave tells the leader that this run of the node is over.
func (g *Gateway) Leave() { g.inner().Leave() }

// Session is one connection's use of the gateway. It has one request in flight
// at most. Its Number goes in its requests, as fsm.Request.Client.
type Session gateway.Session

func (s *Session) inner() *gateway.Session { return (*gateway.Session)(s) }

// ID returns the session's client id, or 0 if the node has not had a leader yet.
func (s *Session) ID() uint64 { return s.inner().ID() }

// Submit sends a request, through the log or as a read. The bytes must not
// change until it has ended, with an End output or with Refuse.
func (s *Session) Submit(request []byte, logged bool) { s.inner().Submit(request, logged) }

// Hold asks for Resume when the pause is over. It reports false if it already is.
func (s *Session) Hold() bool { return s.inner().Hold() }

// Received reports that the client's machine has the replies of the session's
// loans up to one. Close returns the others to their queues.
func (s *Session) Received(loan uint64) { s.inner().Received(loan) }

// Close ends the session. hangUp says that the state machine may hold something
// for it, such as a waiter.
func (s *Session) Close(hangUp bool) { s.inner().Close(hangUp) }
