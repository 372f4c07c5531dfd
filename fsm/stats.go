package fsm

import (
	"baton/fsm/command"
	"baton/fsm/internal/loans"
	"baton/fsm/keyspace"
	"baton/fsm/pubsub"
	"baton/fsm/script"
	"baton/fsm/tracking"
)

// Stats is a summary of a replica, for INFO.
type Stats struct {
	Counters
	Index uint64
	// StampUs is the time of the last entry.
	StampUs   int64
	UsedBytes int64
	Waiters   int
	// AwaitedKeys is how many keys they wait for.
	AwaitedKeys int
	// KeysAwaitedIfMissing is those of them whose deletion would end a wait.
	KeysAwaitedIfMissing int
	Keys                 [keyspace.Databases]int
	Expiring             [keyspace.Databases]int
	// Timed counts the hashes that have expiring fields.
	Timed [keyspace.Databases]int
	// Subscribed counts the different names that have a subscriber.
	Subscribed [pubsub.Kinds]int
	Tracking   tracking.Stats
	Redelivery RedeliveryStats
	Scripts    script.Stats
	// OwnWaiters is for a leader to fill in, with WaitersOn of itself.
	OwnWaiters int
}

// RedeliveryStats counts the elements that redeliver-keys covers.
type RedeliveryStats = loans.Stats

// Stats summarises the state in O(1).
func (m *Machine) Stats() Stats {
	s := Stats{Counters: m.counters, Index: m.index, StampUs: m.nowUs, UsedBytes: m.keyspace.SizeBytes(), Waiters: m.waiters.Len(), AwaitedKeys: m.waiters.AwaitedKeys()}
	s.Subscribed, s.Tracking, s.Redelivery = m.hub.NameCounts(), m.tracking.Stats(), m.loans.Stats()
	s.KeysAwaitedIfMissing = m.waiters.KeysAwaitedIfMissing()
	s.Scripts = command.StateOf[*script.Store](&m.tx).Stats()
	for i, db := range m.keyspace {
		s.Keys[i], s.Expiring[i], s.Timed[i] = db.Len(), db.Expiring(), db.Timed().Len()
	}
	return s
}

// WaitersOn returns how many of a node's clients are blocked.
func (m *Machine) WaitersOn(node string) int {
	if box := m.mailboxes.ofNode(node); box != nil {
		return m.waiters.GroupLen(box.id)
	}
	return 0
}

// WaitersByMailbox counts the blocked clients of each mailbox.
func (m *Machine) WaitersByMailbox() map[uint64]int {
	counts := map[uint64]int{}
	for _, box := range m.mailboxes.ordered {
		if n := m.waiters.GroupLen(box.id); n > 0 {
			counts[box.id] = n
		}
	}
	return counts
}
