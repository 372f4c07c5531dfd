package streams

import (
	"iter"

	"baton/internal/wire"
)

// maxGroupsPeeked bounds the search for the group that is furthest behind.
const maxGroupsPeeked = 1000

// Len returns the number of entries.
func (s *Stream) Len() int { return int(s.length) }

// Unread yields the id and the fields of each entry that some group has yet to
// read, oldest first. Without groups that is every entry. The fields, names and
// values in turn, are lent.
func (s *Stream) Unread() iter.Seq2[string, iter.Seq[[]byte]] {
	var read id
	seen := 0
	s.groups.Scan(func(_ string, g *group) bool {
		if seen++; seen == 1 || g.lastID.before(read) {
			read = g.lastID
		}
		return seen < maxGroupsPeeked
	})
	return func(yield func(string, iter.Seq[[]byte]) bool) {
		for e := range s.ascend(after(read)) {
			if !yield(string(e.id.appendTo(nil)), e.eachField) {
				return
			}
		}
	}
}

func (e entry) eachField(yield func([]byte) bool) {
	c := wire.Cursor{Rest: e.fields}
	for c.Count(); c.More(); {
		if !yield(c.Bytes()) {
			return
		}
	}
}
