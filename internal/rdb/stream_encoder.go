package rdb

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// A node ends where the servers end theirs by default.
const (
	nodeEntries = 100
	nodeBytes   = 4096
)

// nodeSizes returns the number of entries in each node.
func nodeSizes(v *Value) (sizes []uint8, first ID) {
	sizeBytes := 0
	for entry := range v.Elements {
		if len(sizes) == 0 {
			first = entry.ID
		}
		if len(sizes) == 0 || sizes[len(sizes)-1] == nodeEntries || sizeBytes >= nodeBytes {
			sizes, sizeBytes = append(sizes, 0), 0
		}
		sizes[len(sizes)-1]++
		sizeBytes += entry.SizeBytes()
	}
	return sizes, first
}

// node builds one node. Its id and its names are those of its first entry.
type node struct {
	packer
	base  ID
	names [][]byte
	left  uint8 // entries to come
}

func (n *node) start(first *Element, size uint8) {
	n.packer.start()
	n.base, n.names, n.left = first.ID, n.names[:0], size
	n.number(int64(size))
	n.number(0) // deleted
	n.number(int64(len(first.Fields) / 2))
	for pair := range slices.Chunk(first.Fields, 2) {
		n.text(pair[0])
		n.names = append(n.names, bytes.Clone(pair[0]))
	}
	n.number(0)
}

func (n *node) add(entry *Element) {
	sameNames := len(entry.Fields) == 2*len(n.names)
	for i := 0; sameNames && i < len(n.names); i++ {
		sameNames = bytes.Equal(n.names[i], entry.Fields[2*i])
	}
	before, flags := n.count, int64(0)
	if sameNames {
		flags = entrySameNames
	}
	n.number(flags)
	n.number(int64(entry.ID.Ms - n.base.Ms))
	n.number(int64(entry.ID.Seq - n.base.Seq))
	if !sameNames {
		n.number(int64(len(entry.Fields) / 2))
	}
	for i, field := range entry.Fields {
		if !sameNames || i%2 == 1 {
			n.text(field)
		}
	}
	n.number(int64(n.count - before))
	n.left--
}

func (e *encoder) id(id ID) {
	e.length(id.Ms)
	e.length(id.Seq)
}

func (e *encoder) rawID(id ID) {
	e.buf = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(e.buf, id.Ms), id.Seq)
}

func (e *encoder) stream(v *Value) {
	sizes, first := nodeSizes(v)
	e.count(len(sizes))
	n := node{packer: packer{Listpacks: &e.Listpacks}}
	for entry := range v.Elements {
		if n.left == 0 {
			n.start(entry, sizes[0])
			sizes = sizes[1:]
		}
		if n.add(entry); n.left == 0 {
			e.count(idBytes)
			e.rawID(n.base)
			e.text(n.finish())
		}
		if !e.proceed() {
			return
		}
	}
	e.count(v.Len)
	if e.id(v.Stream.LastID); e.version >= Redis70 {
		e.id(first)
		e.id(v.Stream.MaxDeletedID)
		e.length(uint64(v.Stream.EntriesAdded))
	}
	e.count(len(v.Stream.Groups))
	for i := 0; i < len(v.Stream.Groups) && e.proceed(); i++ {
		e.group(&v.Stream.Groups[i])
	}
	e.proceed()
}

func (e *encoder) group(g *Group) {
	e.text([]byte(g.Name))
	if e.id(g.LastID); e.version >= Redis70 {
		e.length(uint64(g.EntriesRead))
	}
	var deliveries []Delivery
	for _, c := range g.Consumers {
		deliveries = append(deliveries, c.Pending...)
	}
	slices.SortFunc(deliveries, byID)
	e.count(len(deliveries))
	for i := 0; i < len(deliveries) && e.proceed(); i++ {
		e.rawID(deliveries[i].ID)
		e.uint64(uint64(deliveries[i].AtMs))
		e.length(uint64(deliveries[i].Count))
	}
	e.count(len(g.Consumers))
	for _, c := range g.Consumers {
		if !e.proceed() {
			return
		}
		e.text([]byte(c.Name))
		if e.uint64(uint64(c.SeenMs)); e.version >= Redis72 {
			e.uint64(uint64(c.ActiveMs))
		}
		e.count(len(c.Pending))
		for _, p := range c.Pending {
			e.rawID(p.ID)
		}
	}
}
