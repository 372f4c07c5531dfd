package command

import (
	"cmp"
	"errors"
	"fmt"

	"baton/fsm/keyspace"
	"baton/fsm/settings"
)

// LimitError is the error of a command that met a limit of Baton's own. Unlike
// any other, it ends the script or transaction that the command is part of.
type LimitError struct {
	// Setting raises the limit. It is "" for one that is fixed.
	Setting string
	// Err is the reply.
	Err error
}

func (e *LimitError) Error() string { return e.Err.Error() }

func (e *LimitError) Unwrap() error { return e.Err }

// Limitf formats a LimitError. The text starts with a code, as an Error does.
func Limitf(setting, format string, args ...any) error {
	return &LimitError{Setting: setting, Err: fmt.Errorf(format, args...)}
}

// IsLimit reports whether an error is a LimitError.
func IsLimit(err error) bool {
	_, is := errors.AsType[*LimitError](err)
	return is
}

// StepNs is the work that counts as one step of script-max-steps.
const StepNs = 10

// Charge counts work that takes about ns nanoseconds, by a formula that gives the
// same on every replica. Arguments, replies and one look-up for each argument are
// counted already. If the work is more than a script or transaction has left,
// Charge does not return. So call it first, and never while a value is half changed.
func (tx *Tx) Charge(ns int) {
	if tx.Spent.WorkNs += ns; tx.Spent.OutOfTime() {
		panic(tx.ErrTooLong())
	}
}

// ChargeSeeks charges for finding, adding or removing elements of the collection
// that the command has read: of the largest, if there are several.
func (tx *Tx) ChargeSeeks(count int) { tx.Charge(count * tx.Spent.SeekNs) }

// OutOfTime reports whether the work is above its limit.
func (s *Spent) OutOfTime() bool { return s.MaxWorkNs != 0 && s.WorkNs > s.MaxWorkNs }

// ErrTooLong is the error of a script or transaction that is out of time.
func (tx *Tx) ErrTooLong() error {
	return Limitf(settings.ScriptMaxSteps, "ERR Script ran too long: the limit for a script or transaction is %d steps",
		cmp.Or(tx.Spent.MaxWorkNs/StepNs, tx.Settings.ScriptSteps))
}

// meet notes a value that the running command works on.
func (tx *Tx) meet(value keyspace.Value) {
	if c, ok := value.(keyspace.Collection); ok {
		tx.Spent.SeekNs = max(tx.Spent.SeekNs, c.SeekNs())
	}
}
