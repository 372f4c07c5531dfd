package cjson

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"baton/fsm/script/lua"
)

// The kinds of token, named as lua-cjson's errors name them.
const (
	objectBegin = "T_OBJ_BEGIN"
	objectEnd   = "T_OBJ_END"
	arrayBegin  = "T_ARR_BEGIN"
	arrayEnd    = "T_ARR_END"
	colon       = "T_COLON"
	comma       = "T_COMMA"
	textToken   = "T_STRING"
	numberToken = "T_NUMBER"
	boolToken   = "T_BOOLEAN"
	nullToken   = "T_NULL"
	endToken    = "T_END"
)

// token is a piece of JSON. The kind of a bad one says what is wrong.
type token struct {
	kind   string
	value  lua.Value // nil unless it is a scalar
	offset int
}

type decoder struct {
	*settings
	s      *lua.State
	input  string
	offset int
}

func (o *settings) decode(s *lua.State) {
	s.CheckArg(len(s.Args()) == 1, 1, "expected 1 argument")
	d := decoder{settings: o, s: s, input: s.Text(1)}
	if len(d.input) >= 2 && (d.input[0] == 0 || d.input[1] == 0) {
		s.Fail("JSON parser does not support UTF-16 or UTF-32")
	}
	s.Step(len(d.input) / 8)
	v := d.value(d.next(), 0)
	d.expect(d.next(), endToken, "the end")
	s.Push(v)
}

func (d *decoder) expect(t token, kind, wanted string) {
	if t.kind != kind {
		d.s.Fail("Expected %s but found %s at character %d", wanted, t.kind, t.offset+1)
	}
}

func (d *decoder) value(t token, depth int) lua.Value {
	if t.value != nil {
		return t.value
	}
	if t.kind != objectBegin {
		d.expect(t, arrayBegin, "value")
	}
	if depth++; d.decodeDepth.exceededBy(d.s, depth) {
		d.s.Fail("Found too many nested data structures (%d) at character %d", depth, d.offset)
	}
	table := d.s.NewTable()
	if t.kind == arrayBegin {
		d.members(arrayEnd, "comma or array end", func(first token) {
			d.s.SetAt(table, table.Len()+1, d.value(first, depth))
		})
		return table
	}
	d.members(objectEnd, "comma or object end", func(key token) {
		d.expect(key, textToken, "object key string")
		d.expect(d.next(), colon, "colon")
		d.s.RawSet(table, key.value, d.value(d.next(), depth))
	})
	return table
}

// members calls read with the first token of each member, up to the closing token.
func (d *decoder) members(closing, wanted string, read func(first token)) {
	t := d.next()
	if t.kind == closing {
		return
	}
	for ; ; t = d.next() {
		read(t)
		if t = d.next(); t.kind == closing {
			return
		}
		d.expect(t, comma, wanted)
	}
}

func (d *decoder) next() token {
	d.s.Step(8)
	for d.offset < len(d.input) && strings.IndexByte(" \t\n\r", d.input[d.offset]) >= 0 {
		d.offset++
	}
	start, rest := d.offset, d.input[d.offset:]
	if rest == "" || rest[0] == 0 {
		return token{kind: endToken, offset: start}
	}
	if i := strings.IndexByte("{}[]:,", rest[0]); i >= 0 {
		d.offset++
		return token{kind: [...]string{objectBegin, objectEnd, arrayBegin, arrayEnd, colon, comma}[i], offset: start}
	}
	switch {
	case rest[0] == '"':
		return d.text()
	case d.skip("true"):
		return token{boolToken, true, start}
	case d.skip("false"):
		return token{boolToken, false, start}
	case d.skip("null"):
		return token{nullToken, lua.Null{}, start}
	}
	return d.number()
}

func (d *decoder) skip(word string) bool {
	found := strings.HasPrefix(d.input[d.offset:], word)
	if found {
		d.offset += len(word)
	}
	return found
}

func (d *decoder) number() token {
	start, rest := d.offset, d.input[d.offset:]
	word := rest
	if end := strings.IndexAny(rest, ",]}: \t\n\r\"[{\x00"); end >= 0 {
		word = rest[:end]
	}
	f, ok := d.s.ToNumber(word)
	if ok && (d.decodeInvalid == "on" || isStandard(word)) {
		d.offset += len(word)
		return token{numberToken, f, start}
	}
	if strings.IndexByte("-0123456789", rest[0]) >= 0 {
		return token{kind: "invalid number", offset: start}
	}
	return token{kind: "invalid token", offset: start}
}

// isStandard rules out a plus, leading zeros, hexadecimal, infinity and NaN.
func isStandard(number string) bool {
	digits := strings.TrimPrefix(number, "-")
	if digits[0] == '0' {
		return len(digits) == 1 || strings.IndexByte(".eE", digits[1]) >= 0
	}
	return digits[0] >= '1' && digits[0] <= '9'
}

func (d *decoder) text() token {
	start := d.offset
	d.offset++
	var unescaped []byte
	for {
		rest := d.input[d.offset:]
		i := strings.IndexAny(rest, "\"\\\x00")
		if i < 0 {
			i = len(rest)
		}
		if d.offset += i; i == len(rest) || rest[i] == 0 {
			return token{kind: "unexpected end of string", offset: d.offset}
		}
		if d.skip(`"`) {
			if unescaped == nil {
				return token{textToken, rest[:i], start}
			}
			return token{textToken, string(d.s.Append(unescaped, rest[:i])), start}
		}
		escape := d.offset
		r, problem := d.escape()
		if problem != "" {
			return token{kind: problem, offset: escape}
		}
		d.s.Alloc(utf8.UTFMax)
		unescaped = utf8.AppendRune(d.s.Append(unescaped, rest[:i]), r)
	}
}

func (d *decoder) escape() (r rune, problem string) {
	d.s.Step(4)
	if !d.skip(`\u`) {
		if d.offset += 2; d.offset <= len(d.input) {
			if i := strings.IndexByte(escapeLetters, d.input[d.offset-1]); i >= 0 {
				return rune(escapedBytes[i]), ""
			}
		}
		return 0, "invalid escape code"
	}
	r, ok := d.codeUnit()
	if ok && utf16.IsSurrogate(r) {
		var low rune
		if d.skip(`\u`) {
			low, _ = d.codeUnit()
		}
		r = utf16.DecodeRune(r, low)
		ok = r != utf8.RuneError
	}
	if !ok {
		return 0, "invalid unicode escape code"
	}
	return r, ""
}

func (d *decoder) codeUnit() (rune, bool) {
	if d.offset+4 > len(d.input) {
		return 0, false
	}
	d.offset += 4
	n, err := strconv.ParseUint(d.input[d.offset-4:d.offset], 16, 16)
	return rune(n), err == nil
}
