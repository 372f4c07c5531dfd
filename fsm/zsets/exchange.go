package zsets

import (
	"iter"

	"baton/fsm/collection"
	"baton/internal/wire"
)

// AddNew adds a copy of a member, unless it is present. The score must be a number.
func (z *SortedSet) AddNew(member []byte, score float64) (added bool) {
	if z.Has(member) {
		return false
	}
	z.insert(scored{score, wire.String(member)})
	return true
}

// Scores lends every member with its score, in order.
func (z *SortedSet) Scores() iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		z.order.Scan(func(s scored) bool { return yield(collection.Lend(s.member), s.score) })
	}
}
