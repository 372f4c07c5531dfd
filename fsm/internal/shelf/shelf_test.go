package shelf_test

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"baton/fsm/internal/shelf"
)

// modelled is a Shelf with a map that should hold the same.
type modelled struct {
	shelf shelf.Shelf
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
}

func (m *modelled) change(t *testing.T, hash uint32, record []byte) {
	t.Helper()
	if record == nil {
		m.shelf.Delete(hash)
		delete(m.want, hash)
		return
	}
	free := m.want[hash] == nil
	if m.shelf.Add(hash, record) != free {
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
		"spread hashes":   {0x9e3779b1, 1, 100},
		"adjacent hashes": {1, 1, 100},
		"longest records": {0x9e3779b1, shelf.MaxRecordBytes, shelf.MaxRecordBytes},
	} {
		t.Run(name, func(t *testing.T) {
			source := rand.NewChaCha8([32]byte{})
			random := rand.New(source)
			both := [2]*modelled{{want: map[uint32][]byte{}}, {want: map[uint32][]byte{}}}
			for _, addPercent := range []int{90, 50, 5, 0, 0, 90, 20} {
				for range 6000 {
					var record []byte
					if random.IntN(100) < addPercent {
						record = make([]byte, c.minBytes+random.IntN(c.maxBytes-c.minBytes+1))
						_, _ = source.Read(record)
					}
					both[random.IntN(2)].change(t, random.Uint32N(1000)*c.spread, record)
				}
				both[0].check(t)
				both[1].check(t)
				both[1] = &modelled{both[0].shelf.Clone(), maps.Clone(both[0].want)}
			}
		})
	}
}

func TestALentRecordOutlivesItsPlace(t *testing.T) {
	var s shelf.Shelf
	s.Add(1, []byte("first"))
	s.Add(2, []byte("a second, longer record"))
	lent := s.Get(1)
	s.Delete(1)
	for hash := range uint32(100) {
		s.Add(hash, []byte("other"))
	}
	if string(lent) != "first" {
		t.Errorf("it reads %q", lent)
	}
}

func TestEmptyAndOverlongRecordsAreRefused(t *testing.T) {
	var s shelf.Shelf
	if s.Add(1, nil) || s.Add(1, make([]byte, shelf.MaxRecordBytes+1)) || s.Len() != 0 {
		t.Error("one was stored")
	}
}
