// Package blocking keeps the clients that wait for keys.
//
// Invariant: a key's waiters are offered data in the order in which they
// arrived, and keys in the order in which they became ready. Nothing here
// depends on map order or on a clock, so every node makes the same choices.
//
// A waiter's life: Add puts it at the back of the queue of each of its keys. A
// command that may have made a key servable calls MarkReady, and when that
// command, transaction or script is over, the caller walks the ready keys with
// NextReady and their queues with Next. The wait ends with Remove: the waiter
// was served, its deadline was Due, CLIENT UNBLOCK found it by its client id,
// or it hung up. While its node is out of reach it is parked: it keeps its
// place and its deadline, but Next passes over it.
//
// Every operation on one waiter is O(log N) for each of its keys.
package blocking

import (
	"cmp"
	"slices"

	"github.com/tidwall/btree"
)

// Key names a key in a database.
type Key struct {
	DB   int
	Name string
}

// Waiter is a blocked client. T is what the caller needs to finish its command.
// Only the Registry changes a waiter once it is added.
type Waiter[T any] struct {
	Client     uint64
	Keys       []Key
	DeadlineMs int64 // 0 means for ever
	// IfMissing marks a waiter that wants its turn even at a key that is gone.
	IfMissing bool
	Command   T
	// Group lets InGroup find it, such as by the node that its client is on.
	Group uint64

	arrival uint64
	slot    int // in its group
	parked  bool
}

// Registry holds all waiters.
type Registry[T any] struct {
	byClient  map[uint64]*Waiter[T]
	groups    map[uint64][]*Waiter[T] // those that are not empty, in no order
	queues    *btree.BTreeG[place[T]] // unparked waiters, by key and then arrival
	lengths   map[Key]int             // of the queues that are not empty
	ifMissing map[Key]int             // how many in each of those are IfMissing
	deadlines *btree.BTreeG[*Waiter[T]]
	arrivals  uint64
	ready     []Key
	isReady   map[Key]bool
}

type place[T any] struct {
	key     Key
	arrival uint64
	waiter  *Waiter[T]
}

// NewRegistry returns an empty Registry.
func NewRegistry[T any]() *Registry[T] {
	ahead := func(a, b place[T]) bool {
		if a.key == b.key {
			return a.arrival < b.arrival
		}
		return compareKeys(a.key, b.key) < 0
	}
	sooner := func(a, b *Waiter[T]) bool {
		return a.DeadlineMs < b.DeadlineMs || a.DeadlineMs == b.DeadlineMs && a.arrival < b.arrival
	}
	return &Registry[T]{
		byClient:  map[uint64]*Waiter[T]{},
		groups:    map[uint64][]*Waiter[T]{},
		queues:    btree.NewBTreeGOptions(ahead, btree.Options{NoLocks: true}),
		lengths:   map[Key]int{},
		ifMissing: map[Key]int{},
		deadlines: btree.NewBTreeGOptions(sooner, btree.Options{NoLocks: true}),
		isReady:   map[Key]bool{},
	}
}

func compareKeys(a, b Key) int { return cmp.Or(cmp.Compare(a.DB, b.DB), cmp.Compare(a.Name, b.Name)) }

// Len returns the number of waiters.
func (r *Registry[T]) Len() int { return len(r.byClient) }

// Find returns the waiter of a client, or nil.
func (r *Registry[T]) Find(client uint64) *Waiter[T] { return r.byClient[client] }

// Add queues a client that is not already waiting. A repeated key counts once.
func (r *Registry[T]) Add(w *Waiter[T]) {
	r.arrivals++
	w.arrival, w.parked = r.arrivals, false
	r.Reinstate(w)
}

// Remove ends a wait.
func (r *Registry[T]) Remove(w *Waiter[T]) {
	delete(r.byClient, w.Client)
	r.leaveGroup(w)
	if w.DeadlineMs != 0 {
		r.deadlines.Delete(w)
	}
	r.dequeue(w)
}

// Reinstate takes back the Remove of a waiter.
func (r *Registry[T]) Reinstate(w *Waiter[T]) {
	r.byClient[w.Client] = w
	r.joinGroup(w)
	if w.DeadlineMs != 0 {
		r.deadlines.Set(w)
	}
	if !w.parked {
		r.enqueue(w)
	}
}

// Park makes Next pass over w.
func (r *Registry[T]) Park(w *Waiter[T]) {
	w.parked = true
	r.dequeue(w)
}

// Unpark gives a parked waiter its old place back and marks its keys ready.
func (r *Registry[T]) Unpark(w *Waiter[T]) {
	if !w.parked {
		return
	}
	w.parked = false
	r.enqueue(w)
	for _, key := range w.Keys {
		r.MarkReady(key)
	}
}

func (r *Registry[T]) enqueue(w *Waiter[T]) {
	for _, key := range w.Keys {
		if _, repeated := r.queues.Set(place[T]{key, w.arrival, w}); !repeated {
			r.count(w, key, +1)
		}
	}
}

func (r *Registry[T]) dequeue(w *Waiter[T]) {
	for _, key := range w.Keys {
		if _, found := r.queues.Delete(place[T]{key: key, arrival: w.arrival}); found {
			r.count(w, key, -1)
		}
	}
}

func (r *Registry[T]) count(w *Waiter[T], key Key, change int) {
	add := func(counts map[Key]int) {
		if counts[key] += change; counts[key] == 0 {
			delete(counts, key)
		}
	}
	add(r.lengths)
	if w.IfMissing {
		add(r.ifMissing)
	}
}

// AwaitedIfMissing reports whether any unparked waiter for key is IfMissing.
func (r *Registry[T]) AwaitedIfMissing(key Key) bool { return r.ifMissing[key] > 0 }

// KeysAwaitedIfMissing is how many keys are AwaitedIfMissing.
func (r *Registry[T]) KeysAwaitedIfMissing() int { return len(r.ifMissing) }

// AwaitedKeys is how many keys have an unparked waiter.
func (r *Registry[T]) AwaitedKeys() int { return len(r.lengths) }

// Awaited reports whether any unparked waiter waits for key.
func (r *Registry[T]) Awaited(key Key) bool { return r.lengths[key] > 0 }

// AwaitedIn returns the awaited keys of a database, sorted.
func (r *Registry[T]) AwaitedIn(db int) []Key {
	var keys []Key
	for key := range r.lengths {
		if key.DB == db {
			keys = append(keys, key)
		}
	}
	slices.SortFunc(keys, compareKeys)
	return keys
}

// MarkReady notes that the waiters of key may be servable.
func (r *Registry[T]) MarkReady(key Key) {
	if !r.isReady[key] {
		r.isReady[key] = true
		r.ready = append(r.ready, key)
	}
}

// Ready returns the ready keys in order, without taking them.
func (r *Registry[T]) Ready() []Key { return r.ready }

// KeepReady takes back the MarkReady of all but the first count keys.
func (r *Registry[T]) KeepReady(count int) {
	for _, key := range r.ready[count:] {
		delete(r.isReady, key)
	}
	r.ready = r.ready[:count]
}

// NextReady takes the key that has been ready for longest.
func (r *Registry[T]) NextReady() (Key, bool) {
	if len(r.ready) == 0 {
		return Key{}, false
	}
	key := r.ready[0]
	r.ready = r.ready[1:]
	delete(r.isReady, key)
	return key, true
}

// Next returns the waiter for key that arrived next after previous, which may
// since have been removed, or the first if previous is nil. It returns nil at
// the end of the queue.
func (r *Registry[T]) Next(key Key, previous *Waiter[T]) (next *Waiter[T]) {
	from := place[T]{key: key}
	if previous != nil {
		from.arrival = previous.arrival + 1
	}
	r.queues.Ascend(from, func(p place[T]) bool {
		if p.key == key {
			next = p.waiter
		}
		return false
	})
	return next
}

// NextDeadlineMs returns the earliest deadline, or 0 if there is none.
func (r *Registry[T]) NextDeadlineMs() int64 {
	if w, found := r.deadlines.Min(); found {
		return w.DeadlineMs
	}
	return 0
}

// Due returns the waiter whose deadline passed first, or nil if none has by nowMs.
func (r *Registry[T]) Due(nowMs int64) *Waiter[T] {
	if w, found := r.deadlines.Min(); found && nowMs > w.DeadlineMs {
		return w
	}
	return nil
}

// Select returns the waiters that match, oldest first. It looks at all waiters.
func (r *Registry[T]) Select(match func(*Waiter[T]) bool) []*Waiter[T] {
	var waiters []*Waiter[T]
	for _, w := range r.byClient {
		if match(w) {
			waiters = append(waiters, w)
		}
	}
	return oldestFirst(waiters)
}

// Freeze notes who waits. Its result does the slow part, and lists them oldest
// first. It may be called on another goroutine, while the Registry changes.
func (r *Registry[T]) Freeze() func() []*Waiter[T] {
	waiters := make([]*Waiter[T], 0, r.Len())
	for _, group := range r.groups {
		waiters = append(waiters, group...)
	}
	return func() []*Waiter[T] { return oldestFirst(waiters) }
}

func oldestFirst[T any](waiters []*Waiter[T]) []*Waiter[T] {
	slices.SortFunc(waiters, func(a, b *Waiter[T]) int { return cmp.Compare(a.arrival, b.arrival) })
	return waiters
}

// Count returns the number of waiters that match. It looks at all waiters.
func (r *Registry[T]) Count(match func(*Waiter[T]) bool) (n int) {
	for _, w := range r.byClient {
		if match(w) {
			n++
		}
	}
	return n
}
