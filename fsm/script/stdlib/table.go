package stdlib

import "baton/fsm/script/lua"

func tableLibrary() *lua.Table {
	return lua.NewLibrary(map[string]lua.Builtin{
		"concat": concat, "foreach": forEach, "foreachi": forEachIndex, "insert": insert,
		"maxn": maxIndex, "remove": remove, "sort": sortTable,
		"getn": func(s *lua.State) { s.PushInt(s.Table(1).Len()) },
	})
}

func concat(s *lua.State) {
	t, separator := s.Table(1), s.TextOr(2, "")
	var joined []byte
	for i, last := s.IntOr(3, 1), s.IntOr(4, t.Len()); i <= last; i++ {
		text, ok := s.ToText(t.At(i))
		if !ok {
			s.Fail("invalid value (%s) at index %d in table for 'concat'", lua.TypeName(t.At(i)), i)
		}
		if joined = s.Append(joined, text); i < last {
			joined = s.Append(joined, separator)
		}
	}
	s.Push(string(joined))
}

func insert(s *lua.State) {
	t, count := s.Table(1), len(s.Args())
	position := t.Len() + 1
	switch count {
	case 2:
	case 3:
		position = s.Int(2)
		for i := t.Len(); i >= position; i-- {
			s.Step(shiftSteps(i))
			s.SetAt(t, i+1, t.At(i))
		}
	default:
		s.Fail("wrong number of arguments to 'insert'")
	}
	s.SetAt(t, position, s.Arg(count))
}

// shiftSteps is the cost of moving one element. Those below 1 are hashed.
func shiftSteps(i int) int {
	if i < 1 {
		return 8
	}
	return 1
}

func remove(s *lua.State) {
	t := s.Table(1)
	last := t.Len()
	position := s.IntOr(2, last)
	if position < 1 || position > last {
		return
	}
	s.Push(t.At(position))
	s.Step((last - position) / 2)
	for i := position; i < last; i++ {
		s.SetAt(t, i, t.At(i+1))
	}
	s.SetAt(t, last, nil)
}

func maxIndex(s *lua.State) {
	largest := 0.0
	for key := range s.Pairs(s.Table(1)) {
		if f, ok := key.(float64); ok {
			largest = max(largest, f)
		}
	}
	s.Push(largest)
}

func forEach(s *lua.State) {
	t, visit := s.Table(1), s.Function(2)
	for key, value := s.Next(t, nil); key != nil; key, value = s.Next(t, key) {
		if result := s.Call1(visit, key, value); result != nil {
			s.Push(result)
			return
		}
	}
}

func forEachIndex(s *lua.State) {
	t, visit := s.Table(1), s.Function(2)
	for i := range t.Len() {
		if result := s.Call1(visit, float64(i+1), t.At(i+1)); result != nil {
			s.Push(result)
			return
		}
	}
}

func sortTable(s *lua.State) {
	t, less := s.Table(1), s.Less
	if s.Arg(2) != nil {
		order := s.Function(2)
		less = func(a, b lua.Value) bool { return lua.Truthy(s.Call1(order, a, b)) }
	}
	s.Alloc(2 * 16 * t.Len())
	values := make([]lua.Value, t.Len())
	for i := range values {
		values[i] = t.At(i + 1)
	}
	s.Hold(values...) // the order may empty the table
	for i, v := range mergeSort(s, values, less) {
		s.SetAt(t, i+1, v)
	}
	s.Release(len(values))
}

// mergeSort is written out because a script can see which comparisons are made,
// and those of package slices may change with Go's version.
func mergeSort(s *lua.State, from []lua.Value, less func(a, b lua.Value) bool) []lua.Value {
	to := make([]lua.Value, len(from))
	for width := 1; width < len(from); width *= 2 {
		s.Step(2 * len(from))
		for start := 0; start < len(from); start += 2 * width {
			middle, end := min(start+width, len(from)), min(start+2*width, len(from))
			left, right := from[start:middle], from[middle:end]
			for i := start; i < end; i++ {
				if len(left) == 0 || len(right) > 0 && less(right[0], left[0]) {
					to[i], right = right[0], right[1:]
				} else {
					to[i], left = left[0], left[1:]
				}
			}
		}
		from, to = to, from
	}
	return from
}
