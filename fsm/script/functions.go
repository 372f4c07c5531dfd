package script

import (
	"maps"
	"slices"
	"strings"

	"baton/fsm/command"
	"baton/fsm/internal/undo"
	"baton/fsm/script/lua"
	"baton/internal/resp"
	"baton/internal/wire"
)

const (
	// maxLibrariesBytes bounds all libraries together, and so the time that
	// restoring them takes to compile.
	maxLibrariesBytes = 4 << 20
	// functionNs is the work of copying a function into another set.
	functionNs = 100
)

// libraries is a set of libraries. Once it is in a Store it does not change, so
// a snapshot can share it and a command that fails leaves it whole.
type libraries struct {
	byName    map[string]*library
	functions map[string]*function // by keyOf their names
	sizeBytes int
	loadSteps int
}

// keyOf folds case, which does not count in the name of a function.
func keyOf(name string) string { return strings.ToLower(name[:min(len(name), maxNameBytes+1)]) }

func newLibraries() *libraries {
	return &libraries{byName: map[string]*library{}, functions: map[string]*function{}}
}

// without returns a copy that lacks the libraries with these names.
func (ls *libraries) without(names ...string) *libraries {
	c := &libraries{maps.Clone(ls.byName), maps.Clone(ls.functions), ls.sizeBytes, ls.loadSteps}
	for _, name := range names {
		if lib := c.byName[name]; lib != nil {
			delete(c.byName, name)
			c.sizeBytes, c.loadSteps = c.sizeBytes-lib.sizeBytes, c.loadSteps-lib.loadSteps
			for _, f := range lib.functions {
				delete(c.functions, keyOf(f.name))
			}
		}
	}
	return c
}

// add adds a library. After an error the set must be dropped.
func (ls *libraries) add(lib *library) error {
	ls.sizeBytes, ls.loadSteps = ls.sizeBytes+lib.sizeBytes, ls.loadSteps+lib.loadSteps
	switch {
	case ls.byName[lib.name] != nil:
		return command.Errorf("ERR Library '%s' already exists", lib.name)
	case ls.sizeBytes > maxLibrariesBytes:
		return command.Limitf("", "ERR libraries would exceed the limit of %d bytes", maxLibrariesBytes)
	case ls.loadSteps > lua.MaxSteps:
		return command.Limitf("", "ERR loading all libraries would exceed the limit of %d steps", lua.MaxSteps)
	}
	ls.byName[lib.name] = lib
	for _, f := range lib.functions {
		if ls.functions[keyOf(f.name)] != nil {
			return command.Errorf("ERR Function %s already exists", f.name)
		}
		ls.functions[keyOf(f.name)] = f
	}
	return nil
}

func (ls *libraries) names() []string { return slices.Sorted(maps.Keys(ls.byName)) }

func (ls *libraries) encode(e *wire.Encoder) {
	e.Count(len(ls.byName))
	for _, name := range ls.names() {
		e.Text(ls.byName[name].source)
	}
}

func decodeLibraries(d *wire.Decoder, st *Store) *libraries {
	ls := newLibraries()
	for range d.Each {
		lib, err := st.interpreter().newLibrary(d.Bytes())
		if d.Fail(err); err == nil {
			d.Fail(ls.add(lib))
		}
	}
	return ls
}

func (st *Store) setLibraries(ls *libraries) {
	if st.log.On() {
		st.log.Hold(st.libraries.sizeBytes)
	}
	undo.Save(st.log, &st.libraries)
	st.libraries = ls
}

// chargeLoading charges for a library that was compiled and run, and for a copy of the set.
func (st *Store) chargeLoading(tx *command.Tx, sourceBytes, stepsBefore int) {
	tx.Charge(compileNsPerByte*sourceBytes + (st.interpreter().loadSteps-stepsBefore)*command.StepNs + functionNs*len(st.libraries.functions))
}

func functionLoad(tx *command.Tx, args [][]byte) error {
	options := args[2 : len(args)-1]
	for _, option := range options {
		if !command.Is(option, "replace") {
			return command.Errorf("ERR Unknown option given: %s", command.Excerpt(option))
		}
	}
	st := command.StateOf[*Store](tx)
	before := st.interpreter().loadSteps
	lib, err := st.interpreter().newLibrary(args[len(args)-1])
	st.chargeLoading(tx, len(args[len(args)-1]), before)
	if err != nil {
		return err
	}
	var replaced []string
	if len(options) > 0 {
		replaced = []string{lib.name}
	}
	next := st.libraries.without(replaced...)
	if err := next.add(lib); err != nil {
		return err
	}
	st.setLibraries(next)
	tx.Out.BulkString(lib.name)
	return nil
}

func functionDelete(tx *command.Tx, args [][]byte) error {
	st := command.StateOf[*Store](tx)
	if st.libraries.byName[string(args[2])] == nil {
		return command.Error("ERR Library not found")
	}
	tx.Charge(functionNs * len(st.libraries.functions))
	st.setLibraries(st.libraries.without(string(args[2])))
	tx.Out.OK()
	return nil
}

func functionFlush(tx *command.Tx, args [][]byte) error {
	if len(args) > 3 {
		return command.ErrSubcommandSyntax(args)
	}
	if !isFlushMode(args) {
		return command.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	command.StateOf[*Store](tx).setLibraries(newLibraries())
	tx.Out.OK()
	return nil
}

func functionRestore(tx *command.Tx, args [][]byte) error {
	policy := "append"
	switch {
	case len(args) > 4:
		return command.ErrSubcommandSyntax(args)
	case len(args) == 4:
		policy = command.Keyword(args[3])
	}
	if policy != "append" && policy != "replace" && policy != "flush" {
		return command.Error("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	st := command.StateOf[*Store](tx)
	before := st.interpreter().loadSteps
	restored, err := readDump(tx, args[2], st)
	st.chargeLoading(tx, len(args[2]), before)
	if err != nil {
		return err
	}
	next := st.libraries.without(map[string][]string{"replace": restored.names(), "flush": st.libraries.names()}[policy]...)
	for _, name := range restored.names() {
		if next.byName[name] != nil {
			return command.Errorf("ERR Library %s already exists", name)
		}
		if err := next.add(restored.byName[name]); err != nil {
			return err
		}
	}
	st.setLibraries(next)
	tx.Out.OK()
	return nil
}

func functionList(tx *command.Tx, args [][]byte) error {
	withCode, filtered, pattern := false, false, "*"
	for i := 2; i < len(args); i++ {
		switch {
		case !withCode && command.Is(args[i], "withcode"):
			withCode = true
		case filtered || !command.Is(args[i], "libraryname"):
			return command.Errorf("ERR Unknown argument %s", command.Excerpt(args[i]))
		case i == len(args)-1:
			return command.Error("ERR library name argument was not given")
		default:
			i++
			filtered, pattern = true, strings.ToLower(string(args[i]))
		}
	}
	ls := command.StateOf[*Store](tx).libraries
	names := slices.DeleteFunc(ls.names(), func(name string) bool { return !tx.Spent.Globs.MatchName(pattern, strings.ToLower(name)) })
	tx.Out.Array(len(names))
	for _, name := range names {
		ls.byName[name].describe(tx.Out, withCode)
	}
	return tx.Spent.Globs.Err()
}

func (lib *library) describe(out *resp.Writer, withCode bool) {
	if withCode {
		out.Map(4)
	} else {
		out.Map(3)
	}
	writeAll(out, "library_name", lib.name, "engine", "LUA", "functions")
	out.Array(len(lib.functions))
	for _, f := range lib.functions {
		out.Map(3)
		writeAll(out, "name", f.name, "description")
		if f.description != nil {
			out.BulkString(*f.description)
		} else {
			out.Null()
		}
		out.BulkString("flags")
		out.Set(len(f.flags.names()))
		for _, name := range f.flags.names() {
			out.Status(name)
		}
	}
	if withCode {
		writeAll(out, "library_code", lib.source)
	}
}

func writeAll(out *resp.Writer, texts ...string) {
	for _, text := range texts {
		out.BulkString(text)
	}
}

func functionStats(tx *command.Tx, _ [][]byte) error {
	stats, out := command.StateOf[*Store](tx).Stats(), tx.Out
	out.Map(2)
	out.BulkString("running_script")
	out.Null()
	out.BulkString("engines")
	out.Map(1)
	out.BulkString("LUA")
	out.Map(2)
	out.BulkString("libraries_count")
	out.Int(stats.Libraries)
	out.BulkString("functions_count")
	out.Int(stats.Functions)
	return nil
}
