package script

import (
	"strings"

	"baton/fsm/command"
	"baton/fsm/script/lua"
)

// program is what a command can run: a script or a function.
type program interface {
	declared() flags
	// title is how errors refer to it.
	title() string
	// loaded reports whether running it leaves the Store as it is.
	loaded(st *Store) bool
	// prepare is the last chance to refuse the call.
	prepare(tx *command.Tx, st *Store, readOnly bool) error
	// start runs it, inside the interpreter's Run, and returns its result.
	start(e *engine, keys, args *lua.Table) lua.Value
}

// finder returns the program that a command's first argument stands for.
type finder func(st *Store, arg []byte) (program, error)

func findBySource(st *Store, source []byte) (program, error) { return st.withSource(source) }

func findByDigest(st *Store, digest []byte) (program, error) {
	if sc := st.named(digest); sc != nil {
		return sc, nil
	}
	return nil, errNoScript
}

// caller returns the row of a command that runs a program.
func caller(name, subject string, row command.Flags, find finder, summary string) command.Command {
	access := command.RW
	if row == reading {
		access = command.R
	}
	return command.Command{
		Name: name, Arity: -3, Flags: row, Keys: command.KeyCount(2, access), Syntax: subject + callSyntax, Summary: summary,
		Run: func(tx *command.Tx, args [][]byte) error { return runProgram(tx, args, find, row == reading) },
		FlagsFor: func(tx *command.Tx, args [][]byte) command.Flags {
			st := command.StateOf[*Store](tx)
			p, err := find(st, args[1])
			switch {
			case err != nil:
				return row
			case !p.loaded(st):
				return p.declared().ofCall(row) | command.Logged
			}
			return p.declared().ofCall(row)
		},
	}
}

// Runs reports whether a command runs a script or a function.
func Runs(c *command.Command) bool { return c.FlagsFor != nil && c.Group == command.GroupScripting }

// KeepSource loads the script of an EVAL without running it. It ignores any other command.
func KeepSource(tx *command.Tx, c *command.Command, args [][]byte) {
	if c.Name != "eval" && c.Name != "eval_ro" {
		return
	}
	st := command.StateOf[*Store](tx)
	if sc, err := st.withSource(args[1]); err == nil && !sc.loaded(st) {
		st.use(sc)
	}
}

func runProgram(tx *command.Tx, args [][]byte, find finder, readOnly bool) error {
	keyCount, err := command.ParseInt(args[2])
	switch {
	case err != nil && strings.HasPrefix(command.Keyword(args[0]), "fcall"):
		return command.Error("ERR Bad number of keys provided")
	case err != nil:
		return err
	case keyCount > int64(len(args)-3):
		return command.Error("ERR Number of keys can't be greater than number of args")
	case keyCount < 0:
		return command.Error("ERR Number of keys can't be negative")
	}
	st := command.StateOf[*Store](tx)
	p, err := find(st, args[1])
	if err != nil {
		return err
	}
	declared := p.declared()
	if readOnly && declared&(undeclared|noWrites) == 0 {
		return command.Error("ERR Can not execute a script with write flag using *_ro command.")
	}
	if readOnly {
		declared |= noWrites
	}
	if err := p.prepare(tx, st, declared&noWrites != 0); err != nil {
		return err
	}
	return st.interpreter().run(tx, p, declared, args[3:3+keyCount], args[3+keyCount:])
}

func (sc *script) declared() flags { return sc.flags }

func (sc *script) title() string { return sc.digest }

func (sc *script) loaded(*Store) bool { return sc.stored }

// prepare loads a new script. Running a loaded one to read does not count as a
// use, because only the leader may know of it.
func (sc *script) prepare(tx *command.Tx, st *Store, readOnly bool) error {
	err := st.compile(tx, sc)
	if err == nil && (!readOnly || !sc.loaded(st)) {
		st.use(sc)
	}
	return err
}

func (sc *script) start(e *engine, keys, args *lua.Table) lua.Value {
	e.state.Globals = e.scriptGlobals
	e.setArguments(keys, args)
	return e.state.Call1(sc.chunk.Function())
}
