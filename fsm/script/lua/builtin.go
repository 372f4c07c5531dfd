package lua

import (
	"maps"
	"math"
	"slices"
)

// Builtin is a function written in Go. It reads its arguments, numbered from 1,
// from the State and pushes its results. It must charge for work that is not O(1).
type Builtin func(s *State)

// NewBuiltin wraps a Builtin. The name is for errors.
func NewBuiltin(name string, run Builtin) *Function { return &Function{name: name, builtin: run} }

// NewClosure is NewBuiltin for one that a run makes. It must keep the run's values only as its Upvalues.
func NewClosure(name string, run Builtin, upvalues ...Value) *Function {
	fn := NewBuiltin(name, run)
	for _, v := range upvalues {
		fn.upvalues = append(fn.upvalues, &cell{value: v})
	}
	return fn
}

// Upvalue returns a value, numbered from 0, that NewClosure gave the running builtin.
func (s *State) Upvalue(i int) Value { return s.fn.upvalues[i].value }

// NewLibrary returns a read-only table of builtins, in order of name.
func NewLibrary(builtins map[string]Builtin) *Table {
	t := &Table{ReadOnly: true}
	for _, name := range slices.Sorted(maps.Keys(builtins)) {
		t.Define(name, NewBuiltin(name, builtins[name]))
	}
	return t
}

// Args returns a builtin's arguments.
func (s *State) Args() []Value { return s.stack[s.base-s.extra : s.base] }

// Arg returns an argument, or nil if there are too few.
func (s *State) Arg(i int) Value {
	if i > s.extra {
		return nil
	}
	return s.stack[s.base-s.extra+i-1]
}

// CheckArg fails with a problem about an argument unless ok.
func (s *State) CheckArg(ok bool, i int, problem string) {
	if !ok {
		s.Fail("bad argument #%d to '%s' (%s)", i, s.fn.name, problem)
	}
}

func (s *State) checkType(ok bool, i int, want string) {
	if ok {
		return
	}
	got := "no value"
	if i <= s.extra {
		got = TypeName(s.Arg(i))
	}
	s.CheckArg(false, i, want+" expected, got "+got)
}

// Any returns an argument that must be present.
func (s *State) Any(i int) Value {
	s.CheckArg(i <= s.extra, i, "value expected")
	return s.Arg(i)
}

// Number returns an argument as a number.
func (s *State) Number(i int) float64 {
	f, ok := s.ToNumber(s.Arg(i))
	s.checkType(ok, i, "number")
	return f
}

// Int returns an argument as an integer, held to 32 bits so that sums and
// products of two cannot overflow.
func (s *State) Int(i int) int {
	if f := s.Number(i); !math.IsNaN(f) {
		return int(max(math.MinInt32, min(f, math.MaxInt32)))
	}
	return 0
}

// IntOr is Int for an optional argument.
func (s *State) IntOr(i, absent int) int {
	if s.Arg(i) == nil {
		return absent
	}
	return s.Int(i)
}

// Text returns an argument as a string.
func (s *State) Text(i int) string {
	text, ok := s.ToText(s.Arg(i))
	s.checkType(ok, i, "string")
	return text
}

// TextOr is Text for an optional argument.
func (s *State) TextOr(i int, absent string) string {
	if s.Arg(i) == nil {
		return absent
	}
	return s.Text(i)
}

// Table returns an argument that must be a table.
func (s *State) Table(i int) *Table {
	t, ok := s.Arg(i).(*Table)
	s.checkType(ok, i, "table")
	return t
}

// Function returns an argument that must be a function.
func (s *State) Function(i int) *Function {
	fn, ok := s.Arg(i).(*Function)
	s.checkType(ok, i, "function")
	return fn
}

// PushInt pushes an integer.
func (s *State) PushInt(n int) { s.Push(Number(float64(n))) }
