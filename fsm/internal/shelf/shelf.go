// Package shelf stores millions of short records in little more than their own
// bytes, and in few objects for the garbage collector to visit.
//
// It is a copy-on-write trie on the bits of a hash, whose leaves each hold a few
// dozen records in one array. It takes one record for each hash, so hashes that
// were made to collide cannot make it deep or slow.
//
// Invariant: the bytes of a record never change. A leaf's array is only appended
// to, or given up for a new one.
package shelf

import "slices"

const (
	// MaxRecordBytes keeps the offsets in a leaf within 16 bits.
	MaxRecordBytes = 1 << 10
	// A leaf is split when it would pass maxLeafRecords, and a branch that is down
	// to minBranchRecords becomes a leaf again.
	maxLeafRecords   = 48
	minBranchRecords = 12
	// spareSlots is how many slots a leaf grows by.
	spareSlots = 4

	hashBits  = 32
	levelBits = 2
	fanOut    = 1 << levelBits
)

// Shelf maps hashes to records, in the order of the hashes. The zero value is
// empty and ready to use. Records are lent for good, and must not be changed.
type Shelf struct {
	root  node
	owner *owner
}

// owner marks the nodes that one Shelf may change. It has a size so that each has its own address.
type owner struct{ _ byte }

// node is a branch if it has children, and else a leaf.
type node struct {
	owner    *owner
	count    int // of the records below
	children *[fanOut]node
	slots    []slot // by hash
	bytes    []byte // the records as they came, with some that were deleted
}

type slot struct {
	hash       uint32
	start, end uint16
}

// childOf returns which way a hash goes from a branch at a depth.
func childOf(hash uint32, depth int) uint32 { return hash >> (hashBits - levelBits*(depth+1)) % fanOut }

// find returns where in a leaf a hash is or belongs.
func (n *node) find(hash uint32) (i int, found bool) {
	for i, s := range n.slots {
		if s.hash >= hash {
			return i, s.hash == hash
		}
	}
	return len(n.slots), false
}

func (n *node) record(s slot) []byte { return n.bytes[s.start:s.end:s.end] }

// Len returns the number of records.
func (s *Shelf) Len() int { return s.root.count }

// Clone returns a copy that may be read on another goroutine while s changes. It is O(1).
func (s *Shelf) Clone() Shelf {
	s.owner = new(owner)
	return Shelf{s.root, new(owner)}
}

// Get returns the record of a hash, or nil.
func (s *Shelf) Get(hash uint32) []byte {
	n := &s.root
	for depth := 0; n.children != nil; depth++ {
		n = &n.children[childOf(hash, depth)]
	}
	if i, found := n.find(hash); found {
		return n.record(n.slots[i])
	}
	return nil
}

// Rank returns the number of records whose hash is lower.
func (s *Shelf) Rank(hash uint32) (rank int) {
	n := &s.root
	for depth := 0; n.children != nil; depth++ {
		child := childOf(hash, depth)
		for i := range child {
			rank += n.children[i].count
		}
		n = &n.children[child]
	}
	i, _ := n.find(hash)
	return rank + i
}

// At returns the record at a rank from 0 to Len()-1.
func (s *Shelf) At(rank int) []byte {
	n := &s.root
	for n.children != nil {
		i := 0
		for ; rank >= n.children[i].count; i++ {
			rank -= n.children[i].count
		}
		n = &n.children[i]
	}
	return n.record(n.slots[rank])
}

// Add stores a copy of a record. It returns false, and does nothing, if the hash
// is taken or the record is empty or too long.
func (s *Shelf) Add(hash uint32, record []byte) bool {
	if len(record) == 0 || len(record) > MaxRecordBytes || s.Get(hash) != nil {
		return false
	}
	n := &s.root
	for depth := 0; ; depth++ {
		if s.own(n); n.children == nil && n.count == maxLeafRecords {
			n.split(depth)
		}
		if n.count++; n.children == nil {
			n.insert(hash, record)
			return true
		}
		n = &n.children[childOf(hash, depth)]
	}
}

// Delete removes the record of a hash, if there is one.
func (s *Shelf) Delete(hash uint32) {
	if s.Get(hash) == nil {
		return
	}
	n := &s.root
	for depth := 0; ; depth++ {
		if s.own(n); n.children != nil && n.count <= minBranchRecords {
			n.repack(0)
		}
		if n.count--; n.children == nil {
			n.remove(hash)
			return
		}
		n = &n.children[childOf(hash, depth)]
	}
}

// own makes a node, whose parent s owns, safe to change.
func (s *Shelf) own(n *node) {
	if n.owner == s.owner {
		return
	}
	n.owner, n.slots, n.bytes = s.owner, slices.Clone(n.slots), slices.Clip(n.bytes)
	if n.children != nil {
		n.children = new(*n.children)
	}
}

func (n *node) insert(hash uint32, record []byte) {
	if len(n.bytes)+len(record) > cap(n.bytes) {
		n.repack(len(record))
	}
	if len(n.slots) == cap(n.slots) { // append would double it
		n.slots = append(slices.Grow([]slot(nil), len(n.slots)+spareSlots), n.slots...)
	}
	i, _ := n.find(hash)
	n.slots = slices.Insert(n.slots, i, n.store(hash, record))
}

// store appends a record to a leaf that has room for it.
func (n *node) store(hash uint32, record []byte) slot {
	start := len(n.bytes)
	n.bytes = append(n.bytes, record...)
	return slot{hash, uint16(start), uint16(len(n.bytes))}
}

func (n *node) remove(hash uint32) {
	i, _ := n.find(hash)
	if n.slots = slices.Delete(n.slots, i, i+1); n.liveBytes() < len(n.bytes)*2/3 {
		n.repack(0)
	}
}

// split turns a leaf into a branch.
func (n *node) split(depth int) {
	children, rest := new([fanOut]node), n.slots
	for i := range children {
		count := 0
		for count < len(rest) && childOf(rest[count].hash, depth) == uint32(i) {
			count++
		}
		children[i] = node{owner: n.owner, count: count, slots: slices.Clone(rest[:count]), bytes: n.bytes}
		children[i].repack(0)
		rest = rest[count:]
	}
	n.children, n.slots, n.bytes = children, nil, nil
}

// repack turns a node into a leaf with a new array, which has room for spareBytes more.
func (n *node) repack(spareBytes int) {
	old, sizeBytes := *n, n.liveBytes()+spareBytes
	n.children, n.slots, n.bytes = nil, n.slots[:0], slices.Grow([]byte(nil), sizeBytes+sizeBytes/16)
	old.each(func(leaf *node, s slot) { n.slots = append(n.slots, n.store(s.hash, leaf.record(s))) })
}

func (n *node) liveBytes() (total int) {
	n.each(func(_ *node, s slot) { total += int(s.end - s.start) })
	return total
}

// each visits the slots below a node, in order.
func (n *node) each(visit func(leaf *node, s slot)) {
	for _, s := range n.slots {
		visit(n, s)
	}
	if n.children != nil {
		for i := range n.children {
			n.children[i].each(visit)
		}
	}
}
