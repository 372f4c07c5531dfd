package stdlib

import (
	"slices"
	"strings"

	"baton/fsm/script/lua"
)

func stringLibrary() *lua.Table {
	return lua.NewLibrary(map[string]lua.Builtin{
		"byte": bytesOf, "char": char, "find": find, "format": format, "gfind": gmatch, "gmatch": gmatch,
		"gsub": gsub, "match": match, "rep": repeat, "reverse": rewrite(slices.Reverse[[]byte]),
		"lower": rewrite(shiftLetters('A', 'a')), "upper": rewrite(shiftLetters('a', 'A')),
		"len": func(s *lua.State) { s.PushInt(len(s.Text(1))) },
		"sub": func(s *lua.State) { s.Step(4); s.Push(substring(s.Text(1), s.Int(2), s.IntOr(3, -1))) },
	})
}

// absolute turns a position that may count from the end into one that counts from 1.
func absolute(position int, text string) int {
	if position < 0 {
		return max(0, len(text)+position+1)
	}
	return position
}

func substring(text string, first, last int) string {
	end := min(absolute(last, text), len(text))
	return text[min(max(absolute(first, text), 1)-1, end):end]
}

func bytesOf(s *lua.State) {
	first := s.IntOr(2, 1)
	text := substring(s.Text(1), first, s.IntOr(3, first))
	s.Step(2 * len(text))
	for i := range len(text) {
		s.PushInt(int(text[i]))
	}
}

func char(s *lua.State) {
	text := make([]byte, len(s.Args()))
	for i := range text {
		code := s.Int(i + 1)
		s.CheckArg(code >= 0 && code <= 255, i+1, "invalid value")
		text[i] = byte(code)
	}
	s.Push(s.NewString(text))
}

func repeat(s *lua.State) {
	text, count := s.Text(1), max(0, s.Int(2))
	s.Alloc(len(text) * count)
	s.Push(strings.Repeat(text, count))
}

// rewrite makes a builtin that changes a copy of its argument.
func rewrite(change func([]byte)) lua.Builtin {
	return func(s *lua.State) {
		text := s.Append(nil, s.Text(1))
		s.Step(4 + len(text)/8)
		change(text)
		s.Push(string(text))
	}
}

func shiftLetters(from, to byte) func([]byte) {
	return func(text []byte) {
		for i, c := range text {
			if c-from < 26 {
				text[i] = c - from + to
			}
		}
	}
}

// searchStart returns the offset from which find and match look.
func searchStart(s *lua.State, text string) int {
	return min(max(absolute(s.IntOr(3, 1), text), 1)-1, len(text))
}

func find(s *lua.State) {
	m := newMatcher(s)
	search := m.search
	if s.Step(len(m.pattern) / 8); lua.Truthy(s.Arg(4)) || !strings.ContainsAny(m.pattern, "^$*+?.([%-") {
		search = m.searchPlain
	}
	start, end := search(searchStart(s, m.text))
	if end < 0 {
		s.Push(nil)
		return
	}
	s.PushInt(start + 1)
	s.PushInt(end)
	if len(m.captures) > 0 {
		m.pushCaptures(start, end)
	}
}

func match(s *lua.State) {
	m := newMatcher(s)
	if start, end := m.search(searchStart(s, m.text)); end >= 0 {
		m.pushCaptures(start, end)
	} else {
		s.Push(nil)
	}
}

func gmatch(s *lua.State) {
	given, from := newMatcher(s), 0
	s.Alloc(256)
	s.Push(lua.NewClosure("gmatch", func(s *lua.State) {
		m := &matcher{s: s}
		m.text, _ = s.Upvalue(0).(string)
		m.pattern, _ = s.Upvalue(1).(string)
		if start, end := m.search(from); end >= 0 {
			from = max(end, start+1)
			m.pushCaptures(start, end)
		}
	}, given.text, given.pattern))
}

func gsub(s *lua.State) {
	m := newMatcher(s)
	limit := s.IntOr(4, len(m.text)+1)
	replacement := s.Arg(3)
	switch replacement.(type) {
	case string, float64:
		replacement = s.Text(3)
	case *lua.Table, *lua.Function:
	default:
		s.CheckArg(false, 3, "string/function/table expected")
	}
	var out []byte
	count, copied := 0, 0
	for from := 0; count < limit && (count == 0 || !m.anchored); count++ {
		start, end := m.search(from)
		if end < 0 {
			break
		}
		out = m.appendReplacement(s.Append(out, m.text[copied:start]), replacement, start, end)
		copied, from = end, max(end, start+1)
	}
	s.Push(string(s.Append(out, m.text[copied:])))
	s.PushInt(count)
}

func (m *matcher) appendReplacement(out []byte, replacement lua.Value, start, end int) []byte {
	s := m.s
	var v lua.Value
	switch r := replacement.(type) {
	case string:
		return m.appendTemplate(out, r, start, end)
	case *lua.Table:
		v = s.Index(r, m.capture(0, start, end))
	default:
		at := s.Top()
		m.pushCaptures(start, end)
		s.Call(r, at)
		v = s.FirstResult(at)
	}
	if !lua.Truthy(v) {
		return s.Append(out, m.text[start:end])
	}
	text, ok := s.ToText(v)
	if !ok {
		s.Fail("invalid replacement value (a %s)", lua.TypeName(v))
	}
	return s.Append(out, text)
}

func (m *matcher) appendTemplate(out []byte, template string, start, end int) []byte {
	for template != "" {
		plain, rest, _ := strings.Cut(template, "%")
		if out = m.s.Append(out, plain); rest == "" {
			break
		}
		text := rest[:1]
		if c := rest[0]; c == '0' {
			text = m.text[start:end]
		} else if isDigit(c) {
			text, _ = m.s.ToText(m.capture(int(c-'1'), start, end))
		}
		out, template = m.s.Append(out, text), rest[1:]
	}
	return out
}
