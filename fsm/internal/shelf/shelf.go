// Package shelf stores millions of short records in little more than their own
// bytes, and in few objects for the garbage collector to visit.
//
// Records are appended to segments, and an index finds them by a hash. It takes one
// record for each hash, so hashes that were made to collide cannot make it slow.
//
// Invariant: bytes that were written never change, and every segment but the
// newest is at least half in use. One that falls below gives up its records.
package shelf

import (
	"runtime"
	"slices"

	"baton/internal/wire"
)

const (
	// MaxRecordBytes bounds the room that is lost at the end of a segment.
	MaxRecordBytes = 1 << 10
	// segmentBytes bounds the records that one call moves.
	segmentBytes = 32 << 10
	// Records start at multiples of alignBytes, so that a place reaches 16 GiB.
	alignBytes    = 4
	segmentPlaces = segmentBytes / alignBytes
	maxSegments   = 1 << 32 / segmentPlaces
)

// Shelf holds records in the order of their hashes. They are lent for good, and must not be changed.
type Shelf struct {
	hashOf   func(record []byte) uint32
	index    index
	segments []segment
	newest   uint32   // the segment that is appended to
	vacant   []uint32 // numbers of segments that were given up
}

// segment is records, each after its length.
type segment struct {
	bytes     []byte
	liveBytes int
}

// place is where a record is: its segment, then its offset.
type place uint32

func placeAt(segment uint32, offset int) place {
	return place(segment*segmentPlaces) + place(offset/alignBytes)
}

// read returns the record at an offset, and the room that it takes.
func (g *segment) read(offset int) (record []byte, sizeBytes int) {
	c := wire.Cursor{Rest: g.bytes[offset:]}
	record = c.Bytes()
	return record, aligned(len(g.bytes) - offset - len(c.Rest))
}

func aligned(sizeBytes int) int { return (sizeBytes + alignBytes - 1) / alignBytes * alignBytes }

func (s *Shelf) read(p place) (record []byte, sizeBytes int) {
	return s.segments[p/segmentPlaces].read(int(p%segmentPlaces) * alignBytes)
}

// New returns an empty Shelf.
func New(hashOf func(record []byte) uint32) Shelf { return Shelf{hashOf: hashOf} }

// Clone returns a copy that may be read on another goroutine while s changes. It
// copies the newest segment, and a thousandth of the size of the others.
func (s *Shelf) Clone() Shelf {
	c := Shelf{s.hashOf, s.index.clone(), slices.Clone(s.segments), s.newest, slices.Clone(s.vacant)}
	if len(c.segments) > 0 {
		c.segments[c.newest].bytes = append(make([]byte, 0, segmentBytes), s.segments[s.newest].bytes...)
	}
	return c
}

// Len returns the number of records.
func (s *Shelf) Len() int { return s.index.root.count }

// Get returns the record with a hash, or nil.
func (s *Shelf) Get(hash uint32) (record []byte) {
	if p, found := s.index.get(hash); found {
		record, _ = s.read(p)
	}
	return record
}

// Rank returns the number of records whose hash is lower.
func (s *Shelf) Rank(hash uint32) int { return s.index.rank(hash) }

// At returns the record at a rank from 0 to Len()-1.
func (s *Shelf) At(rank int) []byte {
	record, _ := s.read(s.index.from(rank)[0].place)
	return record
}

// AppendFrom appends the record at a rank and some that follow it. Neighbours in
// rank lie far apart, and this lets the processor wait for all of them at once.
func (s *Shelf) AppendFrom(records [][]byte, rank int) [][]byte {
	slots := s.index.from(rank)
	var firstBytes [maxLeafSlots]byte
	for i, slot := range slots {
		firstBytes[i] = s.segments[slot.place/segmentPlaces].bytes[slot.place%segmentPlaces*alignBytes]
	}
	runtime.KeepAlive(&firstBytes)
	for _, slot := range slots {
		record, _ := s.read(slot.place)
		records = append(records, record)
	}
	return records
}

// Add stores a copy of a record. It returns false, and does nothing, if the record
// is empty or too long, its hash is taken, or the Shelf is full.
func (s *Shelf) Add(record []byte) bool {
	const spareSegments = 4 // for records that move
	if len(record) == 0 || len(record) > MaxRecordBytes || len(s.segments)-len(s.vacant) > maxSegments-spareSegments {
		return false
	}
	hash := s.hashOf(record)
	if _, taken := s.index.get(hash); taken {
		return false
	}
	s.index.add(hash, s.store(record))
	return true
}

// Delete removes the record with a hash, if there is one.
func (s *Shelf) Delete(hash uint32) {
	p, found := s.index.get(hash)
	if !found {
		return
	}
	s.index.delete(hash)
	_, sizeBytes := s.read(p)
	number := uint32(p / segmentPlaces)
	if s.segments[number].liveBytes -= sizeBytes; number != s.newest {
		s.vacateIfSparse(number)
	}
}

func (s *Shelf) store(record []byte) place {
	const lengthBytes = 2
	if len(s.segments) == 0 {
		s.startSegment()
	} else if full := s.newest; len(s.segments[full].bytes)+lengthBytes+len(record) > segmentBytes {
		s.startSegment()
		s.vacateIfSparse(full)
	}
	g := &s.segments[s.newest]
	offset := len(g.bytes)
	g.bytes = wire.AppendBytes(g.bytes, record)
	g.bytes = g.bytes[:aligned(len(g.bytes))]
	g.liveBytes += len(g.bytes) - offset
	return placeAt(s.newest, offset)
}

func (s *Shelf) startSegment() {
	if last := len(s.vacant) - 1; last >= 0 {
		s.newest, s.vacant = s.vacant[last], s.vacant[:last]
	} else {
		s.newest, s.segments = uint32(len(s.segments)), append(s.segments, segment{})
	}
	s.segments[s.newest].bytes = make([]byte, 0, segmentBytes)
}

// vacateIfSparse moves the records of a segment to the newest, if it is less than half in use.
func (s *Shelf) vacateIfSparse(number uint32) {
	g := s.segments[number]
	if g.liveBytes >= segmentBytes/2 {
		return
	}
	for offset := 0; g.liveBytes > 0; {
		record, sizeBytes := g.read(offset)
		hash := s.hashOf(record)
		if p, found := s.index.get(hash); found && p == placeAt(number, offset) {
			s.index.move(hash, s.store(record))
			g.liveBytes -= sizeBytes
		}
		offset += sizeBytes
	}
	s.segments[number], s.vacant = segment{}, append(s.vacant, number)
}
