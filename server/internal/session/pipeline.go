package session

import (
	"errors"
	"strings"
	"time"

	"baton/fsm"
	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/internal/resp"
	"baton/internal/wire"
	"baton/server/internal/socket"
)

const (
	// fullRequestBytes is the size at which a request takes no more commands.
	fullRequestBytes = 64 << 10
	// maxSteps bounds a request's steps, since those answered here add no bytes.
	maxSteps = 4096

	// ErrLoading refuses a command for want of a leader.
	ErrLoading command.Error = "LOADING Baton has no leader; the command did not run"
)

// step is a command that has been taken from the input and is not yet answered.
type step struct {
	route *route // nil for an unknown command
	// start and end locate its encoding in the pipeline's body. They are equal
	// for a step that the cluster has no part in.
	start, end int
	// reply, if set, is sent instead of the state machine's.
	reply  []byte
	silent bool
	// exec is the transaction, if the step is its EXEC.
	exec *transaction
}

func (s *step) isLocal() bool { return s.start == s.end }

// pipeline is the steps of the current request.
type pipeline struct {
	steps []step
	next  int // the first that is unanswered
	body  []byte
	// logged says that the steps go through the log.
	logged bool
	// sealed says that the last step must be answered before another is planned.
	sealed bool
	// modal says that a step is Modal. Only subscription commands, which are
	// planned alike in every mode, may follow it.
	modal bool
	// probing says that the request in flight is a probe.
	probing bool
	// refusalCounted says that the next step is a script, and an OOM in it is already counted.
	refusalCounted bool

	request     []byte
	submittedAt time.Time
	untimed     []step // those of the request, until it has ended once
	// The next reply may have an undo, or be lent.
	undo []byte
	loan uint64
	lent bool
	// unfinished is the reply of the last step, if this node has to add to it.
	unfinished []byte
	pushes     [][]byte // that came after it
	pushBytes  int
}

func (p *pipeline) empty() bool { return p.next == len(p.steps) }

func (p *pipeline) full() bool {
	return p.sealed || len(p.body) >= fullRequestBytes || len(p.steps) >= maxSteps
}

func (p *pipeline) reset() {
	clear(p.steps)
	p.steps, p.next, p.body, p.logged, p.sealed, p.modal = p.steps[:0], 0, p.body[:0], false, false, false
	if cap(p.body) > socket.MaxIdleBufferBytes {
		p.body, p.request = nil, nil
	}
}

// add appends a step whose encoding is what body adds to the pipeline's body.
func (p *pipeline) add(s step, body []byte, flags command.Flags) {
	s.start, s.end, p.body = len(p.body), len(body), body
	p.steps = append(p.steps, s)
	p.logged = p.logged || flags&fsm.LoggedFlags != 0
	p.sealed = p.sealed || flags&command.Shared != 0
	p.modal = p.modal || flags&command.Modal != 0
}

// plan takes commands from the input into an empty pipeline, until it is full or
// a command must wait for those before it.
func (c *Conn) plan() {
	p := &c.pipeline
	p.reset()
	for t := (turn{}); c.activity == idle && !p.full(); {
		args, size, err := c.nextCommand()
		switch {
		case err != nil && p.empty():
			c.fail(err)
			return
		case size == 0:
			return
		case t.over():
			if p.empty() {
				c.yield()
			}
			return
		case len(args) > 0 && p.empty() && c.heldByPause(), len(args) > 0 && !c.take(args):
			return
		}
		c.socket.Take(size)
	}
}

// heldByPause holds what the leader would not see: local commands under PAUSE ALL.
func (c *Conn) heldByPause() bool {
	if c.env.Gateway.Shared().Pause.Mode == fsm.PauseAll && c.session.Hold() {
		c.activity = held
	}
	return c.activity == held
}

// take plans a command, or runs it if it is local. It reports false if the
// command must wait until the steps before it are answered.
func (c *Conn) take(args [][]byte) bool {
	p := &c.pipeline
	r, err := c.resolve(args)
	if err == nil && r.Is(command.Admin) {
		args, err = acl.Conceal(c.env.Table, r.Command, args)
	}
	queued := c.multi != nil && err == nil && !r.steersTransaction
	if err == nil && !queued && r.local.Run != nil && !p.empty() || p.modal && !r.subscribes() {
		return false
	}
	if err == nil && r.prepare != nil {
		var ready bool
		if ready, err = r.prepare(c, args); !ready {
			return false
		}
	}
	s := step{route: r, silent: c.RepliesOff || c.SkipReply}
	c.SkipReply = false
	if r != nil {
		c.lastCommand = r
	}
	if err == nil && c.env.Monitors.Any() && !r.Is(command.Admin) { // as in Valkey
		c.env.Monitors.Show(c.db, c.socket.RemoteAddr(), args)
	}
	switch {
	case err != nil:
		c.reject(s, err)
	case queued:
		c.queue(s, args)
	case r.plan != nil:
		r.plan(c, s, args)
	case r.local.Run != nil:
		c.runLocal(s, args)
	default:
		body, flags := c.startStep(r.Flags)
		p.add(s, fsm.AppendCommand(body, args), flags)
	}
	c.spendCaching(r)
	return true
}

// resolve finds a command and checks that the connection may send it now.
func (c *Conn) resolve(args [][]byte) (*route, error) {
	cmd, err := c.env.Table.Resolve(args)
	if cmd == nil {
		return nil, c.unknownCommand(args, err)
	}
	if err == nil && c.multi != nil && cmd.Is(command.NoMulti) {
		err = command.Error("ERR Command not allowed inside a transaction")
	}
	if err == nil {
		err = c.checkFormat(cmd, args)
	}
	r := c.env.Routes[cmd]
	if err == nil && c.OnSentinelPort {
		err = r.checkSentinelPort()
	}
	if err == nil {
		err = c.authorize(r, args)
	}
	if err == nil && c.onlyListens() {
		err = r.checkListening()
	}
	return r, err
}

// checkFormat refuses what is too new for the cluster. Without a leader the format
// in force is not known, and the state machine decides.
func (c *Conn) checkFormat(cmd *command.Command, args [][]byte) error {
	if err := c.env.Gateway.Shared().CheckFormat(cmd, args); err != nil && c.env.Gateway.Attached() {
		return err
	}
	return nil
}

// answer gives a step its reply, which waits for those of the steps before it.
// Statistics are the caller's business.
func (c *Conn) answer(s step, reply []byte) {
	p := &c.pipeline
	switch {
	case s.silent:
	case p.empty():
		c.send(reply)
	default:
		s.reply = reply
		p.add(s, p.body, 0)
	}
}

// answerNow answers a command that has run.
func (c *Conn) answerNow(s step, reply []byte) {
	c.env.Stats.CountCall(s.route.stats, reply)
	c.answer(s, reply)
}

// reject answers a command that does not run, and dooms the open transaction.
func (c *Conn) reject(s step, err error) {
	if s.route != nil {
		s.route.stats.CountRejection()
	}
	if denial := (*acl.Denial)(nil); errors.As(err, &denial) {
		c.noteDenial(*denial, c.denialContext())
	}
	if c.multi != nil && s.route != nil && s.route.Name == "exec" {
		c.abortTransaction(s, command.Errorf("EXECABORT Transaction discarded because of: %s", strings.TrimPrefix(err.Error(), "ERR ")))
		return
	}
	if c.multi != nil {
		c.multi.doom()
	}
	reply := errorReply(err)
	c.env.Stats.CountError(reply)
	c.answer(s, reply)
}

func errorReply(err error) []byte {
	var out resp.Writer
	out.Error(err.Error())
	return out.Buf
}

// submit sends the unanswered steps as a request.
func (c *Conn) submit() {
	c.settle() // so that no entry lends more before it has the receipt
	p := &c.pipeline
	if p.probing = c.login.provisional; p.probing {
		c.probe()
		return
	}
	p.request = wire.Append(c.requestHeader().AppendTo(p.request[:0]), p.body[p.steps[p.next].start:])
	c.activity, p.submittedAt, p.untimed = submitted, time.Now(), p.steps[p.next:]
	c.lastActiveAt, c.replicated = p.submittedAt, c.replicated || p.modal
	c.session.Submit(p.request, p.logged)
}
