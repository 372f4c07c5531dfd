package cjson

import (
	"math"
	"strings"

	"baton/fsm/script/lua"
)

// The bytes that have a short escape, and the letter of each.
const (
	escapedBytes  = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

type encoder struct {
	*settings
	s   *lua.State
	out []byte
}

func (o *settings) encode(s *lua.State) {
	s.CheckArg(len(s.Args()) == 1, 1, "expected 1 argument")
	e := encoder{settings: o, s: s, out: make([]byte, 0, 64)}
	e.value(s.Arg(1), 0)
	s.Push(string(e.out))
}

func (e *encoder) write(text string) { e.out = e.s.Append(e.out, text) }

func (e *encoder) refuse(v lua.Value, reason string) {
	e.s.Fail("Cannot serialise %s: %s", lua.TypeName(v), reason)
}

func (e *encoder) value(v lua.Value, depth int) {
	switch v := v.(type) {
	case nil, lua.Null:
		e.write("null")
	case bool:
		e.write(e.s.Describe(v))
	case float64:
		e.number(v)
	case string:
		e.text(v)
	case *lua.Table:
		if depth++; e.encodeDepth.exceededBy(e.s, depth) {
			e.s.Fail("Cannot serialise, excessive nesting (%d)", depth)
		}
		if length := e.arrayLength(v); length > 0 {
			e.array(v, length, depth)
		} else {
			e.object(v, depth)
		}
	default:
		e.refuse(v, "type not supported")
	}
}

func (e *encoder) number(f float64) {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		switch e.encodeInvalid {
		case "off":
			e.refuse(f, "must not be NaN or Inf")
		case "null":
			e.write("null")
			return
		}
	}
	before := len(e.out)
	e.out = e.s.AppendNumber(e.out, f, e.digits)
	e.s.Alloc(len(e.out) - before)
}

func (e *encoder) text(text string) {
	const hex = "0123456789abcdef"
	e.s.Step(len(text) / 8)
	e.write(`"`)
	start := 0
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' && c != '/' && c != 0x7f {
			continue
		}
		e.write(text[start:i])
		start = i + 1
		e.s.Alloc(len(`\u0000`))
		if short := strings.IndexByte(escapedBytes, c); short >= 0 {
			e.out = append(e.out, '\\', escapeLetters[short])
		} else {
			e.out = append(e.out, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
	}
	e.write(text[start:])
	e.write(`"`)
}

// arrayLength returns the largest key of a table that is to be an array, or 0.
func (e *encoder) arrayLength(t *lua.Table) int {
	largest, count := 0, 0
	for key := range e.s.Pairs(t) {
		f, ok := key.(float64)
		if !ok || f < 1 || f != math.Floor(f) {
			return 0
		}
		largest, count = max(largest, int(min(f, largestSetting))), count+1
	}
	if e.sparseRatio > 0 && largest > count*e.sparseRatio && largest > e.sparseSafe {
		if e.sparseConvert == "off" {
			e.refuse(t, "excessively sparse array")
		}
		return 0
	}
	return largest
}

func (e *encoder) array(t *lua.Table, length, depth int) {
	e.write("[")
	for i := 1; i <= length; i++ {
		if i > 1 {
			e.write(",")
		}
		e.value(t.At(i), depth)
	}
	e.write("]")
}

func (e *encoder) object(t *lua.Table, depth int) {
	e.write("{")
	separator := ""
	for key, value := range e.s.Pairs(t) {
		e.write(separator)
		separator = ","
		switch key := key.(type) {
		case string:
			e.text(key)
		case float64:
			e.write(`"`)
			e.number(key)
			e.write(`"`)
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.write(":")
		e.value(value, depth)
	}
	e.write("}")
}
