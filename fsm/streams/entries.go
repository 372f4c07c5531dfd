package streams

import (
	"bytes"
	"iter"
	"slices"

	"github.com/tidwall/btree"

	"baton/fsm/internal/undo"
	"baton/internal/wire"
)

// entries is a stream's entries, in nodes ordered by id.
//
// Only the last node may have spare capacity in its data, and a clone does not
// inherit it. So appending in place never writes where another copy could.
type entries struct {
	nodes     *btree.BTreeG[node]
	length    int64
	dataBytes int64
	log       *undo.Log
}

func newTree[T any](less func(a, b T) bool) *btree.BTreeG[T] {
	return btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})
}

func newEntries() entries {
	return entries{nodes: newTree(func(a, b node) bool { return a.base.before(b.base) })}
}

func (es *entries) clone() entries {
	c := *es
	c.nodes, c.log = es.nodes.Copy(), nil
	if tail, found := c.nodes.Max(); found {
		tail.data = slices.Clip(tail.data)
		c.nodes.Set(tail)
	}
	return c
}

// replace puts next in the place of old. Either may be empty.
func (es *entries) replace(old, next node) {
	es.length += next.length - old.length
	es.dataBytes += int64(len(next.data) - len(old.data))
	if es.log.On() && len(next.data) < len(old.data) {
		es.log.Hold(len(old.data))
	}
	if next.length == 0 {
		undo.Delete(es.log, es.nodes, old)
	} else {
		undo.Set(es.log, es.nodes, next)
	}
}

// add appends an entry whose id is greater than all others.
func (es *entries) add(i id, fields [][]byte, limits nodeLimits) {
	sizeBytes := packedBytes(fields)
	tail, found := es.nodes.Max()
	if found && limits.listpackBytes > 0 && tail.listpack == 0 {
		tail.listpack = tail.listpackBytes(0, 0)
	}
	if !found || len(tail.data)+sizeBytes > maxNodeBytes || limits.end(tail, fields) {
		if cap(tail.data) > len(tail.data) && len(tail.data) <= maxNodeBytes { // a larger node has one entry, and little room
			tail.data = slices.Clip(bytes.Clone(tail.data))
			undo.Set(es.log, es.nodes, tail)
		}
		tail = node{base: i}
	}
	grown := tail
	grown.add(i, fields, sizeBytes)
	if limits.listpackBytes > 0 {
		grown.listpack = grown.listpackBytes(len(tail.data), tail.listpack)
	}
	es.replace(tail, grown)
}

// nodeFor returns the last node that starts at or before i, or an empty one.
func (es *entries) nodeFor(i id) (found node) {
	es.nodes.Descend(node{base: i}, func(n node) bool {
		found = n
		return false
	})
	return found
}

func (es *entries) remove(i id) bool {
	n := es.nodeFor(i)
	rest, found := n.without(i)
	if found {
		es.replace(n, rest)
	}
	return found
}

// ascend yields the entries in a span, oldest first.
func (es *entries) ascend(s span) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		es.nodes.Ascend(es.nodeFor(s.start), func(n node) bool {
			if n.last.before(s.start) {
				return true
			}
			for c := (wire.Cursor{Rest: n.data}); c.More(); {
				if e := n.next(&c); s.end.before(e.id) || !e.id.before(s.start) && !yield(e) {
					return false
				}
			}
			return true
		})
	}
}

// descend yields the entries in a span, newest first.
func (es *entries) descend(s span) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		var unpacked []entry
		es.nodes.Descend(node{base: s.end}, func(n node) bool {
			unpacked = slices.Grow(unpacked[:0], int(n.length))
			for c := (wire.Cursor{Rest: n.data}); c.More(); {
				unpacked = append(unpacked, n.next(&c))
			}
			for _, e := range slices.Backward(unpacked) {
				if e.id.before(s.start) || !s.end.before(e.id) && !yield(e) {
					return false
				}
			}
			return true
		})
	}
}

func first[T any](items iter.Seq[T]) (item T, found bool) {
	for item = range items {
		return item, true
	}
	return item, false
}

func (es *entries) find(i id) (entry, bool) { return first(es.ascend(span{i, i})) }

// oldest returns the first entry, or the zero entry if there is none.
func (es *entries) oldest() entry {
	n, found := es.nodes.Min()
	if !found {
		return entry{}
	}
	return n.next(&wire.Cursor{Rest: n.data})
}

// newest returns the last entry, or the zero entry if there is none.
func (es *entries) newest() entry {
	e, _ := first(es.descend(from(id{})))
	return e
}

// trimming says which of the oldest entries to remove. The zero value removes none.
type trimming struct {
	byLength  bool
	maxLength int64
	minID     id
	// approximate removes whole nodes only.
	approximate bool
	// limit, unless 0, is the most entries to remove.
	limit int64
}

// covers reports whether to remove the entries up to last, which leaves so many.
func (t *trimming) covers(last id, left int64) bool {
	if t.byLength {
		return left >= t.maxLength
	}
	return last.before(t.minID)
}

// trim returns the number of entries that it removed.
func (es *entries) trim(t trimming) int64 {
	before := es.length
	for es.length > 0 {
		n, _ := es.nodes.Min()
		if t.limit > 0 && before-es.length+n.length > t.limit {
			break
		}
		if !t.covers(n.last, es.length-n.length) {
			if !t.approximate {
				es.trimWithin(n, t)
			}
			break
		}
		es.replace(n, node{})
	}
	return before - es.length
}

func (es *entries) trimWithin(n node, t trimming) {
	rest, elsewhere := n, es.length-n.length
	for c := (wire.Cursor{Rest: n.data}); c.More() && t.covers(n.next(&c).id, elsewhere+rest.length-1); {
		rest.data, rest.listpack = c.Rest, 0
		rest.length--
	}
	es.replace(n, rest)
}
