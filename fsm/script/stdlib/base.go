// Package stdlib is the part of Lua 5.1's standard library that a sandbox can offer.
//
// Invariant: no function reaches a file, the clock or anything else outside the
// run, and each charges for its work and its memory.
package stdlib

import (
	"strconv"
	"strings"

	"baton/fsm/script/lua"
)

// clockStepsPerSecond is the rate of os.clock, which counts steps so that every
// node reads the same from it.
const clockStepsPerSecond = 25_000_000

// Open returns read-only globals that hold the library, and gives strings their
// methods. random is where math.random gets its seed in each run.
func Open(s *lua.State, random func() uint64) *lua.Table {
	globals := lua.NewLibrary(map[string]lua.Builtin{
		"assert": assert, "collectgarbage": collectGarbage, "error": raise, "gcinfo": gcInfo,
		"getfenv": getEnv, "getmetatable": getMetatable, "load": load, "loadstring": loadString,
		"pcall": pcall, "select": selectArgs, "setfenv": setEnv, "setmetatable": setMetatable,
		"tonumber": toNumber, "tostring": toString, "unpack": unpack, "xpcall": xpcall,
		"rawequal": func(s *lua.State) { s.Push(s.RawEqual(s.Any(1), s.Any(2))) },
		"rawget":   func(s *lua.State) { s.Push(s.RawGet(s.Table(1), s.Any(2))) },
		"rawset":   func(s *lua.State) { s.RawSet(s.Table(1), s.Any(2), s.Any(3)); s.Push(s.Arg(1)) },
		"type":     func(s *lua.State) { s.Push(lua.TypeName(s.Any(1))) },
		"next":     next,
	})
	globals.Define("pairs", traversal("pairs", globals.Field("next"), nil))
	globals.Define("ipairs", traversal("ipairs", lua.NewBuiltin("ipairs", nextIndex), 0.0))
	globals.Define("_G", globals)
	globals.Define("_VERSION", "Lua 5.1")
	globals.Define("coroutine", coroutineLibrary())
	globals.Define("math", mathLibrary(s, random))
	globals.Define("os", lua.NewLibrary(map[string]lua.Builtin{"clock": clock}))
	globals.Define("string", stringLibrary())
	globals.Define("table", tableLibrary())
	s.StringMeta = &lua.Table{ReadOnly: true}
	s.StringMeta.Define("__index", globals.Field("string"))
	return globals
}

func clock(s *lua.State) {
	steps, _ := s.Spent()
	s.Push(float64(steps) / clockStepsPerSecond)
}

func gcInfo(s *lua.State) {
	_, sizeBytes := s.Spent()
	s.PushInt(sizeBytes / 1024)
}

// collectGarbage collects nothing: the budget looks for garbage when it needs room.
func collectGarbage(s *lua.State) {
	switch s.TextOr(1, "collect") {
	case "count":
		gcInfo(s)
	case "step":
		s.Push(true)
	case "collect", "stop", "restart", "setpause", "setstepmul":
		s.PushInt(0)
	default:
		s.CheckArg(false, 1, "invalid option")
	}
}

func assert(s *lua.State) {
	if !lua.Truthy(s.Any(1)) {
		raiseAt(s, s.TextOr(2, "assertion failed!"), 1)
	}
	s.PushAll(s.Args())
}

func raise(s *lua.State) { raiseAt(s, s.Arg(1), s.IntOr(2, 1)) }

// raiseAt throws a value. A message gets the line of the function level calls up.
func raiseAt(s *lua.State, v lua.Value, level int) {
	if text, ok := s.ToText(v); ok && s.Where(level) != "" {
		s.Alloc(len(text))
		v = s.Where(level) + ": " + text
	}
	s.Raise(v)
}

// protect calls the first argument, and pushes true and its results or returns its error.
func protect(s *lua.State, args []lua.Value) *lua.Error {
	return s.Catch(func() {
		s.Step(6)
		s.Push(true)
		at := s.Top()
		s.PushAll(args)
		s.Call(s.Arg(1), at)
	})
}

// pcall gives the text of a command's error, not its table, as in Valkey.
func pcall(s *lua.State) {
	s.Any(1)
	if err := protect(s, s.Args()[1:]); err != nil {
		problem := err.Value
		if t, ok := problem.(*lua.Table); ok {
			if text, ok := t.Field("err").(string); ok {
				problem = text
			}
		}
		s.Push(false)
		s.Push(problem)
	}
}

func xpcall(s *lua.State) {
	handler := s.Any(2)
	if err := protect(s, nil); err != nil {
		var handled lua.Value = "error in error handling"
		_ = s.Catch(func() { handled = s.Call1(handler, err.Value) }) // the text above reports it
		s.Push(false)
		s.Push(handled)
	}
}

func selectArgs(s *lua.State) {
	count := len(s.Args()) - 1
	if text, ok := s.Arg(1).(string); ok && strings.HasPrefix(text, "#") {
		s.PushInt(count)
		return
	}
	first := s.Int(1)
	if first < 0 {
		first += count + 1
	}
	s.CheckArg(first >= 1, 1, "index out of range")
	s.PushAll(s.Args()[min(first, count+1):])
}

func unpack(s *lua.State) {
	t := s.Table(1)
	i, last := s.IntOr(2, 1), s.IntOr(3, t.Len())
	for s.CheckUnpack(last - i + 1); i <= last; i++ {
		s.Step(2)
		s.Push(t.At(i))
	}
}

func traversal(name string, step, start lua.Value) *lua.Function {
	return lua.NewBuiltin(name, func(s *lua.State) {
		s.Push(step)
		s.Push(s.Table(1))
		s.Push(start)
	})
}

func next(s *lua.State) {
	key, value := s.Next(s.Table(1), s.Arg(2))
	if s.Push(key); key != nil {
		s.Push(value)
	}
}

func nextIndex(s *lua.State) {
	i := s.Int(2) + 1
	if value := s.Table(1).At(i); value != nil {
		s.Step(3)
		s.PushInt(i)
		s.Push(value)
	}
}

func toString(s *lua.State) {
	if handler := s.Metamethod(s.Any(1), "__tostring"); handler != nil {
		s.Push(s.Call1(handler, s.Arg(1)))
	} else {
		s.Push(s.Describe(s.Arg(1)))
	}
}

func toNumber(s *lua.State) {
	f, ok := 0.0, false
	if base := s.IntOr(2, 10); base == 10 {
		f, ok = s.ToNumber(s.Any(1))
	} else {
		s.CheckArg(base >= 2 && base <= 36, 2, "base out of range")
		s.Step(len(s.Text(1)))
		f, ok = parseUnsigned(s.Text(1), base)
	}
	if ok {
		s.Push(f)
	} else {
		s.Push(nil)
	}
}

// parseUnsigned accepts what C's strtoul does, between spaces.
func parseUnsigned(text string, base int) (float64, bool) {
	text, negative := strings.CutPrefix(strings.ToLower(strings.Trim(text, lua.Spaces)), "-")
	if text = strings.TrimPrefix(text, "+"); base == 16 {
		text = strings.TrimPrefix(text, "0x")
	}
	n, err := strconv.ParseUint(text, base, 64) // gives the largest value for a larger one
	if negative {
		n = -n
	}
	return float64(n), err == nil || n != 0
}

func getMetatable(s *lua.State) {
	meta := s.Metatable(s.Any(1))
	switch {
	case meta == nil:
		s.Push(nil)
	case meta.Field("__metatable") != nil:
		s.Push(meta.Field("__metatable"))
	default:
		s.Push(meta)
	}
}

func setMetatable(s *lua.State) {
	t := s.Table(1)
	meta, ok := s.Arg(2).(*lua.Table)
	s.CheckArg(ok || s.Any(2) == nil, 2, "nil or table expected")
	if s.Metamethod(t, "__metatable") != nil {
		s.Fail("cannot change a protected metatable")
	}
	s.CheckWritable(t)
	t.Meta = meta
	s.Push(t)
}

// functionArg returns the function that the first argument is, or gives the level of.
func functionArg(s *lua.State) *lua.Function {
	if fn, ok := s.Arg(1).(*lua.Function); ok {
		return fn
	}
	fn := s.Caller(s.IntOr(1, 1))
	s.CheckArg(fn != nil, 1, "invalid level")
	return fn
}

func getEnv(s *lua.State) { s.Push(s.Env(functionArg(s))) }

func setEnv(s *lua.State) {
	env, fn := s.Table(2), functionArg(s)
	if fn.IsBuiltin() {
		s.Fail("'setfenv' cannot change environment of given object")
	}
	fn.Env = env
	s.Push(fn)
}

// maxChunkNameBytes is how much of a chunk's name errors show.
const maxChunkNameBytes = 60

func loadString(s *lua.State) {
	source := s.Text(1)
	pushLoaded(s, s.TextOr(2, source), source)
}

func load(s *lua.State) {
	var source []byte
	for reader := s.Function(1); len(source) <= lua.MaxSourceBytes; {
		piece, _ := s.ToText(s.Call1(reader))
		if piece == "" {
			break
		}
		source = s.Append(source, piece)
	}
	pushLoaded(s, s.TextOr(2, "=(load)"), string(source))
}

func pushLoaded(s *lua.State, name, source string) {
	name, _, _ = strings.Cut(name[:min(len(name), maxChunkNameBytes)], "\n")
	if strings.IndexAny(name, "=@") == 0 {
		name = name[1:]
	} else {
		name = `[string "` + name + `"]`
	}
	if fn, err := s.Load(name, source); err != nil {
		s.Push(nil)
		s.Push(err.Error())
	} else {
		s.Push(fn)
	}
}
