// Package zsets is the sorted set type and its commands.
//
// Invariant: members are ordered by score and then by their bytes, and no score
// is NaN or negative zero. Every kind of range is first turned into ranks.
package zsets

import (
	"cmp"
	"iter"
	"math"
	"math/bits"
	"sort"
	"strings"

	"github.com/tidwall/btree"

	"baton/fsm/collection"
	"baton/fsm/dict"
	"baton/fsm/internal/undo"
	"baton/fsm/keyspace"
	"baton/internal/resp"
	"baton/internal/wire"
)

const (
	// maxUnindexedMembers bounds the linear search for a member. A set that has
	// never had more does without an index, and is scanned whole and in order.
	maxUnindexedMembers = 128

	// What is charged besides the bytes of the members.
	setOverheadBytes    = 208
	memberOverheadBytes = 40
	indexOverheadBytes  = 48 // for each member
)

// scored is a member with its score.
type scored struct {
	score  float64
	member string
}

func compare(a, b scored) int {
	if a.score != b.score {
		return cmp.Compare(a.score, b.score)
	}
	return strings.Compare(a.member, b.member)
}

func less(a, b scored) bool { return compare(a, b) < 0 }

// SortedSet is a set of members with scores.
type SortedSet struct {
	order       *btree.BTreeG[scored]
	scores      dict.Map[float64] // by member, if indexed
	indexed     bool
	memberBytes int64
	log         *undo.Log
}

// New returns an empty SortedSet.
func New() *SortedSet {
	return &SortedSet{order: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

// Kind implements keyspace.Value.
func (z *SortedSet) Kind() keyspace.Kind { return keyspace.SortedSet }

// Len returns the number of members.
func (z *SortedSet) Len() int { return z.order.Len() }

// Empty implements keyspace.Value.
func (z *SortedSet) Empty() bool { return z.Len() == 0 }

// SizeBytes implements keyspace.Value.
func (z *SortedSet) SizeBytes() int64 {
	eachBytes := int64(memberOverheadBytes)
	if z.indexed {
		eachBytes += indexOverheadBytes
	}
	return setOverheadBytes + z.memberBytes + eachBytes*int64(z.Len())
}

// Encoding implements keyspace.Value. The names are those that clients know.
func (z *SortedSet) Encoding() string {
	if z.indexed {
		return "skiplist"
	}
	return "listpack"
}

// Clone implements keyspace.Value.
func (z *SortedSet) Clone() keyspace.Value {
	clone := *z
	clone.order, clone.log = z.order.Copy(), nil
	if z.indexed {
		clone.scores = z.scores.Clone()
	}
	return &clone
}

// SeekNs implements keyspace.Collection.
func (z *SortedSet) SeekNs() int {
	const memberNs, levelNs = 4, 70
	if !z.indexed {
		return levelNs + memberNs*z.Len()
	}
	return levelNs * bits.Len(uint(z.Len()))
}

// Score returns the score of a member.
func (z *SortedSet) Score(member []byte) (score float64, found bool) {
	if z.indexed {
		return z.scores.Get(member)
	}
	z.order.Walk(func(run []scored) bool {
		for _, s := range run {
			if s.member == string(member) {
				score, found = s.score, true
				break
			}
		}
		return !found
	})
	return score, found
}

// Has reports whether member is present.
func (z *SortedSet) Has(member []byte) bool {
	_, found := z.Score(member)
	return found
}

// Insert adds a member that is absent. Its score must not be NaN.
func (z *SortedSet) Insert(member string, score float64) { z.insert(scored{score, member}) }

// insert adds a member that is absent, and keeps its string.
func (z *SortedSet) insert(s scored) {
	z.memberBytes += int64(len(s.member))
	z.place(s)
	if z.log.On() {
		z.log.Hold(len(s.member))
		z.record(wasAdded, s)
	}
	if !z.indexed && z.Len() > maxUnindexedMembers {
		z.buildIndex()
	}
}

// move changes the score of a member from the one that it has.
func (z *SortedSet) move(member []byte, from, to float64) {
	s, _ := z.order.Delete(scored{from, wire.View(member)})
	z.place(scored{to, s.member})
	if z.log.On() {
		z.record(wasMoved, s)
	}
}

func (z *SortedSet) place(s scored) {
	if s.score == 0 {
		s.score = 0 // drops the sign of a negative zero
	}
	z.order.Set(s)
	if z.indexed {
		z.scores.Set(s.member, s.score)
	}
}

func (z *SortedSet) buildIndex() {
	if z.log.On() {
		z.log.Add(func() { z.scores, z.indexed = dict.Map[float64]{}, false })
	}
	z.scores, z.indexed = dict.New[float64](), true
	for s := range z.order.Scan {
		z.scores.Set(s.member, s.score)
	}
}

// remove reports whether member was there.
func (z *SortedSet) remove(member []byte) bool {
	score, found := z.Score(member)
	if found {
		s, _ := z.order.Delete(scored{score, wire.View(member)})
		z.forget(s)
	}
	return found
}

func (z *SortedSet) removeAt(rank int) scored {
	s, _ := z.order.DeleteAt(rank)
	z.forget(s)
	return s
}

func (z *SortedSet) forget(s scored) {
	if z.log.On() {
		z.record(wasRemoved, s)
	}
	z.memberBytes -= int64(len(s.member))
	if z.indexed {
		z.scores.Delete(collection.Lend(s.member))
	}
}

func (z *SortedSet) at(rank int) scored {
	s, _ := z.order.GetAt(rank)
	return s
}

// search returns the first rank at which reached holds, or Len. It must hold from
// there on. The tree counts its nodes but does not tell the rank of an item, so
// this bisects the ranks, in O(log² N). The ends, which queues ask for, come first.
func (z *SortedSet) search(reached func(scored) bool) int {
	if first, found := z.order.Min(); !found || reached(first) {
		return 0
	}
	if last, _ := z.order.Max(); !reached(last) {
		return z.Len()
	}
	return sort.Search(z.Len(), func(rank int) bool { return reached(z.at(rank)) })
}

// span is a run of ranks. In reverse they count from the highest score.
type span struct {
	start, length int
	reverse       bool
}

// walk yields the members of a span, which must lie within the set.
func (z *SortedSet) walk(ranks span) iter.Seq[scored] {
	return func(yield func(scored) bool) {
		left := ranks.length
		visit := func(s scored) bool {
			left--
			return yield(s) && left > 0
		}
		switch {
		case left == 0:
		case ranks.reverse:
			z.order.Descend(z.at(z.Len()-1-ranks.start), visit)
		default:
			z.order.Ascend(z.at(ranks.start), visit)
		}
	}
}

// Range lends length members from the rank start on. They must lie within the set.
func (z *SortedSet) Range(start, length int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for s := range z.walk(span{start: start, length: length}) {
			if !yield(collection.Lend(s.member)) {
				return
			}
		}
	}
}

// Between yields the members whose scores are from first up to end, in order.
func (z *SortedSet) Between(first, end float64) iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		z.order.Ascend(scored{score: first}, func(s scored) bool { return s.score < end && yield(s.member, s.score) })
	}
}

// Names lends every member, in order.
func (z *SortedSet) Names() iter.Seq[[]byte] { return z.Range(0, z.Len()) }

// Scan implements collection.Scanner. The values are the scores as text.
func (z *SortedSet) Scan(cursor uint64, count int, visit func(member, score []byte)) (next uint64) {
	asText := func(member string, score float64) { visit(collection.Lend(member), resp.AppendDouble(nil, score)) }
	if z.indexed {
		return z.scores.Scan(cursor, count, asText)
	}
	for s := range z.order.Scan {
		asText(s.member, s.score)
	}
	return 0
}

// Encode implements keyspace.Value.
func (z *SortedSet) Encode(e *wire.Encoder) {
	e.Bool(z.indexed)
	e.Count(z.Len())
	for s := range z.order.Scan {
		e.Float(s.score)
		e.Text(s.member)
	}
}

// Decode reads a sorted set from a snapshot.
func Decode(d *wire.Decoder) keyspace.Value {
	z := New()
	if d.Bool() {
		z.buildIndex()
	}
	for range d.Each {
		s := scored{d.Float(), d.Text()}
		if math.IsNaN(s.score) || z.Has(collection.Lend(s.member)) {
			d.Fail(wire.ErrMalformed)
			break
		}
		z.insert(s)
	}
	return z
}
