// Package lists is the list type and its commands, the blocking pops among them.
//
// Invariant: only a list's elements show. Where its chunks begin and how its tree
// is shaped depend on its history, and reach no reply, size or snapshot.
package lists

import (
	"iter"

	"baton/fsm/internal/undo"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// listOverheadBytes is what a list is charged besides its packed elements.
const listOverheadBytes = 144

// List is a sequence of byte strings, packed into chunks that are never empty.
// An element that a method yields is only lent, until the list next changes.
type List struct {
	tree
	packedBytes int
	// spare is a drained chunk. With it, a queue that flows allocates nothing.
	spare *node
	log   *undo.Log
}

// New returns an empty list.
func New() *List { return &List{} }

// Len returns the number of elements.
func (l *List) Len() int { return l.root.size() }

// All yields the elements from head to tail.
func (l *List) All() iter.Seq[[]byte] { return l.walk(left, 0, l.Len()) }

// PushRight appends a copy of element.
func (l *List) PushRight(element []byte) { l.push(right, element) }

// Kind implements keyspace.Value.
func (*List) Kind() keyspace.Kind { return keyspace.List }

// Empty implements keyspace.Value.
func (l *List) Empty() bool { return l.root == nil }

// SizeBytes implements keyspace.Value.
func (l *List) SizeBytes() int64 { return listOverheadBytes + int64(l.packedBytes) }

// Encoding implements keyspace.Value.
func (l *List) Encoding() string {
	if l.packedBytes <= chunkBytes {
		return "listpack"
	}
	return "quicklist"
}

// Clone implements keyspace.Value, in O(1).
func (l *List) Clone() keyspace.Value { return &List{tree: l.clone(), packedBytes: l.packedBytes} }

// Encode implements keyspace.Value.
func (l *List) Encode(e *wire.Encoder) {
	e.Count(l.Len())
	for element := range l.All() {
		e.Bytes(element)
	}
}

// Decode reads what Encode wrote.
func Decode(d *wire.Decoder) keyspace.Value {
	l := New()
	var element []byte
	for range d.Each {
		element = d.AppendBytes(element[:0])
		l.PushRight(element)
	}
	return l
}

// index returns the index of the element that is depth places from one end.
func (l *List) index(from end, depth int) int {
	if from == left {
		return depth
	}
	return l.Len() - 1 - depth
}

// walk yields count elements, starting depth places from one end and moving away from it.
func (l *List) walk(from end, depth, count int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var element, rest []byte
		for i := range count {
			if len(rest) == 0 {
				rest = l.runFrom(from, l.index(from, depth+i))
			}
			if element, rest = unpack(rest, from); !yield(element) {
				return
			}
		}
	}
}

// depthsOf yields how far from one end each element is that equals target, among the first count.
func (l *List) depthsOf(target []byte, from end, count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		var rest []byte
		for depth, passed := 0, 0; depth < count; {
			if len(rest) == 0 {
				rest = l.runFrom(from, l.index(from, depth))
			}
			passed, rest = seek(rest, target, from, count-depth)
			if depth += passed; len(rest) == 0 || depth == count {
				continue
			}
			if !yield(depth) {
				return
			}
			_, rest = unpack(rest, from)
			depth++
		}
	}
}

// runFrom returns the part of a chunk's run that has an element at one end.
func (l *List) runFrom(from end, index int) []byte {
	c, first := l.find(index)
	if from == left {
		return c.run()[c.offset(index-first):]
	}
	return c.run()[:c.offset(index-first+1)]
}

// at returns the element at an index.
func (l *List) at(index int) []byte {
	element, _ := unpack(l.runFrom(left, index), left)
	return element
}

// peek returns the element at one end of a list that is not empty.
func (l *List) peek(at end) []byte {
	element, _ := unpack(l.outermost(at).run(), at)
	return element
}

// push adds a copy of an element that is not lent by l itself.
func (l *List) push(at end, element []byte) {
	if l.log.On() {
		l.recordPush(at)
	}
	size := packedSize(element)
	l.packedBytes += size
	if l.root != nil && l.outermost(at).fits(size) {
		c := l.editOutermost(at, 1)
		pack(c.extend(at, size), element)
		c.count++
		return
	}
	n := l.newNode(size)
	pack(n.extend(at, size), element)
	n.count = 1
	if at == left {
		l.link(0, n)
	} else {
		l.link(l.Len(), n)
	}
	l.trim(l.index(at, 1))
}

// drop removes count elements, no more than there are, from one end.
func (l *List) drop(from end, count int) {
	if l.log.On() && count > 0 {
		l.recordDrop(from, count)
	}
	for count > 0 {
		c := l.outermost(from)
		if c.count > count {
			l.dropWithinChunk(from, count)
			break
		}
		count -= c.count
		l.discard(l.index(from, 0))
	}
	l.shrink()
}

func (l *List) dropWithinChunk(from end, count int) {
	c := l.editOutermost(from, -count)
	before := c.usedBytes()
	if from == left {
		c.lo += c.offset(count)
	} else {
		c.hi = c.lo + c.offset(c.count-count)
	}
	c.count -= count
	l.packedBytes -= before - c.usedBytes()
}

// insert adds a copy of an element, which then has an index from 0 to Len().
func (l *List) insert(index int, element []byte) {
	switch index {
	case 0:
		l.push(left, element)
		return
	case l.Len():
		l.push(right, element)
		return
	}
	if l.log.On() {
		l.recordInsert(index)
	}
	size := packedSize(element)
	l.packedBytes += size
	if c, first := l.find(index); c.fits(size) {
		l.edit(index, 1).insert(index-first, element)
		l.trim(index)
		return
	}
	l.cut(index)
	n := new(node)
	n.insert(0, element)
	l.link(index, n)
	for near := index - 1; near <= index+1; near++ {
		l.tidy(near)
	}
}

// set replaces the element at an index.
func (l *List) set(index int, element []byte) {
	l.removeAt(index)
	l.insert(index, element)
	l.shrink()
}

func (l *List) removeAt(index int) {
	c, first := l.find(index)
	start := c.offset(index - first)
	old, _ := unpack(c.run()[start:], left)
	l.removeSpan(index, span{start: start, stop: start + packedSize(old), count: 1, farthest: index - first}, old)
}

// remove takes out the first limit elements, seen from one end, that equal
// target. It returns how many there were, and how many elements it had to look at.
func (l *List) remove(target []byte, from end, limit int) (removed, passed int) {
	passed = l.Len()
	for depth := 0; depth < l.Len() && removed < limit; {
		index := l.index(from, depth)
		c, first := l.find(index)
		// After a merge the chunk can begin with elements that were searched already.
		depth = max(l.index(from, first), l.index(from, first+c.count-1)) + 1
		if found := c.search(target, from, limit-removed); found.count > 0 {
			if removed+found.count == limit {
				passed = removed + l.index(from, first+found.farthest) + 1
			}
			l.removeSpan(index, found, target)
			removed, depth = removed+found.count, depth-found.count
		}
	}
	l.shrink()
	return removed, passed
}

// removeSpan removes elements like target from the chunk that holds an index.
func (l *List) removeSpan(index int, s span, target []byte) {
	c, first := l.find(index)
	if l.log.On() && s.count == 1 {
		l.recordRemoval(first+s.farthest, target)
	} else if l.log.On() {
		l.recordAll()
	}
	if s.count == c.count {
		l.discard(index)
	} else {
		l.packedBytes -= s.count * packedSize(target)
		l.edit(index, -s.count).remove(s, target)
	}
	if first < l.Len() {
		l.tidy(first)
	}
}
