// Package lua runs Lua 5.1 under a budget.
//
// Invariant: a run is a pure function of its program and its inputs, and every
// step and byte that it spends is charged by formula before long. So it ends,
// with a result or at a limit, at the same point on every node.
//
// The syntax tree comes from gopher-lua and is compiled here into closures.
// That library's own virtual machine cannot keep the invariant: one instruction
// can fill a gigabyte (t[6e7] = 1) or compare one, its errors show addresses,
// it has no read-only tables, and it gets "a, b = b, a" and upvalues after a
// failed pcall wrong.
package lua

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Value is nil, a bool, a float64, a string, a *Table, a *Function, a
// *Coroutine or Null.
type Value = any

// Null is the only userdata. It stands for JSON's null.
type Null struct{}

// Function is a closure or a builtin.
type Function struct {
	// Env holds a closure's globals. If it is nil they are the State's.
	Env *Table

	name     string
	builtin  Builtin
	proto    *proto
	upvalues []*cell
	epoch    uint32
}

// IsBuiltin reports whether the function is written in Go.
func (f *Function) IsBuiltin() bool { return f.builtin != nil }

// cell holds a local variable that a closure shares.
type cell struct {
	value Value
	epoch uint32
}

// TypeName returns what Lua's type does.
func TypeName(v Value) string {
	switch v.(type) {
	case nil:
		return "nil"
	case bool:
		return "boolean"
	case float64:
		return "number"
	case string:
		return "string"
	case *Table:
		return "table"
	case *Function:
		return "function"
	case *Coroutine:
		return "thread"
	}
	return "userdata"
}

// smallNumbers spares the commonest numbers an allocation each. It is never written again.
var smallNumbers = func() (numbers [1024]Value) {
	for i := range numbers {
		numbers[i] = float64(i)
	}
	return numbers
}()

// Number returns f as a Value.
func Number(f float64) Value {
	if f >= 1 && f < float64(len(smallNumbers)) && float64(int(f)) == f {
		return smallNumbers[int(f)]
	}
	return f
}

// Truthy reports whether v is neither nil nor false.
func Truthy(v Value) bool {
	if b, ok := v.(bool); ok {
		return b
	}
	return v != nil
}

// ToInt truncates a number. Processors disagree about one that does not fit, so
// that always gives what amd64 does.
func ToInt(f float64) int64 {
	if f >= math.MinInt64 && f < math.MaxInt64 {
		return int64(f)
	}
	return math.MinInt64
}

// CanonicalNaN returns f, but one fixed NaN for all: a NaN's sign depends on the
// processor that made it.
func CanonicalNaN(f float64) float64 {
	if math.IsNaN(f) {
		return math.Float64frombits(0x7ff8 << 48)
	}
	return f
}

// Digits is how many significant digits a number has as a string.
const Digits = 14

// AppendNumber appends f as C's "%.*g" does.
func (s *State) AppendNumber(dst []byte, f float64, digits int) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case f == math.Trunc(f) && f != 0 && math.Abs(f) < math.Pow10(digits):
		s.Step(integerTextSteps)
		return strconv.AppendInt(dst, int64(f), 10)
	}
	s.Step(floatTextSteps)
	return strconv.AppendFloat(dst, f, 'g', digits, 64)
}

// ToText converts a string or a number to a string.
func (s *State) ToText(v Value) (string, bool) {
	switch v := v.(type) {
	case string:
		return v, true
	case float64:
		var scratch [32]byte
		return s.NewString(s.AppendNumber(scratch[:0], v, Digits)), true
	}
	return "", false
}

// ToNumber converts a number, or a string that spells one, to a number.
func (s *State) ToNumber(v Value) (float64, bool) {
	switch v := v.(type) {
	case float64:
		return v, true
	case string:
		s.Step(integerTextSteps + len(v))
		if len(v) > exactNumberBytes || strings.ContainsAny(v, "eE") {
			s.Step(hardNumberSteps)
		}
		return parseNumber(v)
	}
	return 0, false
}

// Spaces is the bytes that C's isspace accepts.
const Spaces = " \t\n\v\f\r"

// parseNumber accepts what C's strtod does, between spaces.
func parseNumber(text string) (float64, bool) {
	text = strings.Trim(text, Spaces)
	if strings.Contains(text, "_") {
		return 0, false
	}
	if strings.ContainsAny(text, "xX") && !strings.ContainsAny(text, "pP") {
		text += "p0"
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil || errors.Is(err, strconv.ErrRange)
}
