package server

import (
	"bytes"

	"baton/fsm"
	"baton/fsm/command"
)

// Receive implements cluster.Client.
func (c *conn) Receive(o fsm.Output) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch o.Kind {
	case fsm.Undo:
		c.pipeline.undo = bytes.Clone(o.Payload)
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

func (c *conn) receiveReply(reply []byte) {
	p := &c.pipeline
	if p.empty() {
		return
	}
	s := &p.steps[p.next]
	undo := p.undo
	p.undo = nil
	if c.activity == blocked {
		c.activity = submitted // its End follows
	}
	switch {
	case undo != nil && (c.input.ended || c.activity >= closing) && !s.silent:
		// The client is gone or going. It gets nothing, and the element goes back.
		c.server.gateway.GiveBack(undo)
		c.finish()
	case c.activity >= closing:
	case s.route.Is(command.Shared) || s.exec != nil && s.exec.needsFinish():
		p.unfinished = bytes.Clone(reply)
	default:
		c.complete(reply)
		if undo != nil && !s.silent {
			c.output.popped = append(c.output.popped, popped{undo, c.output.queuedBytes})
		}
		c.answerLocalSteps()
	}
}

// complete answers the next step.
func (c *conn) complete(reply []byte) {
	p := &c.pipeline
	s := &p.steps[p.next]
	p.next++
	if s.reply != nil {
		reply = s.reply
	}
	if p.refusalCounted && bytes.HasPrefix(reply, []byte("-OOM ")) {
		s.route.stats.calls.Add(1)
		s.route.stats.failed.Add(1)
	} else if !s.isLocal() {
		c.server.stats.countCall(s.route, reply)
	}
	p.refusalCounted = false
	if s.exec != nil {
		c.server.stats.countTransaction(s.exec, reply)
	}
	// The confirmation of a subscription counts as a message, which nothing silences.
	if !s.silent || s.route.subscribes() && reply[0] != '-' {
		c.send(reply)
	}
}

func (c *conn) answerLocalSteps() {
	for p := &c.pipeline; !p.empty() && p.steps[p.next].isLocal(); {
		c.complete(nil)
	}
}

func (c *conn) receiveEnd(status fsm.Status, db int) {
	if c.activity != submitted {
		return
	}
	p := &c.pipeline
	c.activity, c.db = idle, db
	c.timeRequest(status == fsm.Blocked)
	c.announceMissedSwitch()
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
func (c *conn) finishStep() {
	p := &c.pipeline
	s, reply := p.steps[p.next], p.unfinished
	if s.route.Is(command.Shared) || s.exec.flags&command.Shared != 0 {
		var err error
		if c.unlocked(func() { _, err = c.server.gateway.Broadcast(nil) }); err != nil {
			c.close() // the command ran, so no error would be true
			return
		}
	}
	if s.exec != nil {
		reply = c.runLocalPart(s.exec, reply)
	}
	c.complete(reply)
	pushes := p.pushes
	p.unfinished, p.pushes = nil, nil
	for _, message := range pushes {
		c.push(message)
	}
}

// Flush implements cluster.Client.
func (c *conn) Flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advance()
}

// Resume implements cluster.Client.
func (c *conn) Resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.activity == held {
		c.activity = idle
		c.advance()
	}
}

// Refuse implements cluster.Client.
func (c *conn) Refuse() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.activity != submitted {
		return
	}
	for refusal := errorReply(errLoading); !c.pipeline.empty(); {
		c.complete(refusal)
	}
	c.activity = idle
	c.advance()
}
