package shelf

import "slices"

const (
	// A leaf is split when it would pass maxLeafSlots, and a branch that is down
	// to minBranchSlots becomes a leaf again.
	maxLeafSlots   = 64
	minBranchSlots = 16
	// spareSlots is how many slots a leaf grows by.
	spareSlots = 4

	hashBits  = 32
	levelBits = 2
	fanOut    = 1 << levelBits
)

// index maps hashes to places. It is a copy-on-write trie on the bits of the hash,
// whose leaves, unlike a B-tree's, have little spare room. The zero value is empty.
type index struct {
	root  node
	owner *owner
}

// owner marks the nodes that one index may change. It has a size so that each has its own address.
type owner struct{ _ byte }

// node is a branch if it has children, and else a leaf.
type node struct {
	owner    *owner
	count    int // of the slots below
	children *[fanOut]node
	slots    []slot // by hash
}

type slot struct {
	hash  uint32
	place place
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

func (x *index) clone() index {
	x.owner = new(owner)
	return index{x.root, new(owner)}
}

func (x *index) get(hash uint32) (place, bool) {
	n := &x.root
	for depth := 0; n.children != nil; depth++ {
		n = &n.children[childOf(hash, depth)]
	}
	if i, found := n.find(hash); found {
		return n.slots[i].place, true
	}
	return 0, false
}

func (x *index) rank(hash uint32) (rank int) {
	n := &x.root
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

// from returns the slots from a rank to the end of its leaf.
func (x *index) from(rank int) []slot {
	n := &x.root
	for n.children != nil {
		i := 0
		for ; rank >= n.children[i].count; i++ {
			rank -= n.children[i].count
		}
		n = &n.children[i]
	}
	return n.slots[rank:]
}

// add takes a hash that is missing.
func (x *index) add(hash uint32, p place) {
	n, i := x.edit(hash, 1)
	if len(n.slots) == cap(n.slots) { // append would double it
		n.slots = append(slices.Grow([]slot(nil), len(n.slots)+spareSlots), n.slots...)
	}
	n.slots = slices.Insert(n.slots, i, slot{hash, p})
}

// move takes a hash that is present.
func (x *index) move(hash uint32, p place) {
	n, i := x.edit(hash, 0)
	n.slots[i].place = p
}

// delete takes a hash that is present.
func (x *index) delete(hash uint32) {
	n, i := x.edit(hash, -1)
	n.slots = slices.Delete(n.slots, i, i+1)
}

// edit returns where a hash is or belongs, in a leaf that may be changed by that many slots.
func (x *index) edit(hash uint32, change int) (leaf *node, i int) {
	n := &x.root
	for depth := 0; ; depth++ {
		x.own(n)
		switch n.count += change; {
		case n.children == nil && n.count > maxLeafSlots:
			n.split(depth)
		case n.children != nil && n.count <= minBranchSlots:
			n.slots, n.children = n.appendSlots(nil), nil
		}
		if n.children == nil {
			i, _ = n.find(hash)
			return n, i
		}
		n = &n.children[childOf(hash, depth)]
	}
}

// own makes a node, whose parent x owns, safe to change.
func (x *index) own(n *node) {
	if n.owner == x.owner {
		return
	}
	n.owner, n.slots = x.owner, slices.Clone(n.slots)
	if n.children != nil {
		n.children = new(*n.children)
	}
}

// split turns a leaf into a branch.
func (n *node) split(depth int) {
	n.children = new([fanOut]node)
	for i := range n.children {
		count := 0
		for count < len(n.slots) && childOf(n.slots[count].hash, depth) == uint32(i) {
			count++
		}
		n.children[i] = node{owner: n.owner, count: count, slots: append([]slot(nil), n.slots[:count]...)}
		n.slots = n.slots[count:]
	}
	n.slots = nil
}

// appendSlots appends the slots below a node, in order.
func (n *node) appendSlots(dst []slot) []slot {
	if n.children == nil {
		return append(dst, n.slots...)
	}
	for i := range n.children {
		dst = n.children[i].appendSlots(dst)
	}
	return dst
}
