package session

import (
	"bytes"
	"unsafe"

	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/resp"
	"baton/internal/wire"
	"baton/server/internal/socket"
)

const (
	// A transaction is one step of one entry, and nothing else commits while that is written.
	maxTransactionBytes    = 192 << 20
	maxTransactionCommands = 1 << 20
	// maxLocalReplyBytes bounds what this node's own commands add to the reply of one.
	maxLocalReplyBytes               = 64 << 20
	errLocalReplies    command.Error = "ERR this transaction's replies about the node are over 64 MiB"
)

var errTooLarge = command.Errorf("ERR a transaction may have %d commands and %d bytes", maxTransactionCommands, maxTransactionBytes)

const (
	replyOK     = "+OK\r\n"
	replyQueued = "+QUEUED\r\n"
)

// transaction is the commands queued since MULTI.
type transaction struct {
	commands []queuedCommand
	// encoded is those that the state machine runs.
	encoded   []byte
	flags     command.Flags
	hasLocal  bool
	sizeBytes int
	doomed    bool
	tooLarge  bool // is why it is doomed
}

type queuedCommand struct {
	route *route
	// args is set for a command that only this node can answer. Such commands
	// concern the connection, not the data, and run after the others.
	args [][]byte
}

func (t *transaction) doom() { *t = transaction{doomed: true, tooLarge: t.tooLarge} }

func (t *transaction) memoryBytes() int {
	return t.sizeBytes + len(t.commands)*int(unsafe.Sizeof(queuedCommand{}))
}

// needsFinish reports whether this node has work to do after the state machine.
func (t *transaction) needsFinish() bool { return t.hasLocal || t.flags&command.Shared != 0 }

func (c *Conn) planMulti(s step, _ [][]byte) {
	c.multi = &transaction{}
	c.answerNow(s, []byte(replyOK))
}

func (c *Conn) queue(s step, args [][]byte) {
	t := c.multi
	for _, arg := range args {
		t.sizeBytes += len(arg) + 1
	}
	switch {
	case t.doomed:
	case t.sizeBytes > maxTransactionBytes || len(t.commands) >= maxTransactionCommands:
		c.reject(s, errTooLarge)
		t.tooLarge = true
		return
	case s.route.Run == nil:
		t.commands, t.hasLocal = append(t.commands, queuedCommand{s.route, cloneArgs(args)}), true
	default:
		t.commands = append(t.commands, queuedCommand{route: s.route})
		t.encoded, t.flags = fsm.AppendCommand(t.encoded, args), t.flags|s.route.Flags
	}
	c.answer(s, []byte(replyQueued))
}

func (c *Conn) planExec(s step, _ [][]byte) {
	t, p := c.multi, &c.pipeline
	switch {
	case t == nil:
		c.answerNow(s, errorReply(command.Error("ERR EXEC without MULTI")))
	case t.tooLarge:
		c.abortTransaction(s, command.Errorf("EXECABORT Transaction discarded because of: %v. None of it ran: nothing was changed. This limit is fixed", errTooLarge))
	case t.doomed:
		c.abortTransaction(s, command.Error("EXECABORT Transaction discarded because of previous errors."))
	default:
		if c.watching {
			t.flags |= command.Logged
		}
		c.multi, c.watching, s.exec = nil, false, t
		body, flags := c.startStep(t.flags)
		p.add(s, fsm.AppendTransaction(body, t.encoded), flags)
		p.sealed, t.encoded = t.needsFinish(), nil
	}
}

func (c *Conn) planDiscard(s step, _ [][]byte) {
	if c.multi == nil {
		c.answerNow(s, errorReply(command.Error("ERR DISCARD without MULTI")))
		return
	}
	c.multi = nil
	c.dropWatches(s, []byte(replyOK))
}

func (c *Conn) abortTransaction(s step, err error) {
	c.multi = nil
	c.dropWatches(s, errorReply(err))
}

func (c *Conn) planWatch(s step, args [][]byte) {
	c.watching, c.replicated = true, true
	c.pipeline.add(s, fsm.AppendCommand(c.pipeline.body, args), s.route.Flags)
}

func (c *Conn) planUnwatch(s step, _ [][]byte) { c.dropWatches(s, []byte(replyOK)) }

// dropWatches answers a step, once the state machine has dropped any watch.
func (c *Conn) dropWatches(s step, reply []byte) {
	if !c.watching {
		c.answerNow(s, reply)
		return
	}
	c.watching, s.reply = false, reply
	c.pipeline.add(s, fsm.AppendCommand(c.pipeline.body, [][]byte{[]byte("unwatch")}), command.Logged)
}

// runLocalPart runs a transaction's local commands, if the rest ran, and puts
// their replies in their places among the state machine's.
func (c *Conn) runLocalPart(t *transaction, reply []byte) []byte {
	replies, ran := splitExecReply(reply)
	if !ran {
		return reply
	}
	out := c.writer(nil)
	out.Array(len(t.commands))
	var current turn
	for _, queued := range t.commands {
		switch {
		case queued.args == nil:
			out.Buf, replies = wire.Append(out.Buf, replies[0]), replies[1:]
		case len(out.Buf) > maxLocalReplyBytes+len(reply):
			out.Error(errLocalReplies.Error())
		default:
			out.Buf = wire.Reserve(out.Buf, socket.MaxIdleBufferBytes)
			c.callQueued(queued.route, &out, queued.args)
		}
		if current.over() {
			c.Compute(func() {})
			current = turn{}
		}
	}
	return out.Buf
}

// splitExecReply returns the reply of each command, unless the transaction did not run.
func splitExecReply(reply []byte) (replies [][]byte, ran bool) {
	if !execRan(reply) {
		return nil, false
	}
	for _, rest, _ := bytes.Cut(reply, []byte("\r\n")); len(rest) > 0; {
		_, after, _ := resp.ParseValue(rest)
		replies, rest = append(replies, rest[:len(rest)-len(after)]), after
	}
	return replies, true
}

func execRan(reply []byte) bool { return reply[0] == '*' && reply[1] != '-' }
