package lua

import (
	"iter"
	"math"
	"slices"
)

// maxUnindexed is how many entries are searched one by one. Most tables are
// smaller and never pay for a map.
const maxUnindexed = 8

// Table is a Lua table. It is traversed from 1 to Len, then in order of insertion.
type Table struct {
	Meta     *Table
	ReadOnly bool

	epoch   uint32  // of the last census that met it
	array   []Value // the keys 1 to len; the last is never nil
	entries []entry // the other keys
	dead    int     // how many entries have no value
	byName  map[string]int
	byOther map[Value]int
}

// An entry whose value was removed keeps its key, so that a traversal can go on
// from it. Only a new key sweeps it away.
type entry struct{ key, value Value }

func (e *entry) isNamed(name string) bool {
	key, ok := e.key.(string)
	return ok && key == name
}

// NewTable charges for an empty table and returns it.
func (s *State) NewTable() *Table {
	s.Alloc(tableBytes)
	s.Step(objectSteps)
	return &Table{}
}

// NewArray charges for a table of the values, which it keeps, and returns it.
func (s *State) NewArray(values []Value) *Table {
	s.Alloc(tableBytes + slotBytes*len(values))
	t := &Table{array: values}
	t.trim()
	return t
}

// Record returns a table with one field.
func (s *State) Record(name string, value Value) *Table {
	t := s.NewTable()
	s.RawSet(t, name, value)
	return t
}

// Len returns what Lua's # does.
func (t *Table) Len() int { return len(t.array) }

// At returns t[i].
func (t *Table) At(i int) Value {
	if uint(i-1) < uint(len(t.array)) {
		return t.array[i-1]
	}
	return t.valueAt(t.find(float64(i)))
}

// Field returns t[name].
func (t *Table) Field(name string) Value { return t.valueAt(t.findName(name)) }

// Define sets t[name] free of charge, even in a read-only table.
func (t *Table) Define(name string, value Value) {
	if i := t.findName(name); i >= 0 {
		t.update(i, value)
	} else {
		t.add(name, value)
	}
}

// Reserve defines a name as false in a read-only table, and returns its place for Fill.
func (t *Table) Reserve(name string) (place int) {
	t.Define(name, false)
	return t.findName(name)
}

// Fill is Define for a place from Reserve. The value must not be nil.
func (t *Table) Fill(place int, value Value) { t.entries[place].value = value }

func (t *Table) valueAt(i int) Value {
	if i < 0 {
		return nil
	}
	return t.entries[i].value
}

func (t *Table) findName(name string) int {
	if t.byName != nil {
		return t.byName[name] - 1
	}
	for i := range t.entries {
		if t.entries[i].isNamed(name) {
			return i
		}
	}
	return -1
}

// find returns the position of a key's entry, or -1.
func (t *Table) find(key Value) int {
	if name, ok := key.(string); ok {
		return t.findName(name)
	}
	if t.byName != nil {
		return t.byOther[key] - 1
	}
	for i := range t.entries {
		if key != nil && t.entries[i].key == key {
			return i
		}
	}
	return -1
}

// arrayIndex returns a key that is a positive integer, and otherwise 0.
func arrayIndex(key Value) int {
	if f, ok := key.(float64); ok && f >= 1 && f <= math.MaxInt32 && float64(int(f)) == f {
		return int(f)
	}
	return 0
}

// coldness grows from 0 to 7 as a table outgrows the processor's caches.
func (t *Table) coldness() int { return min(len(t.entries)>>13, 7) }

// lookUp charges for finding a key's entry and returns its position, or -1.
func (s *State) lookUp(t *Table, key Value) int {
	name, _ := key.(string)
	s.chargeLookUp(t, len(name))
	return t.find(key)
}

func (s *State) chargeLookUp(t *Table, nameBytes int) {
	s.Scan(nameBytes * maxUnindexed)
	s.Step(1 + 3*t.coldness())
}

// RawGet returns t[key] without metamethods.
func (s *State) RawGet(t *Table, key Value) Value {
	if i := arrayIndex(key); i > 0 && i <= len(t.array) {
		return t.array[i-1]
	}
	return t.valueAt(s.lookUp(t, key))
}

// CheckWritable fails if a table is read-only.
func (s *State) CheckWritable(t *Table) {
	if t.ReadOnly {
		s.Fail("Attempt to modify a readonly table")
	}
}

// RawSet sets t[key] without metamethods.
func (s *State) RawSet(t *Table, key, value Value) {
	if i := arrayIndex(key); i > 0 {
		s.SetAt(t, i, value)
		return
	}
	if f, ok := key.(float64); ok && math.IsNaN(f) {
		s.Fail("table index is NaN")
	} else if key == nil {
		s.Fail("table index is nil")
	}
	s.setEntry(t, key, value)
}

// SetAt sets t[i] without metamethods.
func (s *State) SetAt(t *Table, i int, value Value) {
	s.CheckWritable(t)
	switch {
	case i >= 1 && i <= len(t.array):
		t.array[i-1] = value
		t.trim()
	case i == len(t.array)+1 && value != nil:
		t.evict(i)
		for ; value != nil; value = t.evict(len(t.array) + 1) {
			s.Alloc(slotBytes)
			s.Step(growSteps)
			t.array = append(t.array, value)
		}
	default:
		s.setEntry(t, float64(i), value)
	}
}

func (s *State) setEntry(t *Table, key, value Value) {
	s.CheckWritable(t)
	if i := s.lookUp(t, key); i >= 0 {
		t.update(i, value)
	} else if value != nil {
		s.Alloc(entryBytes)
		s.Step(hashSteps * (1 + t.coldness()))
		t.add(key, value)
	}
}

func (t *Table) trim() {
	for n := len(t.array); n > 0 && t.array[n-1] == nil; n-- {
		t.array = t.array[:n-1]
	}
}

func (t *Table) update(i int, value Value) {
	if t.entries[i].value == nil {
		t.dead--
	}
	if t.entries[i].value = value; value == nil {
		t.dead++
	}
}

// evict removes the entry of an integer, key and all, and returns its value.
func (t *Table) evict(index int) Value {
	if len(t.entries) == 0 {
		return nil
	}
	i := t.find(float64(index))
	value := t.valueAt(i)
	if i >= 0 {
		delete(t.byOther, t.entries[i].key)
		t.update(i, nil)
		t.entries[i].key = nil
	}
	return value
}

func (t *Table) add(key, value Value) {
	if 2*t.dead > len(t.entries) {
		t.entries = slices.DeleteFunc(t.entries, func(e entry) bool { return e.value == nil })
		t.dead, t.byName, t.byOther = 0, nil, nil
	}
	t.entries = append(t.entries, entry{key, nil})
	t.dead++
	t.update(len(t.entries)-1, value)
	if t.byName != nil {
		t.index(len(t.entries) - 1)
	} else if len(t.entries) > maxUnindexed {
		t.byName, t.byOther = map[string]int{}, map[Value]int{}
		for i := range t.entries {
			t.index(i)
		}
	}
}

// index records a position plus one, so that a missing key reads as -1.
func (t *Table) index(i int) {
	switch key := t.entries[i].key.(type) {
	case nil:
	case string:
		t.byName[key] = i + 1
	default:
		t.byOther[key] = i + 1
	}
}

// Next returns the key that follows key, and its value. Nil starts and ends a traversal.
func (s *State) Next(t *Table, key Value) (Value, Value) {
	from := arrayIndex(key)
	if key != nil && (from == 0 || from > len(t.array)) {
		i := s.lookUp(t, key)
		if i < 0 && from == 0 { // an integer may have been trimmed from the array
			s.Fail("invalid key to 'next'")
		}
		from = len(t.array) + i + 1
	}
	key, value, _ := s.seek(t, from)
	return key, value
}

// seek returns the first pair at or after a position, and the position after it.
func (s *State) seek(t *Table, position int) (key, value Value, next int) {
	for ; position < len(t.array)+len(t.entries); position++ {
		s.Step(1)
		if position < len(t.array) {
			if value := t.array[position]; value != nil {
				return Number(float64(position + 1)), value, position + 1
			}
		} else if e := t.entries[position-len(t.array)]; e.value != nil {
			return e.key, e.value, position + 1
		}
	}
	return nil, nil, position
}

// Pairs yields the keys and values of a table that does not change meanwhile.
func (s *State) Pairs(t *Table) iter.Seq2[Value, Value] {
	return func(yield func(Value, Value) bool) {
		key, value, next := s.seek(t, 0)
		for key != nil && yield(key, value) {
			key, value, next = s.seek(t, next)
		}
	}
}
