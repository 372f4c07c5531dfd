// Package timetable keeps a time for each of some names, and the names in the
// order of their times.
//
// Invariant: that order depends on the names and times alone, not on their
// history, so it agrees between nodes and across a snapshot.
package timetable

import (
	"iter"
	"sort"

	"github.com/tidwall/btree"

	"baton/fsm/dict"
	"baton/internal/wire"
)

// Table maps names to times, in milliseconds of Unix time. The zero value is
// empty and ready to use, and a nil Table reads as empty. Clone is O(1).
type Table struct {
	byName    dict.Map[int64]
	order     *btree.BTreeG[slot] // nil while the Table is empty
	nameBytes int64
}

type slot struct {
	atMs int64
	name string
}

func sooner(a, b slot) bool { return a.atMs < b.atMs || a.atMs == b.atMs && a.name < b.name }

// Len returns the number of names.
func (t *Table) Len() int {
	if t == nil || t.order == nil {
		return 0
	}
	return t.order.Len()
}

// NameBytes returns the length of all names together.
func (t *Table) NameBytes() int64 { return t.nameBytes }

// Clone returns a copy that may be read on another goroutine while t changes.
func (t *Table) Clone() Table {
	if t.Len() == 0 {
		return Table{}
	}
	return Table{t.byName.Clone(), t.order.Copy(), t.nameBytes}
}

// Get returns the time of name, or 0.
func (t *Table) Get(name []byte) (atMs int64) {
	if t.Len() > 0 {
		atMs, _ = t.byName.Get(name)
	}
	return atMs
}

// Passed reports whether name has a time before nowMs.
func (t *Table) Passed(name []byte, nowMs int64) bool {
	atMs := t.Get(name)
	return atMs != 0 && atMs < nowMs
}

// Set gives name a time, or removes it if that is 0.
func (t *Table) Set(name []byte, atMs int64) {
	oldMs := t.Get(name)
	if oldMs == atMs {
		return
	}
	if t.order == nil {
		t.byName, t.order = dict.New[int64](), btree.NewBTreeGOptions(sooner, btree.Options{NoLocks: true})
	}
	s, found := t.order.Delete(slot{oldMs, wire.View(name)})
	if !found {
		s.name = string(name)
		t.nameBytes += int64(len(name))
	}
	switch {
	case atMs != 0:
		t.byName.Set(s.name, atMs)
		t.order.Set(slot{atMs, s.name})
	case t.order.Len() == 0:
		*t = Table{}
	default:
		t.byName.Delete(name)
		t.nameBytes -= int64(len(name))
	}
}

// At returns the name at a rank, soonest first. Its time is 0 if there is no such rank.
func (t *Table) At(rank int) (name string, atMs int64) {
	if rank < 0 || rank >= t.Len() {
		return "", 0
	}
	s, _ := t.order.GetAt(rank)
	return s.name, s.atMs
}

// AnyPassed reports whether some time is before nowMs.
func (t *Table) AnyPassed(nowMs int64) bool {
	_, firstMs := t.At(0)
	return firstMs != 0 && firstMs < nowMs
}

// CountPassed returns the number of times before nowMs, in O(log² N).
func (t *Table) CountPassed(nowMs int64) int {
	if !t.AnyPassed(nowMs) {
		return 0
	}
	return sort.Search(t.Len(), func(rank int) bool {
		_, atMs := t.At(rank)
		return atMs >= nowMs
	})
}

// All yields every name with its time, soonest first. The Table must not change meanwhile.
func (t *Table) All() iter.Seq2[string, int64] {
	return func(yield func(string, int64) bool) {
		if t.Len() > 0 {
			t.order.Scan(func(s slot) bool { return yield(s.name, s.atMs) })
		}
	}
}
