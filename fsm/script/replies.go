package script

import (
	"strconv"
	"strings"

	"baton/fsm/script/lua"
	"baton/internal/resp"
)

// maxReplyDepth bounds the nesting of a script's result, which may be a cycle.
const maxReplyDepth = 1000

// replyReader turns a reply that a handler wrote into Lua values. It charges as
// it goes, and its strings share the reply's memory.
type replyReader struct {
	s    *lua.State
	rest string
}

func (r *replyReader) read() lua.Value {
	s := r.s
	s.Step(8)
	end := strings.IndexByte(r.rest, '\r')
	kind, line := r.rest[0], r.rest[1:end]
	r.rest = r.rest[end+2:]
	switch kind {
	case '+':
		return s.Record("ok", line)
	case '-':
		return s.Record("err", line)
	case '(':
		return s.Record("big_number", line)
	case ',':
		f, _ := s.ToNumber(line)
		return s.Record("double", f)
	case '#':
		return line == "t"
	case '_':
		return nil
	}
	n, _ := strconv.Atoi(line)
	switch {
	case kind == ':':
		return lua.Number(float64(n))
	case n < 0:
		return false
	case kind == '$' || kind == '=':
		return r.text(kind, n)
	}
	return r.aggregate(kind, n)
}

func (r *replyReader) text(kind byte, size int) lua.Value {
	text := r.rest[:size]
	if r.rest = r.rest[size+2:]; kind == '$' {
		return text
	}
	format, text, _ := strings.Cut(text, ":")
	verbatim := r.s.Record("string", text)
	r.s.RawSet(verbatim, "format", format)
	return r.s.Record("verbatim_string", verbatim)
}

func (r *replyReader) aggregate(kind byte, n int) lua.Value {
	s := r.s
	if kind != '%' && kind != '~' {
		s.Alloc(16 * n) // NewArray charges only at the end
		values := make([]lua.Value, n)
		for i := range values {
			values[i] = r.read()
		}
		return s.NewArray(values)
	}
	t := s.NewTable()
	if kind == '~' {
		for range n {
			s.RawSet(t, r.read(), true)
		}
		return s.Record("set", t)
	}
	for range n {
		s.RawSet(t, r.read(), r.read())
	}
	return s.Record("map", t)
}

// replyWriter turns a script's result into a reply. It runs no metamethods.
type replyWriter struct {
	s   *lua.State
	out *resp.Writer
	// booleans is set if the script chose RESP3, whatever its client speaks.
	booleans bool
}

func (w replyWriter) write(v lua.Value, depth int) {
	w.s.Alloc(16)
	w.s.Step(4)
	switch v := v.(type) {
	case string:
		w.s.Alloc(len(v))
		w.out.Value(v)
	case float64:
		w.out.Int64(lua.ToInt(v))
	case bool:
		switch {
		case w.booleans:
			w.out.Bool(v)
		case v:
			w.out.Int(1)
		default:
			w.out.Null()
		}
	case *lua.Table:
		if depth == maxReplyDepth {
			w.out.Error("ERR reached lua stack limit")
		} else if !w.scalar(v) {
			w.aggregate(v, depth+1)
		}
	default:
		w.out.Null()
	}
}

// text returns a field that is a string.
func (w replyWriter) text(t *lua.Table, name string) (string, bool) {
	text, ok := t.Field(name).(string)
	w.s.Alloc(len(text))
	return text, ok
}

// scalar writes a table that stands for a single value, if it is one.
func (w replyWriter) scalar(t *lua.Table) bool {
	if text, ok := w.text(t, "err"); ok {
		w.out.Error(text)
	} else if text, ok := w.text(t, "ok"); ok {
		w.out.Status(text)
	} else if f, ok := t.Field("double").(float64); ok {
		w.s.Step(20)
		w.out.Double(f)
	} else if text, ok := w.text(t, "big_number"); ok {
		w.bigNumber(text)
	} else {
		return w.verbatim(t)
	}
	return true
}

func oneLine(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r", " "), "\n", " ")
}

func (w replyWriter) bigNumber(digits string) {
	if w.out.RESP3 {
		w.out.Raw("(" + oneLine(digits) + "\r\n")
	} else {
		w.out.BulkString(oneLine(digits))
	}
}

func (w replyWriter) verbatim(outer *lua.Table) bool {
	t, ok := outer.Field("verbatim_string").(*lua.Table)
	if !ok {
		return false
	}
	format, hasFormat := w.text(t, "format")
	text, hasText := w.text(t, "string")
	if hasFormat && hasText {
		w.out.Verbatim((format + "   ")[:3], text)
	}
	return hasFormat && hasText
}

func (w replyWriter) aggregate(t *lua.Table, depth int) {
	if pairs, ok := t.Field("map").(*lua.Table); ok {
		w.out.Map(w.count(pairs))
		for key, value := range w.s.Pairs(pairs) {
			w.write(key, depth)
			w.write(value, depth)
		}
		return
	}
	if members, ok := t.Field("set").(*lua.Table); ok {
		w.out.Set(w.count(members))
		for member := range w.s.Pairs(members) {
			w.write(member, depth)
		}
		return
	}
	n := 0
	for n < t.Len() && t.At(n+1) != nil {
		n++
	}
	w.s.Step(n / 4)
	w.out.Array(n)
	for i := range n {
		w.write(t.At(i+1), depth)
	}
}

func (w replyWriter) count(t *lua.Table) (n int) {
	for range w.s.Pairs(t) {
		n++
	}
	return n
}
