package fsm

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/fsm/internal/undo"
	"baton/fsm/script"
	"baton/fsm/settings"
)

// A script or transaction that meets a limit is taken back. The keyspace has a
// journal of its own, a few values are saved beforehand, and whatever changes
// anything else records an action in tx.Undo.

// What every command costs.
const (
	commandNs          = 120
	argumentNs         = 20
	argumentBytesPerNs = 4
	replyBytesPerNs    = 2
	patternStepNs      = 3
	messageNs          = 200
)

// What a change to the shared state costs.
const (
	sharedChangeNs  = 50_000
	sharedNsPerByte = 10
)

// recordingPart is a part that a script or transaction can change.
type recordingPart interface {
	// RecordIn gives it the log that is to undo its changes.
	RecordIn(log *undo.Log)
}

// savepoint is the state before a script or transaction that no log restores.
type savepoint struct {
	counters Counters
	random   rand.PCG
	pause    Pause
	settings *settings.Values
	users    *acl.Users
	db       int
	ready    int // the number of ready keys
}

// beginWhole starts a step that runs whole or not at all, if the format has such steps.
func (m *Machine) beginWhole() {
	if !m.tx.Rules.WholeOrNothing {
		return
	}
	m.before = savepoint{m.counters, m.random, m.pause, m.settings, m.users, m.tx.DB, len(m.waiters.Ready())}
	m.current.whole, m.tx.Spent.MaxWorkNs = true, m.settings.ScriptSteps*command.StepNs
	m.tx.Forget()
	m.keyspace.Begin()
	m.undo.Start()
}

// stops reports whether a command's error ends the running step.
func (m *Machine) stops(err error) bool { return err != nil && m.current.whole && command.IsLimit(err) }

// commit ends a step that met no limit.
func (m *Machine) commit() {
	if m.current.whole {
		m.current.whole, m.tx.Spent.MaxWorkNs = false, 0
		m.keyspace.Commit()
		m.undo.Clear()
	}
}

// rollBack ends a step that met a limit, and returns its error.
func (m *Machine) rollBack(cause error) string {
	m.tx.Forget()
	m.keyspace.Rollback()
	m.undo.Undo()
	b := m.before
	m.counters, m.random, m.pause, m.settings, m.users = b.counters, b.random, b.pause, b.settings, b.users
	m.waiters.KeepReady(b.ready)
	m.tx.Settings, m.tx.DB, m.tx.Spent.MaxWorkNs = b.settings, b.db, 0
	m.current, m.out.Buf = outcome{}, m.out.Buf[:0]

	advice := "This limit is fixed"
	if limit, _ := errors.AsType[*command.LimitError](cause); limit.Setting != "" {
		advice = "To allow more, raise " + limit.Setting + " with CONFIG SET"
	} else if errors.Is(cause, errInternal) {
		return fmt.Sprintf("%v. The whole script or transaction was undone: nothing was changed", cause)
	}
	return fmt.Sprintf("%v. The whole script or transaction was undone: nothing was changed. %s", cause, advice)
}

// keepScript loads the source of an EVAL that was taken back, or never reached.
// Clients send a source only once and its digest from then on, also inside MULTI,
// where they would not see a NOSCRIPT.
func (m *Machine) keepScript(args [][]byte) {
	if cmd, err := m.resolve(args); err == nil && !m.tx.Unlogged && (host{m}).Permits(cmd, args) {
		script.KeepSource(&m.tx, cmd, args)
	}
}

// chargeCommand counts the work of a command that its arguments and its reply show.
func (m *Machine) chargeCommand(args [][]byte, replyBytes int) {
	sizeBytes := 0
	for _, arg := range args {
		sizeBytes += len(arg)
	}
	spent := &m.tx.Spent
	spent.WorkNs += commandNs + argumentNs*len(args) + sizeBytes/argumentBytesPerNs + replyBytes/replyBytesPerNs +
		spent.SeekNs*max(len(args)-2, 0) + patternStepNs*spent.Globs.TakeSteps()
	spent.SeekNs = 0
}

// checkLimits follows each command of a whole step. It returns the first limit
// that the step has passed, or else err.
func (m *Machine) checkLimits(cmd *command.Command, err error) error {
	switch {
	case m.stops(err):
		return err
	case m.tx.Spent.OutOfTime():
		return m.tx.ErrTooLong()
	case m.tx.Spent.Globs.Err() != nil: // also where a keyspace event would have missed its patterns
		return &command.LimitError{Setting: settings.PatternMaxSteps, Err: m.tx.Spent.Globs.Err()}
	case m.outputIsFull():
		return command.Limitf(settings.ReplyMaxBytes, "%w of %d bytes, with the messages that it sends", errReplyTooLarge, m.settings.ReplyBytes)
	case m.tx.Nested && cmd.Is(command.Grows) && m.hasOutgrown(), m.undo.SizeBytes() > max(m.settings.GrowthBytes, minUndoBytes):
		return m.errGrowth()
	}
	if m.keyspace.Bound() {
		m.tx.Forget()
	}
	return err
}

// minUndoBytes is what tx.Undo may hold however low script-max-growth is.
const minUndoBytes = 1 << 30

func (m *Machine) outputIsFull() bool {
	return len(m.out.Buf)+m.current.sentBytes > m.settings.ReplyBytes
}

// maySend counts a message. It returns false for one that will be taken back.
func (m *Machine) maySend(message []byte) bool {
	if !m.current.whole || !m.tx.Nested { // evictions come before the first command
		return true
	}
	m.tx.Spent.WorkNs += messageNs + len(message)/replyBytesPerNs
	m.current.sentBytes += len(message)
	return !m.outputIsFull()
}

// outputTo returns a mailbox, to which the running step is about to add.
func (m *Machine) outputTo(box *mailbox) *mailbox {
	if m.undo.On() {
		sizeBytes, overflowed := len(box.open), box.overflowed
		m.undo.Add(func() { box.open, box.overflowed = box.open[:sizeBytes], overflowed })
	}
	return box
}
