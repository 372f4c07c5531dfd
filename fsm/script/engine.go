package script

import (
	"errors"
	"fmt"

	"baton/fsm/command"
	"baton/fsm/script/bit"
	"baton/fsm/script/cjson"
	"baton/fsm/script/cmsgpack"
	"baton/fsm/script/lua"
	"baton/fsm/script/stdlib"
	"baton/fsm/script/structs"
	"baton/fsm/settings"
	"baton/internal/resp"
	"baton/internal/wire"
)

// The names of sources in errors.
const (
	scriptSource  = "user_script"
	librarySource = "user_function"
)

// keptBufferBytes is the largest buffer that is kept for the next call.
const keptBufferBytes = 64 << 10

// engine is the one interpreter of a replica, reused for every call.
type engine struct {
	state *lua.State
	// The globals of scripts, of functions, and of a library while it loads.
	scriptGlobals, functionGlobals, libraryGlobals *lua.Table
	// Where KEYS and ARGV are in the first of those.
	keysPlace, argsPlace int

	session
	// register takes the functions of the library that is loading, if one is.
	register func(f *function, callback *lua.Function)

	// loadSteps is the work of all the libraries that it has loaded.
	loadSteps int

	// Buffers for a command's arguments and its reply.
	args  [][]byte
	arena []byte
	out   resp.Writer
}

// session is the state of one call.
type session struct {
	tx    *command.Tx
	flags flags
	wrote bool
	resp3 bool
	// reportedSteps is how many of its steps the Tx knows of.
	reportedSteps int
}

func newEngine() *engine {
	e := &engine{state: lua.NewState()}
	e.scriptGlobals = e.newGlobals()
	e.keysPlace, e.argsPlace = e.scriptGlobals.Reserve("KEYS"), e.scriptGlobals.Reserve("ARGV")
	e.functionGlobals = e.newGlobals()
	e.libraryGlobals = &lua.Table{ReadOnly: true}
	finishGlobals(e.libraryGlobals, e.loadingAPI())
	return e
}

func (e *engine) newGlobals() *lua.Table {
	globals := stdlib.Open(e.state, func() uint64 { return e.tx.Rand.Uint64() })
	globals.Define("bit", bit.Library())
	globals.Define("cjson", cjson.Library(e.state))
	globals.Define("cmsgpack", cmsgpack.Library())
	globals.Define("struct", structs.Library())
	finishGlobals(globals, e.callingAPI())
	return globals
}

// finishGlobals adds the server's API, and makes a missing global an error.
func finishGlobals(globals, api *lua.Table) {
	globals.Define("redis", api)
	globals.Define("server", api)
	globals.Meta = lua.NewLibrary(map[string]lua.Builtin{"__index": func(s *lua.State) {
		s.Fail("Script attempted to access nonexistent global variable '%s'", s.Text(2))
	}})
}

// run runs a program and writes its result to tx.Out.
func (e *engine) run(tx *command.Tx, p program, declared flags, keys, args [][]byte) error {
	if tx.Spent.ScriptSteps > maxTransactionSteps && !tx.Rules.WholeOrNothing {
		return command.Errorf("ERR the script did not run: the scripts of a transaction may take %d steps", maxTransactionSteps)
	}
	out, db, nested := tx.Out, tx.DB, tx.Nested
	e.session, tx.Out, tx.Nested = session{tx: tx, flags: declared}, &e.out, true
	defer func() {
		tx.Out, tx.DB, tx.Nested = out, db, nested
		e.release()
	}()
	err := e.state.RunWithin(limitsOf(tx), func() {
		defer func() {
			e.reportSteps(e.state)
			tx.Spent.ScriptSteps += e.reportedSteps
		}()
		result := p.start(e, e.newStrings(keys), e.newStrings(args))
		replyWriter{e.state, out, e.resp3}.write(result, 0)
	})
	if err == nil {
		return nil
	}
	if abort, ok := errors.AsType[*lua.Abort](err); ok {
		return errAborted(tx, p, abort)
	}
	thrown, _ := errors.AsType[*lua.Error](err)
	if thrown.Where == "" {
		return command.Error(describe(thrown))
	}
	return command.Errorf("%s script: %s, on @%s.", describe(thrown), p.title(), thrown.Where)
}

// limitsOf returns the limits of a run that starts now.
func limitsOf(tx *command.Tx) lua.Limits {
	limits := lua.FixedLimits()
	if tx.Rules.WholeOrNothing {
		limits = lua.Limits{
			Steps: tx.Settings.ScriptSteps, Bytes: tx.Settings.ScriptBytes, Depth: tx.Settings.ScriptDepth,
			Collects: true, Strict: true,
		}
	}
	if spent := &tx.Spent; spent.MaxWorkNs != 0 {
		limits.Steps = (spent.MaxWorkNs - spent.WorkNs) / command.StepNs
	}
	limits.BoundsUnpack = tx.Rules.BoundedUnpack
	return limits
}

func errAborted(tx *command.Tx, p program, abort *lua.Abort) error {
	if !tx.Rules.WholeOrNothing {
		return command.Errorf("ERR %v. Its writes so far stand. script: %s", abort, p.title())
	}
	if abort.Resource == lua.Time {
		return tx.ErrTooLong()
	}
	setting := map[lua.Resource]string{lua.Memory: settings.ScriptMaxMemory, lua.Depth: settings.ScriptMaxDepth}[abort.Resource]
	return command.Limitf(setting, "ERR %v, in script %s", abort, p.title())
}

// release lets go of all that a call left behind.
func (e *engine) release() {
	e.session, e.register = session{}, nil
	e.setArguments(false, false)
	if cap(e.out.Buf)+cap(e.arena)+cap(e.args) > keptBufferBytes {
		e.args, e.arena, e.out.Buf = nil, nil, nil
	}
}

func (e *engine) setArguments(keys, args lua.Value) {
	e.scriptGlobals.Fill(e.keysPlace, keys)
	e.scriptGlobals.Fill(e.argsPlace, args)
}

// newStrings copies all the arguments in one allocation.
func (e *engine) newStrings(args [][]byte) *lua.Table {
	values := make([]lua.Value, len(args))
	sizeBytes := 0
	for _, arg := range args {
		sizeBytes += len(arg)
	}
	rest := wire.Grow(nil, sizeBytes)
	for _, arg := range args {
		rest = append(rest, arg...)
	}
	for i, arg := range args {
		values[i], rest = e.state.AdoptString(rest[:len(arg)]), rest[len(arg):]
	}
	return e.state.NewArray(values)
}

// describe returns the error reply for what a script threw.
func describe(thrown *lua.Error) string {
	switch v := thrown.Value.(type) {
	case *lua.Table:
		if text, ok := v.Field("err").(string); ok {
			return text
		}
	case float64:
		return "ERR " + string(resp.AppendDouble(nil, v))
	case bool:
		return fmt.Sprint("ERR ", v)
	}
	return "ERR " + thrown.Error()
}
