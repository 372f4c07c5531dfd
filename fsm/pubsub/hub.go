// Package pubsub is subscriptions, PUBLISH and keyspace notifications.
//
// Invariant: subscriptions are replicated state, and a message is an output of
// the entry that published it. So every subscriber sees one order, and its
// node's mailbox delivers each message once, whichever node leads.
package pubsub

import (
	"slices"

	"baton/fsm/internal/undo"
	"baton/fsm/roster"
	"baton/internal/wire"
)

// Kind is what a subscription names.
type Kind byte

// The kinds. Shard channels are a name space of their own, which patterns do not match.
const (
	Channel Kind = iota
	Pattern
	Shard
	Kinds
)

// Hub is the subscriptions of all clients. It is a command.Part.
type Hub struct{ rosters [Kinds]*roster.Roster }

// NewHub returns a Hub without subscriptions.
func NewHub() *Hub { return &Hub{[Kinds]*roster.Roster{roster.New(), roster.New(), roster.New()}} }

// RecordIn makes a log undo the Hub's changes.
func (h *Hub) RecordIn(log *undo.Log) {
	for _, r := range h.rosters {
		r.Log = log
	}
}

// NameCounts returns how many different names of each kind have a subscriber.
func (h *Hub) NameCounts() (counts [Kinds]int) {
	for kind, r := range h.rosters {
		counts[kind] = r.NameCount()
	}
	return counts
}

// Clients returns the subscribers, some more than once.
func (h *Hub) Clients() []uint64 {
	return slices.Concat(h.rosters[Channel].Clients(), h.rosters[Pattern].Clients(), h.rosters[Shard].Clients())
}

// HangUp ends a client's subscriptions.
func (h *Hub) HangUp(client uint64) {
	for _, r := range h.rosters {
		r.RemoveClient(client)
	}
}

// Freeze implements command.Part.
func (h *Hub) Freeze() func(*wire.Encoder) {
	var encoders [Kinds]func(*wire.Encoder)
	for kind, r := range h.rosters {
		encoders[kind] = r.Freeze()
	}
	return func(e *wire.Encoder) {
		for _, encode := range encoders {
			encode(e)
		}
	}
}

// Decode implements command.Part.
func (h *Hub) Decode(d *wire.Decoder) {
	for _, r := range h.rosters {
		r.Decode(d)
	}
}
