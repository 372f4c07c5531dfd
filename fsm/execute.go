package fsm

import (
	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/wire"
)

const (
	// requestOutputBytes is the output after which the rest of a request is sent
	// back unrun. It keeps a pipeline of large reads in step with its reader.
	requestOutputBytes = 1 << 20
	// requestScriptSteps does the same for time: it lets other clients in between
	// the slow scripts of a pipeline.
	requestScriptSteps = 10_000_000
	// MaxReplyBytes bounds the reply of a command that changes nothing, and of
	// all such commands in a transaction together.
	MaxReplyBytes = 256 << 20

	// LoggedFlags are the flags that send a command through the log.
	LoggedFlags = command.Write | command.MayWrite | command.Logged
)

var errReplyTooLarge = command.Errorf("ERR reply is larger than the limit of %d bytes", MaxReplyBytes)

// outcome is what the running step has asked for besides its reply.
type outcome struct {
	wait      *command.Wait
	goal      *syncGoal // of the wait, if it is for nodes to sync
	undo      []byte
	lent      int // the elements in undo, if it is for a loan
	needsLog  bool
	pushes    [][]byte // for the step's own client, to follow its reply
	pushBytes int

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
	m.tx.Spent = command.Spent{}
	m.current = outcome{givingBack: r.Flags&GivingBack != 0}
	m.tx.Caching = r.Flags&caching != 0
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
	if err = m.checkCredit(cmd, args); err == nil {
		err = m.makeRoom(flags)
	}
	if err != nil {
		m.out.Error(err.Error())
		return Done
	}
	m.callOrFail(cmd, args)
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

// callOrFail runs a command and writes its error, if any, as its reply.
func (m *Machine) callOrFail(cmd *command.Command, args [][]byte) {
	if err := m.call(cmd, args); err != nil {
		m.out.Error(err.Error())
	}
}

// call runs a command. On an error it leaves no reply.
func (m *Machine) call(cmd *command.Command, args [][]byte) (err error) {
	if err := m.authorize(cmd, args); err != nil {
		return err
	}
	if m.tx.Nested {
		if err := m.checkGrowth(cmd); err != nil {
			return err
		}
	}
	out := m.tx.Out
	start, limit := len(out.Buf), out.LimitBytes
	// The reply to a write is never cut off: it may hold what the write removed.
	out.LimitBytes = MaxReplyBytes
	if cmd.Is(command.Write) {
		out.LimitBytes = 0
	}
	defer func() {
		// A handler's bug strikes every replica alike, and again at each restart.
		// Failing the one command keeps them equal and serving.
		if recover() != nil {
			m.tx.Out, err = out, command.Errorf("ERR internal error in '%s': please report it", cmd.Name)
		}
		if err == nil && out.Full() {
			err = errReplyTooLarge
		}
		if out.LimitBytes = limit; err != nil {
			out.Buf = out.Buf[:start]
		}
	}()
	err = cmd.Run(&m.tx, args)
	if m.settings.Events&settings.EventKeyMiss != 0 && err == nil {
		m.notifyMisses(cmd, args)
	}
	if m.tracking.Active() {
		m.trackReads(cmd, args)
	}
	return err
}

func (m *Machine) sendReply(box *mailbox) {
	if m.current.undo != nil {
		m.sendUndo(box)
	}
	box.add(Reply, m.tx.Client, m.out.Buf)
	m.sendOwnPushes(box)
}
