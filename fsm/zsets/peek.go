package zsets

import "iter"

// From yields count members from a rank on, with their scores. They must lie within the set.
func (z *SortedSet) From(rank, count int) iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		for s := range z.walk(span{start: rank, length: count}) {
			if !yield(s.member, s.score) {
				return
			}
		}
	}
}
