// Package session keeps what belongs to a connection: its state, its pipeline,
// MULTI, its user and its silenced replies. It turns the rest into requests for a
// Gateway, or calls the Handler of a command that the node answers itself.
//
// Invariant: a connection has one request in flight, and a command that its own
// node answers runs only when all before it are answered. So commands take
// effect, and replies leave, in the order sent. A connection never takes
// another's lock while it holds its own.
package session

import (
	"github.com/hashicorp/go-hclog"

	"baton/cluster"
	"baton/fsm"
	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/internal/capacity"
	"baton/server/internal/observe"
)

// Gateway is the way to the leader. cluster.Gateway documents the methods.
type Gateway interface {
	Shared() *fsm.Shared
	Attached() bool
	Stranded() bool
	AwaitLeader() bool
	Broadcast(question []byte) (map[string][]byte, error)
	GiveBack(undos ...[]byte)
}

// Session is one connection's use of the Gateway. cluster.Session documents the methods.
type Session interface {
	ID() uint64
	Submit(request []byte, logged bool)
	Hold() bool
	Received(loan uint64)
	Close(hangUp bool)
}

// Env is what every connection is given.
type Env struct {
	Gateway Gateway
	// Open starts a Session, and returns the number for its requests.
	Open   func(cluster.Client) (Session, uint64)
	Table  *command.Table
	Routes Routes
	// Password is the hash of --requirepass, or nil.
	Password *acl.Hash
	// PeerAddr is told to a node that tries to join through the client port.
	PeerAddr string
	Log      hclog.Logger
	Gate     capacity.Gate

	Stats    *observe.Stats
	Slowlog  *observe.Slowlog
	Monitors *observe.Monitors
	Denials  *observe.Denials
}
