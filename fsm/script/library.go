package script

import (
	"errors"
	"strings"

	"baton/fsm/command"
	"baton/fsm/script/lua"
)

// maxNameBytes bounds the name of a library or function, which errors repeat.
const maxNameBytes = 1024

const badName = "Library names can only contain letters, numbers, or underscores(_) and must be at least one character long"

// library is a loaded library. It never changes. Its top level runs anew before
// each call, so that no variable in it can carry state from one call to the next.
type library struct {
	name, source string
	chunk        *lua.Chunk
	functions    []*function // in order of registration
	sizeBytes    int
	loadSteps    int
}

// function is what a library registers.
type function struct {
	name        string
	description *string
	flags       flags
	library     *library
}

func isName(name string) bool {
	for _, c := range []byte(name) {
		if c != '_' && c-'0' >= 10 && c|0x20-'a' >= 26 {
			return false
		}
	}
	return name != "" && len(name) <= maxNameBytes
}

// readLibraryHeader returns a library's name and the Lua in it.
func readLibraryHeader(source string) (name, body string, err error) {
	if !strings.HasPrefix(source, "#!") {
		return "", "", command.Error("ERR Missing library metadata")
	}
	words, body, ok := cutShebang(source)
	if !ok {
		return "", "", command.Error("ERR Invalid library metadata")
	}
	for i, word := range words[1:] {
		key, value, found := strings.Cut(word, "=")
		if !found || !strings.EqualFold(key, "name") {
			return "", "", command.Errorf("ERR Invalid metadata value given: %.128s", word)
		}
		if name = value; i > 0 {
			return "", "", command.Error("ERR Invalid metadata value, name argument was given multiple times")
		}
	}
	switch engine := words[0][len("#!"):]; {
	case len(words) == 1:
		err = command.Error("ERR Library name was not given")
	case !isName(name):
		err = command.Error("ERR " + badName)
	case !strings.EqualFold(engine, "lua"):
		err = command.Errorf("ERR Engine '%.128s' not found", engine)
	}
	return name, body, err
}

// newLibrary compiles a library and runs it to learn its functions.
func (e *engine) newLibrary(source []byte) (*library, error) {
	if len(source) > lua.MaxSourceBytes {
		return nil, errSourceSize(source)
	}
	lib := &library{source: string(source), sizeBytes: overheadBytes + len(source)}
	name, body, err := readLibraryHeader(lib.source)
	if err != nil {
		return nil, err
	}
	lib.name = name
	if lib.chunk, err = lua.Compile(librarySource, body); err != nil {
		return nil, command.Errorf("ERR Error compiling function: %v", err)
	}
	defer e.release()
	err = e.state.Run(func() {
		taken := map[string]bool{}
		e.runLibrary(lib, func(f *function, _ *lua.Function) {
			require(e.state, !taken[f.name], "Function already exists in the library")
			taken[f.name] = true
			lib.add(f)
		})
	})
	lib.loadSteps, _ = e.state.Spent()
	e.loadSteps += lib.loadSteps
	var thrown *lua.Error
	switch {
	case errors.As(err, &thrown):
		return nil, command.Error("ERR Error registering functions: " + describe(thrown))
	case err != nil:
		return nil, command.Limitf("", "ERR Error registering functions: %v", err)
	case len(lib.functions) == 0:
		return nil, command.Error("ERR No functions registered")
	}
	return lib, nil
}

// add keeps a function. Its texts are copied out of the run's memory.
func (lib *library) add(f *function) {
	f.library, f.name = lib, strings.Clone(f.name)
	lib.sizeBytes += overheadBytes + len(f.name)
	if f.description != nil {
		*f.description = strings.Clone(*f.description)
		lib.sizeBytes += len(*f.description)
	}
	lib.functions = append(lib.functions, f)
}

// runLibrary runs a library's top level, which can see nothing that varies.
func (e *engine) runLibrary(lib *library, register func(*function, *lua.Function)) {
	e.state.Globals, e.register = e.libraryGlobals, register
	e.state.Call1(lib.chunk.Function())
	e.state.Globals, e.register = e.functionGlobals, nil
}

// registerFunction is redis.register_function.
func (e *engine) registerFunction(s *lua.State) {
	require(s, e.register != nil, "server.register_function can only be called on FUNCTION LOAD command")
	f := &function{}
	var callback *lua.Function
	var ok bool
	switch len(s.Args()) {
	case 1:
		callback = f.readNamedArgs(s)
	case 2:
		f.name, ok = s.ToText(s.Arg(1))
		require(s, ok, "first argument to server.register_function must be a string")
		callback, ok = s.Arg(2).(*lua.Function)
		require(s, ok, "second argument to server.register_function must be a function")
	default:
		require(s, false, "wrong number of arguments to server.register_function")
	}
	s.Alloc(overheadBytes + 4*len(f.name))
	require(s, isName(f.name), badName)
	e.register(f, callback)
}

func (f *function) readNamedArgs(s *lua.State) (callback *lua.Function) {
	args, ok := s.Arg(1).(*lua.Table)
	require(s, ok, "calling server.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	named := false
	for key, value := range s.Pairs(args) {
		name, ok := s.ToText(key)
		require(s, ok, "named argument key given to server.register_function is not a string")
		switch keyword(name) {
		case "function_name":
			f.name, named = s.ToText(value)
			require(s, named, "function_name argument given to server.register_function must be a string")
		case "description":
			text, ok := s.ToText(value)
			require(s, ok, "description argument given to server.register_function must be a string")
			s.Alloc(len(text))
			f.description = &text
		case "callback":
			callback, ok = value.(*lua.Function)
			require(s, ok, "callback argument given to server.register_function must be a function")
		case "flags":
			f.readFlags(s, value)
		default:
			require(s, false, "unknown argument given to server.register_function")
		}
	}
	require(s, named, "server.register_function must get a function name argument")
	require(s, callback != nil, "server.register_function must get a callback argument")
	return callback
}

// keyword returns enough of a word, in lower case, to tell it from any option.
func keyword(word string) string { return strings.ToLower(word[:min(len(word), 32)]) }

func (f *function) readFlags(s *lua.State, value lua.Value) {
	list, ok := value.(*lua.Table)
	require(s, ok, "flags argument to server.register_function must be a table representing function flags")
	for i := 1; list.At(i) != nil; i++ {
		s.Step(10)
		name, _ := list.At(i).(string)
		require(s, f.flags.add(keyword(name)), "unknown flag given")
	}
}

func findFunction(st *Store, name []byte) (program, error) {
	if f := st.libraries.functions[keyOf(string(name))]; f != nil {
		return f, nil
	}
	return nil, command.Error("ERR Function not found")
}

func (f *function) declared() flags { return f.flags }

func (f *function) title() string { return f.name }

func (f *function) loaded(*Store) bool { return true }

func (f *function) prepare(*command.Tx, *Store, bool) error { return nil }

func (f *function) start(e *engine, keys, args *lua.Table) lua.Value {
	var found *lua.Function
	e.runLibrary(f.library, func(registered *function, callback *lua.Function) {
		if registered.name == f.name {
			found = callback
		}
	})
	return e.state.Call1(found, keys, args)
}
