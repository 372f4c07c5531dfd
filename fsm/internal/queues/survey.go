// Package queues describes the lists, sorted sets and streams, and who waits for
// them, to the live page and to the metrics.
//
// Invariant: nothing here changes the state, and the work of one call is bounded
// whatever the number of keys, because writes wait while it runs. A user is told
// only of the queues whose length it could ask for by name.
package queues

import (
	"baton/blocking"
	"baton/fsm/collection"
	"baton/fsm/keyspace"
)

const (
	// MaxKeyBytes is how much of a key is matched and shown.
	MaxKeyBytes = 1 << 10
	// namesPerLookup is how many names can be passed over in the time of one look-up.
	namesPerLookup = 4
)

// Queue is a list, a sorted set or a stream, or a missing key that clients wait for.
type Queue struct {
	DB  int
	Key string
	// Kind is, for a missing key, what its first waiter expects.
	Kind    keyspace.Kind
	Length  int
	Waiters int

	missing bool
}

// Waiter is a blocked client.
type Waiter struct {
	Client        uint64
	Node, Command string
	DeadlineMs    int64
	Kind          keyspace.Kind
}

// Waiters is the blocked clients that can be served. See blocking.Registry.
type Waiters interface {
	Waiting(key blocking.Key) int
	Places() int
	KeyAt(rank int) blocking.Key
	// First returns up to count of a key's waiters, in the order of serving.
	First(key blocking.Key, count int) []Waiter
}

// State is what is surveyed.
type State struct {
	Keyspace *keyspace.Keyspace
	Waiters  Waiters
	NowMs    int64
}

// value returns the queue at a key, or nil. It leaves an expired key for others to delete.
func (s State) value(db int, key string) keyspace.Value {
	if it := s.Keyspace[db].Get(collection.Lend(key)); it != nil && it.Value.Kind().IsQueue() && !it.Expired(s.NowMs) {
		return it.Value
	}
	return nil
}

// Find describes one key, and reports whether it is a queue.
func (s State) Find(db int, key string) (Queue, bool) {
	awaited := blocking.Key{DB: db, Name: key}
	q := Queue{DB: db, Key: key, Waiters: s.Waiters.Waiting(awaited)}
	if value, found := s.value(db, key).(counted); found {
		q.Kind, q.Length = value.Kind(), value.Len()
		return q, true
	}
	if q.missing = true; q.Waiters > 0 {
		q.Kind = s.Waiters.First(awaited, 1)[0].Kind
	}
	return q, q.Waiters > 0
}

type counted interface {
	keyspace.Value
	Len() int
}

// Scan looks at about count queues from a cursor on, returns those whose names are
// wanted, and gives the next cursor, or 0 at the end. A pass starts with the queues
// that take the most memory, and comes to the empty ones with waiters before the
// lightest. A cursor is a rank, so a pass may miss or repeat a queue when others come and go.
func (s State) Scan(cursor uint64, count int, wanted func(name string) bool) (found []Queue, next uint64) {
	work, start := count*namesPerLookup, uint64(0)
	for _, part := range s.parts() {
		end := start + uint64(part.size)
		for cursor < end {
			if work <= 0 {
				return found, cursor
			}
			key, ranks := part.at(int(cursor - start))
			cursor, work = min(cursor+uint64(ranks), end), work-1
			if !wanted(key.Name[:min(len(key.Name), MaxKeyBytes)]) {
				continue
			}
			work -= namesPerLookup - 1 + len(key.Name)/MaxKeyBytes
			if q, is := s.Find(key.DB, key.Name); is && q.missing == part.awaited {
				found = append(found, q)
			}
		}
		start = end
	}
	return found, 0
}

// part is a stretch of a pass. at returns the key at a rank, and how many ranks it takes.
type part struct {
	size    int
	at      func(rank int) (blocking.Key, int)
	awaited bool
}

func (s State) parts() (parts []part) {
	for weight := keyspace.Weights - 1; weight >= 0; weight-- {
		if weight == 0 {
			parts = append(parts, part{s.Waiters.Places(), func(rank int) (blocking.Key, int) {
				key := s.Waiters.KeyAt(rank)
				return key, s.Waiters.Waiting(key)
			}, true})
		}
		for number, db := range s.Keyspace {
			if size := db.Queues(weight); size > 0 {
				parts = append(parts, part{size, func(rank int) (blocking.Key, int) {
					return blocking.Key{DB: number, Name: db.QueueAt(weight, rank)}, 1
				}, false})
			}
		}
	}
	return parts
}
