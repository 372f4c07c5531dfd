package lists

import "iter"

// From lends count elements from an index on. They must lie within the list.
func (l *List) From(index, count int) iter.Seq[[]byte] { return l.walk(left, index, count) }
