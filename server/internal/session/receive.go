package session

import (
	"bytes"

	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/wire"
)

// Receive implements cluster.Client.
func (c *Conn) Receive(o fsm.Output) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch o.Kind {
	case fsm.Undo:
		c.pipeline.undo = wire.Clone(o.Payload)
	case fsm.Lent:
		c.pipeline.loan, c.pipeline.lent = o.Loan(), true
	case fsm.Reply:
		c.receiveReply(o.Payload)
	case fsm.End:
		c.receiveEnd(o.Ending())
	case fsm.Push:
		c.push(o.Payload)
	case fsm.Notice:
		c.receiveNotice(command.Notice(o.Payload[0]), o.Payload[1:])
	case fsm.SharedState:
	}
}

func (c *Conn) receiveReply(reply []byte) {
	p := &c.pipeline
	if p.empty() {
		return
	}
	s := &p.steps[p.next]
	undo, lent := p.undo, p.lent
	p.undo, p.lent = nil, false
	if c.activity == blocked {
		c.activity = submitted // its End follows
	}
	switch {
	case undo != nil && (c.socket.Ended() || c.activity >= closing) && !s.silent:
		// The client is gone or going. It gets nothing, and the element goes back.
		c.env.Gateway.GiveBack(undo)
		c.finish()
	case lent && c.socket.Ended() && s.route.Is(command.Blocking) && !s.silent:
		c.finish() // likewise, by the hang-up
	case c.activity >= closing:
	case s.route.Is(command.Shared) || s.exec != nil && s.exec.needsFinish():
		p.unfinished = wire.Clone(reply)
	default:
		c.complete(reply)
		if undo != nil && !s.silent {
			c.delivery.pops = append(c.delivery.pops, pop{undo, c.socket.Queued()})
		}
		if lent && c.activity < closing {
			c.lend(p.loan, s.silent)
		}
		c.answerLocalSteps()
	}
}

// complete answers the next step.
func (c *Conn) complete(reply []byte) {
	p := &c.pipeline
	s := &p.steps[p.next]
	p.next++
	if s.reply != nil {
		reply = s.reply
	}
	if p.refusalCounted && bytes.HasPrefix(reply, []byte("-OOM ")) {
		s.route.stats.CountFailure()
	} else if !s.isLocal() {
		c.env.Stats.CountCall(s.route.stats, reply)
	}
	p.refusalCounted = false
	if s.exec != nil {
		countTransaction(c.env.Stats, s.exec, reply)
	}
	// The confirmation of a subscription counts as a message, which nothing silences.
	if !s.silent || s.route.subscribes() && reply[0] != '-' {
		c.send(reply)
	}
}

func (c *Conn) answerLocalSteps() {
	for p := &c.pipeline; !p.empty() && p.steps[p.next].isLocal(); {
		c.complete(nil)
	}
}

func (c *Conn) receiveEnd(status fsm.Status, db int) {
	if c.activity != submitted {
		return
	}
	p := &c.pipeline
	c.activity, c.db = idle, db
	c.timeRequest(status == fsm.Blocked)
	c.pushMissed()
	switch {
	case p.probing:
		c.endProbe()
	case status == fsm.Blocked:
		c.activity = blocked
	case status == fsm.NeedsLog:
		p.logged = true
	case status == fsm.Held && c.session.Hold():
		c.activity = held
	case p.unfinished != nil:
		c.work(c.finishStep)
	}
}

// finishStep does this node's part of the last step, and answers it.
func (c *Conn) finishStep() {
	p := &c.pipeline
	s, reply := p.steps[p.next], p.unfinished
	if s.route.Is(command.Shared) || s.exec.flags&command.Shared != 0 {
		var err error
		if c.Unlocked(func() { _, err = c.env.Gateway.Broadcast(nil) }); err != nil {
			c.close() // the command ran, so no error would be true
			return
		}
	}
	if s.exec != nil {
		reply = c.runLocalPart(s.exec, reply)
	}
	c.complete(reply)
	pushes := p.pushes
	p.unfinished, p.pushes, p.pushBytes = nil, nil, 0
	for _, message := range pushes {
		c.push(message)
	}
}

// Flush implements cluster.Client.
func (c *Conn) Flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advance()
}

// Resume implements cluster.Client.
func (c *Conn) Resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.activity == held {
		c.activity = idle
		c.advance()
	}
}

// Refuse implements cluster.Client.
func (c *Conn) Refuse() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.activity != submitted {
		return
	}
	for refusal := errorReply(ErrLoading); !c.pipeline.empty(); {
		c.complete(refusal)
	}
	c.activity = idle
	c.advance()
}
