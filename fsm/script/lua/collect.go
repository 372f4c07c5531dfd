package lua

import (
	"slices"
	"strings"
)

// Go frees a run's garbage, but at times that differ between nodes. So when the
// charges reach the limit, a run counts what it can still reach, by the same
// formulas, and goes on from that sum.

const (
	// sharedTextBytes is the length from which equal strings count once.
	sharedTextBytes = 256
	// garbageShare is the part of the limit that may be allocated between two counts, at least.
	garbageShare = 4
	visitSteps   = 6
	textSteps    = 6
)

// census is one count of what a run can reach.
type census struct {
	epoch     uint32
	sizeBytes int
	steps     int
	pending   []Value  // objects whose contents are yet to be visited
	texts     []*Value // the places of the strings
	long      map[string]string
	indexed   []*Table
}

// Hold keeps values reachable that only Go code refers to, until Release.
func (s *State) Hold(values ...Value) { s.held = append(s.held, values...) }

// Release lets go of the last count values that were held.
func (s *State) Release(count int) { s.held = s.held[:len(s.held)-count] }

// after evaluates an expression while an earlier result waits.
func (s *State) after(waiting Value, next expression) Value {
	s.held = append(s.held, waiting)
	v := next(s)
	s.Release(1)
	return v
}

// makeRoom comes before an allocation that the charges so far leave no room for.
func (s *State) makeRoom(sizeBytes int) {
	limit := s.limits.Bytes
	if !s.limits.Collects {
		abort(Memory, "Script used too much memory: the limit is %d bytes allocated", limit)
	}
	c := s.takeCensus(func(*Coroutine) bool { return true })
	if sizeBytes > limit-c.sizeBytes {
		abort(Memory, "Script used too much memory: the limit is %d bytes", limit)
	}
	c.compact()
	for v := range s.ids {
		if c.missed(v) {
			delete(s.ids, v)
		}
	}
	s.joined = nil
	s.bytes, s.ceilingBytes = c.sizeBytes, max(limit, c.sizeBytes+sizeBytes+limit/garbageShare)
	s.Step(c.steps)
}

// endUnreachable ends the coroutines that nothing can resume.
func (s *State) endUnreachable() {
	c := s.takeCensus(func(co *Coroutine) bool { return co.status != "suspended" })
	s.coroutines = slices.DeleteFunc(s.coroutines, func(co *Coroutine) bool {
		if co.epoch != c.epoch {
			co.stop()
		}
		return co.epoch != c.epoch
	})
	s.Step(c.steps)
}

func (s *State) takeCensus(isRoot func(*Coroutine) bool) *census {
	s.epoch++
	c := &census{epoch: s.epoch, long: map[string]string{}, sizeBytes: len(s.ids) * entryBytes}
	c.reach(s.Globals)
	c.thread(s.first)
	for _, co := range s.coroutines {
		if isRoot(co) {
			c.reach(co)
		}
	}
	for len(c.pending) > 0 {
		last := len(c.pending) - 1
		v := c.pending[last]
		c.pending = c.pending[:last]
		switch v := v.(type) {
		case *Table:
			c.table(v)
		case *Function:
			c.function(v)
		case *Coroutine:
			c.coroutine(v)
		}
	}
	return c
}

// first reports whether an object is met for the first time.
func (c *census) first(epoch *uint32) bool {
	met := *epoch == c.epoch
	*epoch = c.epoch
	return !met
}

// missed reports whether a value is an object of the run's that nothing can reach.
func (c *census) missed(v Value) bool {
	switch v := v.(type) {
	case *Table:
		return v.epoch != c.epoch
	case *Function:
		return !v.isFree() && v.epoch != c.epoch
	case *Coroutine:
		return v.epoch != c.epoch
	}
	return false
}

// isFree reports whether a function is a library's, which holds nothing of a run.
func (f *Function) isFree() bool { return f.IsBuiltin() && f.upvalues == nil }

func (c *census) reach(v Value) {
	var epoch *uint32
	switch v := v.(type) {
	case *Table:
		if v == nil {
			return
		}
		epoch = &v.epoch
	case *Function:
		epoch = &v.epoch
	case *Coroutine:
		epoch = &v.epoch
	case *cell:
		c.cell(v)
		return
	default:
		return
	}
	if c.first(epoch) {
		c.pending = append(c.pending, v)
	}
}

func (c *census) visit(place *Value) {
	c.steps++
	text, ok := (*place).(string)
	if !ok {
		c.reach(*place)
		return
	}
	c.texts = append(c.texts, place)
	c.sizeBytes += stringBytes
	c.steps += textSteps + len(text)/bytesPerStep
	if len(text) >= sharedTextBytes {
		if _, met := c.long[text]; met {
			return
		}
		c.long[text] = ""
	}
	c.sizeBytes += len(text)
	c.steps += textSteps + len(text)/16
}

// visitAll also wipes what a slice has dropped, which Go would keep.
func (c *census) visitAll(values []Value) {
	clear(values[len(values):cap(values)])
	for i := range values {
		c.visit(&values[i])
	}
}

func (c *census) thread(s *State) {
	c.sizeBytes += s.paidStack*slotBytes + s.paidDepth*depthBytes
	c.visitAll(s.stack)
	c.visitAll(s.held)
	clear(s.callers[len(s.callers):cap(s.callers)])
	for level := range len(s.callers) + 1 {
		f := s.frameAt(level)
		if c.steps++; f.fn != nil {
			c.reach(f.fn)
		}
		if f.fn == nil || f.fn.IsBuiltin() { // Go code may hold all that it has made
			c.sizeBytes += f.madeBytes
		}
	}
}

func (c *census) coroutine(co *Coroutine) {
	if c.sizeBytes += tableBytes; co.status != "dead" {
		c.sizeBytes += coroutineBytes
		c.reach(co.fn)
		c.thread(co.thread)
	}
}

func (c *census) table(t *Table) {
	if t.ReadOnly { // a library, which costs nothing, or the globals, which hold the arguments
		for _, e := range t.entries {
			if inner, ok := e.value.(*Table); ok {
				c.reach(inner)
			}
		}
		return
	}
	c.steps += visitSteps
	c.sizeBytes += tableBytes + len(t.array)*slotBytes + len(t.entries)*entryBytes
	c.reach(t.Meta)
	t.array, t.entries = fitted(t.array), fitted(t.entries)
	for i := range t.array {
		c.visit(&t.array[i])
	}
	for i := range t.entries {
		c.visit(&t.entries[i].key)
		c.visit(&t.entries[i].value)
	}
	if t.byName != nil {
		c.indexed = append(c.indexed, t)
		c.steps += len(t.entries) * hashSteps
	}
}

// fitted gives up room that the formulas do not charge for.
func fitted[T any](items []T) []T {
	if cap(items) > 2*len(items)+maxUnindexed {
		return append([]T(nil), items...)
	}
	return items
}

func (c *census) function(fn *Function) {
	if fn.isFree() {
		return
	}
	c.steps += visitSteps + len(fn.upvalues)
	c.sizeBytes += closureBytes + 8*len(fn.upvalues)
	c.reach(fn.Env)
	if fn.proto != nil && fn.proto.loaded != nil && c.first(&fn.proto.loaded.epoch) {
		c.sizeBytes += fn.proto.loaded.sizeBytes
	}
	for _, shared := range fn.upvalues {
		c.cell(shared)
	}
}

func (c *census) cell(shared *cell) {
	if c.first(&shared.epoch) {
		c.steps += visitSteps
		c.sizeBytes += stringBytes
		c.visit(&shared.value)
	}
}

// compact copies every string. One may be a small part of a long text, all of
// which would stay in memory uncounted.
func (c *census) compact() {
	for _, place := range c.texts {
		text, _ := (*place).(string)
		own := ""
		if len(text) >= sharedTextBytes {
			own = c.long[text]
		}
		if own == "" {
			if own = strings.Clone(text); len(text) >= sharedTextBytes {
				c.long[own] = own
			}
		}
		*place = own
	}
	for _, t := range c.indexed {
		for i := range t.entries {
			t.index(i)
		}
	}
}
