// Package roster records which clients are interested in which names: channels,
// patterns, or the keys in their caches.
//
// Invariant: everything comes out sorted, by name and then by client, so the
// order of messages depends on the content of a Roster and not on its history.
package roster

import (
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/tidwall/btree"

	"baton/fsm/internal/undo"
	"baton/internal/wire"
)

// Roster is a set of pairs of a name and a client.
type Roster struct {
	// Log, if set, records the changes.
	Log *undo.Log

	pairs *btree.BTreeG[pair]

	// The rest follows from the pairs, and is not in snapshots.
	byName    map[string]int
	byClient  map[uint64]*holding
	nameBytes int
}

type pair struct {
	name   string
	client uint64
}

type holding struct {
	names     map[string]struct{}
	nameBytes int
}

// New returns an empty Roster.
func New() *Roster {
	less := func(a, b pair) bool { return a.name < b.name || a.name == b.name && a.client < b.client }
	return &Roster{
		pairs:  btree.NewBTreeGOptions(less, btree.Options{NoLocks: true}),
		byName: map[string]int{}, byClient: map[uint64]*holding{},
	}
}

// Add adds a pair and reports whether it is new.
func (r *Roster) Add(name string, client uint64) bool {
	if r.Has(name, client) {
		return false
	}
	if r.byClient[client] == nil {
		r.byClient[client] = &holding{names: map[string]struct{}{}}
	}
	h := r.byClient[client]
	h.names[name] = struct{}{}
	h.nameBytes += len(name)
	r.nameBytes += len(name)
	r.byName[name]++
	r.pairs.Set(pair{name, client})
	if r.Log.On() {
		r.Log.Hold(len(name))
		r.Log.Add(func() { r.Remove(name, client) })
	}
	return true
}

// Remove removes a pair and reports whether it was there.
func (r *Roster) Remove(name string, client uint64) bool {
	old, found := r.pairs.Delete(pair{name, client})
	if !found {
		return false
	}
	if r.Log.On() {
		r.Log.Add(func() { r.Add(old.name, client) })
	}
	h := r.byClient[client]
	if delete(h.names, name); len(h.names) == 0 {
		delete(r.byClient, client)
	}
	h.nameBytes -= len(name)
	r.nameBytes -= len(name)
	if r.byName[name] > 1 {
		r.byName[name]--
	} else {
		delete(r.byName, name)
	}
	return true
}

// RemoveClient removes all of a client's pairs.
func (r *Roster) RemoveClient(client uint64) {
	if h := r.byClient[client]; h != nil {
		for name := range h.names {
			r.Remove(name, client)
		}
	}
}

// Has reports whether a pair is there.
func (r *Roster) Has(name string, client uint64) (found bool) {
	if h := r.byClient[client]; h != nil {
		_, found = h.names[name]
	}
	return found
}

// Len returns the number of pairs.
func (r *Roster) Len() int { return r.pairs.Len() }

// NameBytes returns the total length of the names of all pairs.
func (r *Roster) NameBytes() int { return r.nameBytes }

// NameCount returns the number of different names.
func (r *Roster) NameCount() int { return len(r.byName) }

// ClientCount returns how many clients have a name.
func (r *Roster) ClientCount(name string) int { return r.byName[name] }

// Held returns how many names a client has, and their total length.
func (r *Roster) Held(client uint64) (names, nameBytes int) {
	if h := r.byClient[client]; h != nil {
		return len(h.names), h.nameBytes
	}
	return 0, 0
}

// NameAt returns the name of the pair at a rank from 0 to Len()-1.
func (r *Roster) NameAt(rank int) string {
	p, _ := r.pairs.GetAt(rank)
	return p.name
}

// Names yields each different name. The Roster must not change meanwhile.
func (r *Roster) Names() iter.Seq[string] {
	return func(yield func(string) bool) {
		for p, found := r.pairs.Min(); found && yield(p.name); {
			last := pair{p.name, math.MaxUint64}
			found = false
			r.pairs.Ascend(last, func(next pair) bool {
				p, found = next, next != last
				return !found
			})
		}
	}
}

// ClientsOf yields the clients that have a name. The Roster must not change meanwhile.
func (r *Roster) ClientsOf(name string) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		r.pairs.Ascend(pair{name: name}, func(p pair) bool { return p.name == name && yield(p.client) })
	}
}

// NamesOf returns a client's names.
func (r *Roster) NamesOf(client uint64) []string {
	if h := r.byClient[client]; h != nil {
		return slices.Sorted(maps.Keys(h.names))
	}
	return nil
}

// Clients returns the clients that have any name.
func (r *Roster) Clients() []uint64 { return slices.Sorted(maps.Keys(r.byClient)) }

// Freeze returns, in O(1), a function that encodes the Roster as it is now.
func (r *Roster) Freeze() func(*wire.Encoder) {
	pairs := r.pairs.Copy()
	return func(e *wire.Encoder) {
		e.Count(pairs.Len())
		pairs.Scan(func(p pair) bool {
			e.Text(p.name)
			e.Uint(p.client)
			return true
		})
	}
}

// Decode adds what Freeze encoded.
func (r *Roster) Decode(d *wire.Decoder) {
	for range d.Each {
		if !r.Add(d.Text(), d.Uint()) {
			d.Fail(wire.ErrMalformed)
		}
	}
}
