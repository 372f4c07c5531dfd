// Package membership knows who the members of a cluster are: how a node founds
// or joins one, how members are added, replaced and removed, and how a backup or
// a survivor becomes a new cluster.
//
// Invariant: a member is one directory. That votes only if it holds all that any
// earlier directory of the member may have acknowledged, and an earlier one is
// refused by every node that knows of a later one.
//
// Raft's configuration says which ids count towards a majority. A store.Record
// says which directory has an id, and where it is. Both ends of every connection
// show each other all the records that they know, and keep the later ones.
package membership

import (
	"context"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
)

// Network reaches other nodes.
type Network interface {
	Ask(ctx context.Context, to peer.Address, purpose peer.Purpose, kind byte, request, answer any) error
	Dial(ctx context.Context, to peer.Address, purpose peer.Purpose) (*peer.Conn, error)
	Release(*peer.Conn)
	// Recheck closes the connections that the Book has come to refuse.
	Recheck()
}

// Group is what Raft knows on this node.
type Group interface {
	Members() consensus.Members
	LastIndex() uint64
	KnownTerm() uint64
	Leaders() wait.Watched[peer.Leader]
}

// Caller makes a call of whichever node leads.
type Caller interface {
	Call(ctx context.Context, kind byte, request, answer any) error
}

// Options configure a Seat.
type Options struct {
	Book    *Book
	Store   *store.Store
	Network Network
	Group   Group
	// Applied returns how far the node has applied the log.
	Applied func() uint64
	Timing  timing.Values
	Logger  hclog.Logger
}

// Seat is this node's own place in the cluster.
type Seat struct {
	ctx     context.Context
	flags   Flags
	book    *Book
	store   *store.Store
	network Network
	group   Group
	applied func() uint64
	timing  timing.Values
	log     hclog.Logger

	welcomed chan uint64
}

// NewSeat returns a Seat that works until ctx ends.
func NewSeat(ctx context.Context, o Options) *Seat {
	return &Seat{
		ctx: ctx, flags: o.Book.flags, book: o.Book, store: o.Store, network: o.Network, group: o.Group,
		applied: o.Applied, timing: o.Timing, log: o.Logger, welcomed: make(chan uint64, 1),
	}
}

// VotingTerm returns the latest term that the node knows of, or 0 if it may not vote.
func (s *Seat) VotingTerm() uint64 {
	if !s.store.Identity().MayVote {
		return 0
	}
	return s.group.KnownTerm()
}

// Welcomed reports an index that was committed after this process started.
func (s *Seat) Welcomed(index uint64) {
	select {
	case s.welcomed <- index:
	default:
	}
}

// catchUp lets the node vote once it has applied the log up to the first index
// given to Welcomed. By then it holds again whatever an earlier directory had acknowledged.
func (s *Seat) catchUp(ctx context.Context) error {
	if s.store.Identity().MayVote {
		return nil
	}
	var index uint64
	select {
	case index = <-s.welcomed:
	case <-ctx.Done():
		return nil
	}
	for s.applied() < index {
		if !wait.Sleep(ctx, s.timing.Retry) {
			return nil
		}
	}
	if err := s.store.UpdateIdentity(func(id *store.Identity) { id.MayVote = true }); err != nil {
		return err
	}
	s.log.Info("caught up with the cluster", "index", index)
	return nil
}
