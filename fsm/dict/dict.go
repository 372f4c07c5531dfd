// Package dict is the copy-on-write map behind databases and large collections.
//
// Invariant: the order of a Map depends on its keys alone, not on its history,
// so iteration, Scan and At agree between nodes and across a snapshot.
package dict

import (
	"iter"

	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/btree"

	"baton/internal/wire"
)

// PositionBits keeps a cursor exact in clients that hold it in a float.
const PositionBits = 52

// Position returns the hash by which a key is ordered. Keys of one position are in byte order.
func Position(key string) uint64 { return xxhash.Sum64String(key) >> (64 - PositionBits) }

// Map is a map from strings, ordered by their hash. Clone is O(1) and the other
// operations are O(log N).
type Map[V any] struct{ tree *btree.BTreeG[pair[V]] }

type pair[V any] struct {
	hash  uint64
	key   string
	value V
}

// New returns an empty Map.
func New[V any]() Map[V] {
	less := func(a, b pair[V]) bool { return a.hash < b.hash || a.hash == b.hash && a.key < b.key }
	return Map[V]{btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

func probe[V any](key string) pair[V] { return pair[V]{hash: Position(key), key: key} }

// Clone returns a copy that may be read on another goroutine while m changes.
// Values are shared, not copied.
func (m Map[V]) Clone() Map[V] { return Map[V]{m.tree.Copy()} }

// Len returns the number of keys.
func (m Map[V]) Len() int { return m.tree.Len() }

// Get returns the value of key.
func (m Map[V]) Get(key []byte) (V, bool) {
	p, found := m.tree.Get(probe[V](wire.View(key)))
	return p.value, found
}

// Set stores value and returns the value that it replaced.
func (m Map[V]) Set(key string, value V) (old V, replaced bool) {
	p := probe[V](key)
	p.value = value
	p, replaced = m.tree.Set(p)
	return p.value, replaced
}

// Delete removes key and returns its value.
func (m Map[V]) Delete(key []byte) (old V, found bool) {
	p, found := m.tree.Delete(probe[V](wire.View(key)))
	return p.value, found
}

// At returns the pair at a rank from 0 to Len()-1.
func (m Map[V]) At(rank int) (string, V) {
	p, _ := m.tree.GetAt(rank)
	return p.key, p.value
}

// All yields every pair. The map must not change meanwhile.
func (m Map[V]) All() iter.Seq2[string, V] {
	return func(yield func(string, V) bool) {
		m.tree.Scan(func(p pair[V]) bool { return yield(p.key, p.value) })
	}
}

// Pair is a key with its value.
type Pair[V any] struct {
	Key   string
	Value V
}

// From yields the pairs from a position on, each after its own. The map must not change meanwhile.
func (m Map[V]) From(position uint64) iter.Seq2[uint64, Pair[V]] {
	return func(yield func(uint64, Pair[V]) bool) {
		m.tree.Ascend(pair[V]{hash: position}, func(p pair[V]) bool { return yield(p.hash, Pair[V]{p.key, p.value}) })
	}
}

// Scan visits about count pairs from cursor on and returns the next cursor, or
// 0 at the end. A key that is present for a whole pass is visited exactly once.
// The map must not change during the call.
func (m Map[V]) Scan(cursor uint64, count int, visit func(string, V)) (next uint64) {
	previous := cursor
	m.tree.Ascend(pair[V]{hash: cursor}, func(p pair[V]) bool {
		if count <= 0 && p.hash != previous {
			next = p.hash
			return false
		}
		visit(p.key, p.value)
		count, previous = count-1, p.hash
		return true
	})
	return next
}
