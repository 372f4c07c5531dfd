package shelf

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func hashOf(record []byte) uint32 { return binary.BigEndian.Uint32(record) }

// modelled is a Shelf with a map that should hold the same.
type modelled struct {
	shelf Shelf
	want  map[uint32][]byte
}

func (m *modelled) check(t *testing.T) {
	t.Helper()
	if m.shelf.Len() != len(m.want) {
		t.Fatalf("%d records, want %d", m.shelf.Len(), len(m.want))
	}
	for rank, hash := range slices.Sorted(maps.Keys(m.want)) {
		if want := m.want[hash]; !bytes.Equal(m.shelf.Get(hash), want) || !bytes.Equal(m.shelf.At(rank), want) || m.shelf.Rank(hash) != rank {
			t.Fatalf("the record of hash %#x, at rank %d, is wrong or misplaced", hash, rank)
		}
	}
	var all [][]byte
	for len(all) < m.shelf.Len() {
		all = m.shelf.AppendFrom(all, len(all))
	}
	for rank, record := range all {
		if !bytes.Equal(record, m.shelf.At(rank)) {
			t.Fatalf("a walk has the wrong record at rank %d", rank)
		}
	}
	heldBytes, liveBytes := 0, 0
	for _, g := range m.shelf.segments {
		heldBytes += cap(g.bytes)
	}
	for _, record := range m.want {
		liveBytes += aligned(2 + len(record))
	}
	if heldBytes > 2*liveBytes+segmentBytes {
		t.Fatalf("%d bytes of records take %d", liveBytes, heldBytes)
	}
}

func (m *modelled) change(t *testing.T, hash uint32, record []byte) {
	t.Helper()
	if record == nil {
		m.shelf.Delete(hash)
		delete(m.want, hash)
		return
	}
	binary.BigEndian.PutUint32(record, hash)
	free := m.want[hash] == nil
	if m.shelf.Add(record) != free {
		t.Fatalf("adding hash %#x should give %v", hash, free)
	}
	if free {
		m.want[hash] = record
	}
}

func TestAShelfAndItsClonesEachKeepTheirOwnRecords(t *testing.T) {
	for name, c := range map[string]struct {
		spread             uint32
		minBytes, maxBytes int
	}{
		"spread hashes":   {0x9e3779b1, 4, 100},
		"adjacent hashes": {1, 4, 100},
		"longest records": {0x9e3779b1, MaxRecordBytes, MaxRecordBytes},
	} {
		t.Run(name, func(t *testing.T) {
			source := rand.NewChaCha8([32]byte{})
			random := rand.New(source)
			both := [2]*modelled{{New(hashOf), map[uint32][]byte{}}, {New(hashOf), map[uint32][]byte{}}}
			for _, addPercent := range []int{90, 50, 5, 0, 0, 90, 20} {
				for range 12_000 {
					var record []byte
					if random.IntN(100) < addPercent {
						record = make([]byte, c.minBytes+random.IntN(c.maxBytes-c.minBytes+1))
						_, _ = source.Read(record)
					}
					both[random.IntN(2)].change(t, random.Uint32N(2000)*c.spread, record)
				}
				both[0].check(t)
				both[1].check(t)
				both[1] = &modelled{both[0].shelf.Clone(), maps.Clone(both[0].want)}
			}
		})
	}
}

func TestALentRecordOutlivesItsSegment(t *testing.T) {
	s := New(hashOf)
	s.Add([]byte("first"))
	lent := s.At(0)
	for hash := range uint32(3 * segmentPlaces) {
		s.Delete(hashOf(s.At(0)))
		s.Add(binary.BigEndian.AppendUint32(nil, hash))
	}
	if string(lent) != "first" || len(s.segments) > 2 {
		t.Errorf("it reads %q, and one record takes %d segments", lent, len(s.segments))
	}
}

func TestEmptyAndOverlongRecordsAreRefused(t *testing.T) {
	s := New(hashOf)
	if s.Add(nil) || s.Add(make([]byte, MaxRecordBytes+1)) || s.Len() != 0 {
		t.Error("one was stored")
	}
}
