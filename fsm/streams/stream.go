// Package streams is the stream type: its entries, consumer groups and commands.
//
// Invariant: ids only grow, and all that a reply can show is in a snapshot. That
// includes where nodes begin and end, because approximate trimming removes whole
// nodes. Entries, groups, consumers and deliveries are all copy-on-write.
package streams

import (
	"github.com/tidwall/btree"

	"baton/fsm/internal/undo"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// The memory charged for each part of a stream, besides its text.
const (
	streamBytes   = 256
	nodeBytes     = 96
	groupBytes    = 384
	consumerBytes = 80
	deliveryBytes = 128
)

// Stream is the value of a stream key.
type Stream struct {
	entries
	lastID       id // the greatest ever given out
	maxDeletedID id // the greatest that XDEL has removed
	entriesAdded int64
	groups       btree.Map[string, *group]
	groupsBytes  int64
}

func newStream() *Stream { return &Stream{entries: newEntries()} }

// Kind implements keyspace.Value.
func (*Stream) Kind() keyspace.Kind { return keyspace.Stream }

// Empty implements keyspace.Value. A stream outlives its entries.
func (*Stream) Empty() bool { return false }

// Encoding implements keyspace.Value.
func (*Stream) Encoding() string { return "stream" }

// SizeBytes implements keyspace.Value.
func (s *Stream) SizeBytes() int64 {
	return streamBytes + int64(s.nodes.Len())*nodeBytes + s.dataBytes + s.groupsBytes
}

// Clone implements keyspace.Value.
func (s *Stream) Clone() keyspace.Value {
	c := *s
	c.entries, c.groups = s.clone(), *s.groups.Copy()
	return &c
}

// Record implements keyspace.Recorder. The trees record their own changes.
func (s *Stream) Record(log *undo.Log) bool {
	s.log = log
	was := *s
	log.Add(func() {
		groups := s.groups
		*s = was
		s.groups = groups
	})
	return true
}

// SeekNs implements keyspace.Collection. An entry is found by reading through its node.
func (s *Stream) SeekNs() int {
	const entryNs, movedBytesPerNs = 3, 32
	return int(entryNs*s.length+s.dataBytes/movedBytesPerNs) / max(s.nodes.Len(), 1)
}

// recordGroup comes before a change to the group of a name, which is g or nil.
func (s *Stream) recordGroup(name string, g *group) {
	if s.log.Hold(len(name)); g == nil {
		s.log.Add(func() { s.groups.Delete(name) })
		return
	}
	lastID, entriesRead, nameBytes := g.lastID, g.entriesRead, g.nameBytes
	s.log.Add(func() {
		g.lastID, g.entriesRead, g.nameBytes = lastID, entriesRead, nameBytes
		s.groups.Set(name, g) // after a Clone of s, the tree has a copy in its place
	})
}

// group returns a group for reading, or nil. The stream may be nil.
func (s *Stream) group(name []byte) *group {
	if s == nil {
		return nil
	}
	g, _ := s.groups.Get(wire.View(name))
	return g
}

func (s *Stream) addGroup(name string, g *group) {
	if s.log.On() {
		s.recordGroup(name, nil)
	}
	s.groups.Set(name, g)
	s.groupsBytes += int64(len(name)) + g.sizeBytes()
}

// editGroup is the only way to change a group, which must exist.
func (s *Stream) editGroup(name []byte, edit func(*group)) {
	g, _ := s.groups.GetMut(wire.View(name))
	if g.log = s.log; s.log.On() {
		s.recordGroup(string(name), g)
	}
	s.groupsBytes -= g.sizeBytes()
	nameBytes := g.nameBytes
	if edit(g); s.log.On() {
		s.log.Hold(int(max(g.nameBytes-nameBytes, 0)))
	}
	s.groupsBytes += g.sizeBytes()
}

func (s *Stream) removeGroup(name []byte) bool {
	g, found := s.groups.Delete(wire.View(name))
	if found && s.log.On() {
		s.recordGroup(string(name), g)
	}
	if found {
		s.groupsBytes -= int64(len(name)) + g.sizeBytes()
	}
	return found
}

// hasGapFrom reports whether XDEL may have left a gap at or after an id.
func (s *Stream) hasGapFrom(i id) bool {
	return s.length > 0 && !s.maxDeletedID.before(i) && !s.maxDeletedID.before(s.oldest().id)
}

// addedUpTo returns how many entries were ever added with ids up to i, or unknown.
// It can be told at the ends of the stream only.
func (s *Stream) addedUpTo(i id) int64 {
	switch oldest := s.oldest().id; {
	case s.entriesAdded == 0:
		return 0
	case s.lastID.before(i):
		return unknown
	case s.length == 0 || i == s.lastID:
		return s.entriesAdded
	case !s.maxDeletedID.before(oldest) || oldest.before(i):
		return unknown
	case i == oldest:
		return s.entriesAdded - s.length + 1
	default:
		return s.entriesAdded - s.length
	}
}

// advance moves a group on to the next entry that it has not read.
func (s *Stream) advance(g *group, to id) {
	if g.entriesRead != unknown && !s.hasGapFrom(to) {
		g.entriesRead++
	} else if s.entriesAdded != 0 {
		g.entriesRead = s.addedUpTo(to)
	}
	g.lastID = to
}

// lag returns how many entries a group has yet to read, if that can be told.
func (s *Stream) lag(g *group) (lag int64, known bool) {
	read := g.entriesRead
	if s.entriesAdded == 0 || read == unknown || s.hasGapFrom(g.lastID) {
		read = s.addedUpTo(g.lastID)
	}
	return s.entriesAdded - read, read != unknown
}
