// Package cjson is the Lua library that encodes and decodes JSON.
//
// Invariant: no input makes it recurse deeper than maxDepth, and a setting
// lasts only to the end of the run.
package cjson

import "baton/fsm/script/lua"

// maxDepth is the default limit on nesting, and the most that a script can set.
const maxDepth = 1000

// settings are a library's options. A switch is "off", "on" or, for invalid
// numbers in encoding, "null".
type settings struct {
	encodeDepth, decodeDepth     nesting
	digits                       int
	sparseRatio, sparseSafe      int
	sparseConvert, keepBuffer    string
	encodeInvalid, decodeInvalid string
}

func defaults() settings {
	return settings{
		encodeDepth: nesting{maxDepth}, decodeDepth: nesting{maxDepth}, digits: lua.Digits, sparseRatio: 2, sparseSafe: 10,
		sparseConvert: "off", keepBuffer: "on", encodeInvalid: "off", decodeInvalid: "on",
	}
}

// Library returns the library for an interpreter.
func Library(s *lua.State) *lua.Table {
	o := defaults()
	s.OnReset(func() { o = defaults() })
	return o.library()
}

func (o *settings) library() *lua.Table {
	library := lua.NewLibrary(map[string]lua.Builtin{
		"encode": o.encode, "decode": o.decode, "new": newLibrary,
		"encode_max_depth":        func(s *lua.State) { setDepth(s, &o.encodeDepth) },
		"decode_max_depth":        func(s *lua.State) { setDepth(s, &o.decodeDepth) },
		"encode_number_precision": func(s *lua.State) { setNumber(s, 1, &o.digits, 1, lua.Digits) },
		"encode_keep_buffer":      func(s *lua.State) { setSwitch(s, &o.keepBuffer, false) },
		"encode_invalid_numbers":  func(s *lua.State) { setSwitch(s, &o.encodeInvalid, true) },
		"decode_invalid_numbers":  func(s *lua.State) { setSwitch(s, &o.decodeInvalid, false) },
		"encode_sparse_array": func(s *lua.State) {
			setSwitch(s, &o.sparseConvert, false)
			setNumber(s, 2, &o.sparseRatio, 0, largestSetting)
			setNumber(s, 3, &o.sparseSafe, 0, largestSetting)
		},
	})
	library.Define("null", lua.Null{})
	library.Define("_NAME", "cjson")
	library.Define("_VERSION", "2.1.0")
	return library
}

func newLibrary(s *lua.State) {
	s.Alloc(8 << 10)
	o := defaults()
	library := o.library()
	library.ReadOnly = false
	s.Push(library)
}

const largestSetting = 1<<31 - 1

func setDepth(s *lua.State, depth *nesting) {
	depth.levels = min(depth.levels, maxDepth)
	setNumber(s, 1, &depth.levels, 1, largestSetting)
}

// nesting is a limit that a script can set, though not above maxDepth with any effect.
type nesting struct{ levels int }

func (n nesting) exceededBy(s *lua.State, depth int) bool {
	if depth > maxDepth && depth <= n.levels {
		s.Exceed("has JSON that is nested too deeply", maxDepth)
	}
	return depth > min(n.levels, maxDepth)
}

// setNumber changes a setting if the argument is given, and pushes its value.
func setNumber(s *lua.State, arg int, setting *int, least, most int) {
	n := s.IntOr(arg, *setting)
	s.CheckArg(n >= least && n <= most, arg, "integer out of range")
	*setting = n
	s.PushInt(n)
}

// setSwitch changes a switch if the first argument is given, and pushes its value.
func setSwitch(s *lua.State, setting *string, allowNull bool) {
	switch v := s.Arg(1); v {
	case nil:
	case true, "on":
		*setting = "on"
	case false, "off":
		*setting = "off"
	default:
		s.CheckArg(allowNull && v == "null", 1, "invalid option")
		*setting = "null"
	}
	if *setting == "null" {
		s.Push(*setting)
	} else {
		s.Push(*setting == "on")
	}
}
