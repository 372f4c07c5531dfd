package stdlib

import (
	"strings"

	"baton/fsm/script/lua"
)

const (
	maxCaptures = 32
	// maxPatternDepth bounds the matcher's recursion, one level for each capture
	// or repeated item.
	maxPatternDepth = 1000

	openCapture     = -1
	positionCapture = -2
)

// matcher matches one Lua pattern against one text, by backtracking. Offsets
// count from 0, and an end of -1 means no match.
type matcher struct {
	s             *lua.State
	text, pattern string
	anchored      bool
	captures      []span
	depth         int
}

// span is a capture. Its end may also be openCapture or positionCapture.
type span struct{ start, end int }

func newMatcher(s *lua.State) *matcher {
	s.Step(10)
	pattern := s.Text(2)
	return &matcher{s: s, text: s.Text(1), pattern: pattern, anchored: strings.HasPrefix(pattern, "^")}
}

// searchPlain looks for the pattern as it stands.
func (m *matcher) searchPlain(from int) (start, end int) {
	i := strings.Index(m.text[from:], m.pattern)
	if i < 0 {
		m.s.Step((len(m.text) - from) / 8)
		return 0, -1
	}
	m.s.Step((i + len(m.pattern)) / 8)
	return from + i, from + i + len(m.pattern)
}

// search returns the first match at or after an offset.
func (m *matcher) search(from int) (start, end int) {
	pattern := m.pattern
	if m.anchored {
		pattern = pattern[1:]
	}
	for start = from; start <= len(m.text); start++ {
		m.captures, m.depth = m.captures[:0], 0
		if end = m.match(start, pattern); end >= 0 || m.anchored {
			return start, end
		}
	}
	return 0, -1
}

// match returns the end of a match of pattern that starts at an offset.
func (m *matcher) match(at int, pattern string) int {
	if m.depth++; m.depth > maxPatternDepth {
		m.s.Exceed("has a pattern with too many captures and repeated items", maxPatternDepth)
		m.s.Fail("pattern too complex")
	}
	for m.s.Step(1); at >= 0 && pattern != ""; {
		at, pattern = m.advance(at, pattern)
	}
	m.depth--
	return at
}

// advance matches the start of a pattern and returns what is left of it. Where
// it may have to backtrack it matches all the rest.
func (m *matcher) advance(at int, pattern string) (end int, rest string) {
	m.s.Step(1)
	switch {
	case pattern[0] == '(':
		return m.open(at, pattern[1:]), ""
	case pattern[0] == ')':
		return m.close(at, pattern[1:]), ""
	case pattern == "$" && at == len(m.text):
		return at, ""
	case pattern == "$":
		return -1, ""
	case pattern[0] != '%' || len(pattern) == 1:
	case pattern[1] == 'b':
		return m.balanced(at, pattern[2:])
	case pattern[1] == 'f':
		return m.frontier(at, pattern[2:])
	case isDigit(pattern[1]):
		return m.repeated(at, int(pattern[1])-'1'), pattern[2:]
	}
	item, rest := m.cutItem(pattern)
	if rest != "" && strings.IndexByte("?*+-", rest[0]) >= 0 {
		return m.quantified(at, item, rest[0], rest[1:]), ""
	}
	if !m.accepts(item, at) {
		return -1, ""
	}
	return at + 1, rest
}

func (m *matcher) quantified(at int, item string, quantifier byte, rest string) int {
	if quantifier == '-' {
		for ; ; at++ {
			if end := m.match(at, rest); end >= 0 || !m.accepts(item, at) {
				return end
			}
		}
	}
	count, least := 0, 0
	for (count == 0 || quantifier != '?') && m.accepts(item, at+count) {
		count++
	}
	if quantifier == '+' {
		least = 1
	}
	for ; count >= least; count-- {
		if end := m.match(at+count, rest); end >= 0 {
			return end
		}
	}
	return -1
}

func (m *matcher) open(at int, pattern string) int {
	if len(m.captures) == maxCaptures {
		m.s.Fail("too many captures")
	}
	c := span{at, openCapture}
	if rest, found := strings.CutPrefix(pattern, ")"); found {
		c.end, pattern = positionCapture, rest
	}
	m.captures = append(m.captures, c)
	end := m.match(at, pattern)
	if end < 0 {
		m.captures = m.captures[:len(m.captures)-1]
	}
	return end
}

func (m *matcher) close(at int, pattern string) int {
	i := len(m.captures) - 1
	for i >= 0 && m.captures[i].end != openCapture {
		i--
	}
	if i < 0 {
		m.s.Fail("invalid pattern capture")
	}
	m.captures[i].end = at
	end := m.match(at, pattern)
	if end < 0 {
		m.captures[i].end = openCapture
	}
	return end
}

// balanced is %bxy.
func (m *matcher) balanced(at int, pattern string) (end int, rest string) {
	if len(pattern) < 2 {
		m.s.Fail("unbalanced pattern")
	}
	if at == len(m.text) || m.text[at] != pattern[0] {
		return -1, ""
	}
	for i, unclosed := at+1, 1; i < len(m.text); i++ {
		m.s.Step(1)
		switch m.text[i] {
		case pattern[1]:
			if unclosed--; unclosed == 0 {
				return i + 1, pattern[2:]
			}
		case pattern[0]:
			unclosed++
		}
	}
	return -1, ""
}

// frontier is %f[set]. The text counts as lying between two zero bytes.
func (m *matcher) frontier(at int, pattern string) (end int, rest string) {
	if !strings.HasPrefix(pattern, "[") {
		m.s.Fail("missing '[' after '%%f' in pattern")
	}
	set, rest := m.cutItem(pattern)
	var before, here byte
	if at > 0 {
		before = m.text[at-1]
	}
	if at < len(m.text) {
		here = m.text[at]
	}
	if inSet(set, before) || !inSet(set, here) {
		return -1, ""
	}
	return at, rest
}

// repeated is %1 to %9.
func (m *matcher) repeated(at, index int) int {
	if index < 0 || index >= len(m.captures) || m.captures[index].end == openCapture {
		m.s.Fail("invalid capture index")
	}
	c := m.captures[index]
	m.s.Scan(max(0, c.end-c.start))
	if c.end == positionCapture || !strings.HasPrefix(m.text[at:], m.text[c.start:c.end]) {
		return -1
	}
	return at + c.end - c.start
}

// cutItem splits off what matches one byte: a byte, a dot, a class or a set.
func (m *matcher) cutItem(pattern string) (item, rest string) {
	size := 1
	switch pattern[0] {
	case '%':
		if size++; len(pattern) < size {
			m.s.Fail("malformed pattern (ends with '%%')")
		}
	case '[':
		if strings.HasPrefix(pattern, "[^") {
			size++
		}
		for first := size; size < len(pattern) && (size == first || pattern[size] != ']'); size++ {
			if pattern[size] == '%' {
				size++
			}
		}
		if size++; len(pattern) < size {
			m.s.Fail("malformed pattern (missing ']')")
		}
		m.s.Step(size / 2)
	}
	return pattern[:size], pattern[size:]
}

func (m *matcher) accepts(item string, at int) bool {
	if at >= len(m.text) {
		return false
	}
	m.s.Step(1 + len(item)/4)
	switch c := m.text[at]; item[0] {
	case '.':
		return true
	case '%':
		return inClass(item[1], c)
	case '[':
		return inSet(item, c)
	default:
		return item[0] == c
	}
}

func inSet(set string, c byte) bool {
	members, negated := strings.CutPrefix(set[1:len(set)-1], "^")
	for members != "" {
		size, found := 1, members[0] == c
		if members[0] == '%' && len(members) > 1 {
			size, found = 2, inClass(members[1], c)
		} else if len(members) > 2 && members[1] == '-' {
			size, found = 3, members[0] <= c && c <= members[2]
		}
		if found {
			return !negated
		}
		members = members[size:]
	}
	return negated
}

func isDigit(c byte) bool  { return c-'0' < 10 }
func isLetter(c byte) bool { return c|0x20-'a' < 26 }

// inClass reports whether c matches %class in the C locale.
func inClass(class, c byte) bool {
	if !isLetter(class) {
		return class == c
	}
	var found bool
	switch class | 0x20 {
	case 'a':
		found = isLetter(c)
	case 'c':
		found = c < ' ' || c == 0x7f
	case 'd':
		found = isDigit(c)
	case 'l':
		found = c-'a' < 26
	case 'p':
		found = c > ' ' && c < 0x7f && !isLetter(c) && !isDigit(c)
	case 's':
		found = c == ' ' || c-'\t' < 5
	case 'u':
		found = c-'A' < 26
	case 'w':
		found = isLetter(c) || isDigit(c)
	case 'x':
		found = isDigit(c) || c|0x20-'a' < 6
	case 'z':
		found = c == 0
	default:
		return class == c
	}
	return found == (class >= 'a')
}

// capture returns a capture. Without any, the first is the whole match.
func (m *matcher) capture(index, start, end int) lua.Value {
	m.s.Step(4)
	if index >= len(m.captures) {
		if index > 0 {
			m.s.Fail("invalid capture index")
		}
		return m.text[start:end]
	}
	switch c := m.captures[index]; c.end {
	case openCapture:
		m.s.Fail("unfinished capture")
		return nil
	case positionCapture:
		return float64(c.start + 1)
	default:
		return m.text[c.start:c.end]
	}
}

func (m *matcher) pushCaptures(start, end int) {
	for i := range max(1, len(m.captures)) {
		m.s.Push(m.capture(i, start, end))
	}
}
