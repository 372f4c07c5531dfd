package fsm

import (
	"baton/fsm/command"
	"baton/fsm/script"
	"baton/fsm/settings"
	"baton/internal/glob"
	"baton/internal/resp"
	"baton/internal/wire"
)

const (
	// requestOutputBytes is the output after which the rest of a request is sent
	// back unrun. It keeps a pipeline of large reads in step with its reader.
	requestOutputBytes = 1 << 20
	// requestScriptSteps does the same for time: it lets other clients in between
	// the slow scripts of a pipeline.
	requestScriptSteps = 10_000_000
	// MaxReplyBytes is the default of reply-max-bytes.
	MaxReplyBytes = 256 << 20

	// LoggedFlags are the flags that send a command through the log.
	LoggedFlags = command.Write | command.MayWrite | command.Logged
)

// The starts of two errors.
const (
	errReplyTooLarge command.Error = "ERR reply is larger than the limit"
	errInternal      command.Error = "ERR internal error"
)

// outcome is what the running step has asked for besides its reply.
type outcome struct {
	wait      *command.Wait
	goal      *syncGoal // of the wait, if it is for nodes to sync
	undo      []byte
	lent      int // the elements in undo, if it is for a loan
	needsLog  bool
	pushes    [][]byte // for the step's own client, to follow its reply
	pushBytes int
	whole     bool // it is between beginWhole and its end
	sentBytes int  // the messages and notices since beginWhole

	givingBack bool
	denials    int
	// outOfMemory says that the step began above maxmemory, with nothing to evict.
	outOfMemory  bool
	ceilingBytes int64 // for the data, once a transaction or script grows it
}

// runRequest runs a request's steps in order, up to the first that cannot finish.
func (m *Machine) runRequest(box *mailbox, encoded []byte) {
	c := wire.Cursor{Rest: encoded}
	request := decodeRequest(&c)
	if c.Err != nil {
		return
	}
	client := ClientID(box.id, request.Client)
	if request.Flags&HangUp != 0 && !m.tx.Unlogged {
		m.hangUp(client)
		return
	}
	if request.Flags&receipts != 0 && !m.tx.Unlogged {
		m.takeReceipts(box, &c)
		return
	}
	status, stopAt := Done, len(box.open)+requestOutputBytes
	for scriptSteps := 0; status == Done && c.More() && scriptSteps < requestScriptSteps &&
		len(box.open) < stopAt && box.sizeBytes() < busyMailboxBytes; {
		m.enter(client, request)
		status = m.runStep(box, request, &c)
		request.DB, scriptSteps = m.tx.DB, scriptSteps+m.tx.Spent.ScriptSteps
		m.serveWaiters()
	}
	box.end(client, status, request.DB)
}

// enter prepares to run a command for a client.
func (m *Machine) enter(client uint64, r Request) {
	m.tx.Client, m.tx.DB, m.tx.User, m.tx.Nested, m.tx.ReadyKey = client, r.DB, r.User, false, nil
	m.out.Buf, m.out.RESP3, m.out.LimitBytes = reuse(m.out.Buf), r.Flags&RESP3 != 0, 0
	m.resetSpent()
	m.current = outcome{givingBack: r.Flags&GivingBack != 0}
	m.tx.Caching = r.Flags&caching != 0
}

func (m *Machine) resetSpent() {
	m.tx.Spent = command.Spent{Globs: glob.Budget{Limit: m.settings.PatternSteps}}
}

func (m *Machine) runStep(box *mailbox, request Request, c *wire.Cursor) Status {
	if decodeCaching(c) {
		m.tx.Caching, request.Flags = true, request.Flags|caching
	}
	m.args = decodeCommand(c, m.args)
	var status Status
	if len(m.args) == 0 {
		status = m.runTransaction(c.Bytes())
	} else {
		status = m.runCommand(m.args)
	}
	switch {
	case status != Done:
		return status
	case m.current.needsLog:
		m.tx.DB = request.DB
		return NeedsLog
	case m.current.wait != nil:
		m.addWaiter(box, request, m.current.wait)
		m.sendOwnPushes(box)
		return Blocked
	}
	m.sendReply(box)
	return Done
}

func (m *Machine) runCommand(args [][]byte) Status {
	cmd, err := m.resolve(args)
	if err != nil {
		m.out.Error(err.Error())
		return Done
	}
	flags := m.flagsOf(cmd, args)
	if status := m.admit(flags); status != Done {
		return status
	}
	if script.Runs(cmd) {
		m.beginWhole()
	}
	if err = m.checkCredit(cmd, args); err == nil {
		err = m.makeRoom(flags)
	}
	if err == nil {
		err = m.call(cmd, args)
	}
	if m.stops(err) {
		m.out.Error(m.rollBack(err))
		m.keepScript(args)
		return Done
	}
	if m.commit(); err != nil {
		m.out.Error(err.Error())
	}
	return Done
}

func (m *Machine) resolve(args [][]byte) (*command.Command, error) {
	if len(args) == 0 {
		return nil, command.ErrSyntax
	}
	cmd, err := m.tx.Table.Resolve(args)
	if err == nil && cmd.Run == nil {
		return nil, command.Errorf("ERR '%s' is answered by the client's own node", cmd.Name)
	}
	return cmd, err
}

func (m *Machine) flagsOf(cmd *command.Command, args [][]byte) command.Flags {
	if cmd.FlagsFor != nil {
		return cmd.FlagsFor(&m.tx, args)
	}
	return cmd.Flags
}

// admit returns Done if a step with these flags may run now.
func (m *Machine) admit(flags command.Flags) Status {
	switch {
	case m.pause.holds(flags):
		return Held
	case m.tx.Unlogged && flags&LoggedFlags != 0:
		return NeedsLog
	}
	return Done
}

// call runs a command. On an error it leaves no reply.
func (m *Machine) call(cmd *command.Command, args [][]byte) (err error) {
	out := m.tx.Out
	start, limit := len(out.Buf), out.LimitBytes
	defer func() {
		if failure := recover(); failure != nil {
			m.tx.Out, err = out, failureOf(cmd, failure)
		}
		if err == nil && out.Full() {
			err = m.errReplyTooLarge(out)
		}
		if m.chargeCommand(args, len(out.Buf)-start); m.current.whole {
			err = m.checkLimits(cmd, err)
		}
		if out.LimitBytes = limit; err != nil {
			out.Buf = out.Buf[:start]
		}
	}()
	if err := m.authorize(cmd, args); err != nil {
		return err
	}
	if m.tx.Nested && cmd.Is(command.Grows) && (!m.current.whole || m.current.ceilingBytes == 0) && m.hasOutgrown() {
		return m.errGrowth()
	}
	// The reply to a write is never cut off: it may hold what the write removed.
	if out.LimitBytes = 0; !cmd.Is(command.Write) {
		out.LimitBytes, _ = m.replyLimit(out)
	}
	err = cmd.Run(&m.tx, args)
	if m.settings.Events&settings.EventKeyMiss != 0 && err == nil {
		m.notifyMisses(cmd, args)
	}
	if m.tracking.Active() {
		m.trackReads(cmd, args)
	}
	return err
}

// failureOf returns the error for a command's panic: a limit, or a bug. A bug
// strikes every replica alike, and again at each restart. Failing the one command
// keeps them equal and serving.
func failureOf(cmd *command.Command, failure any) error {
	if limit, ok := failure.(*command.LimitError); ok {
		return limit
	}
	return command.Limitf("", "%w in '%s': please report it", errInternal, cmd.Name)
}

// replyLimit returns the most that a reply may have, and the setting that says so.
// One that goes to a script never leaves the node.
func (m *Machine) replyLimit(out *resp.Writer) (sizeBytes int, setting string) {
	if m.current.whole && out != &m.out {
		return m.settings.ScriptBytes, settings.ScriptMaxMemory
	}
	return m.settings.ReplyBytes, settings.ReplyMaxBytes
}

func (m *Machine) errReplyTooLarge(out *resp.Writer) error {
	sizeBytes, setting := m.replyLimit(out)
	return command.Limitf(setting, "%w of %d bytes", errReplyTooLarge, sizeBytes)
}

func (m *Machine) sendReply(box *mailbox) {
	if m.current.undo != nil {
		m.sendUndo(box)
	}
	box.add(Reply, m.tx.Client, m.out.Buf)
	m.sendOwnPushes(box)
}
