package session

import (
	"slices"
	"time"
)

const (
	// The kernel is asked for an acknowledgement after firstReceiptCheck, and then
	// at doubling intervals. The second look follows a delayed one, which takes 40 ms.
	firstReceiptCheck   = 15 * time.Millisecond
	slowestReceiptCheck = 500 * time.Millisecond
	// receiptGrace is how long a connection that the node cuts off waits for its
	// last acknowledgement. Some systems delay one for 200 ms.
	receiptGrace = 250 * time.Millisecond

	// A client that resets its connection takes a delayed acknowledgement with it,
	// and some libraries always close like that. A prompt for an early one costs a
	// second write, so a connection gets one each promptEvery, and saves up promptBurst.
	promptEvery = 100 * time.Millisecond
	promptBurst = 100
)

// delivery is the popped elements that are on their way to the client, each list
// in the order of the replies.
type delivery struct {
	// pops go back if their replies are never written.
	pops []pop
	// loans go back at the hang-up, unless the client's machine has their replies by then.
	loans []loan

	promptedUntil time.Time

	timer *time.Timer
	wait  time.Duration // that the timer is set to, or 0
}

type pop struct {
	undo     []byte
	replyEnd int64
}

type loan struct {
	number   uint64
	replyEnd int64
}

// lend notes a loan whose reply has just been queued, or silenced.
func (c *Conn) lend(number uint64, silent bool) {
	switch d := &c.delivery; {
	case !silent:
		d.loans = append(d.loans, loan{number, c.socket.Queued()})
		if d.wait > 2*firstReceiptCheck {
			d.wait = 0
		}
		if d.mayPrompt(c.lastActiveAt) {
			c.socket.Prompt()
		}
	case len(d.loans) == 0:
		c.session.Received(number)
	default: // its receipt would cover the earlier loans too
		d.loans[len(d.loans)-1].number = number
	}
}

func (d *delivery) mayPrompt(now time.Time) bool {
	if now.Before(d.promptedUntil) {
		return false
	}
	if oldest := now.Add(-promptBurst * promptEvery); d.promptedUntil.Before(oldest) {
		d.promptedUntil = oldest
	}
	d.promptedUntil = d.promptedUntil.Add(promptEvery)
	return true
}

// awaitsReceipt reports whether a loan's reply may have left, and is not known to have arrived.
func (c *Conn) awaitsReceipt() bool {
	loans := c.delivery.loans
	return len(loans) > 0 && (loans[0].replyEnd <= c.socket.Written() || c.socket.Writing())
}

// settle reports the loans whose replies the client's machine has.
func (c *Conn) settle() {
	if !c.awaitsReceipt() {
		return
	}
	d, delivered, count := &c.delivery, c.socket.Delivered(), 0
	for count < len(d.loans) && d.loans[count].replyEnd <= delivered {
		count++
	}
	if count == 0 {
		return
	}
	c.session.Received(d.loans[count-1].number)
	if count < len(d.loans) {
		d.loans = d.loans[count:]
	} else {
		d.loans = d.loans[:0]
	}
}

// followOutput comes after each attempt to write.
func (c *Conn) followOutput() {
	d, s := &c.delivery, &c.socket
	if len(d.pops) > 0 {
		d.pops = slices.DeleteFunc(d.pops, func(p pop) bool { return p.replyEnd <= s.Written() })
		if s.Broken() && !s.Writing() {
			c.giveBack()
		}
	}
	switch {
	case !c.awaitsReceipt():
	case !s.Acknowledged():
		c.settle()
	case d.wait == 0:
		c.checkReceiptsAfter(firstReceiptCheck)
	}
	if c.activity == closing && len(d.loans) == 0 {
		c.endSession()
	}
}

// giveBack returns the elements whose replies will never be written.
func (c *Conn) giveBack() {
	undos := make([][]byte, len(c.delivery.pops))
	for i, p := range c.delivery.pops {
		undos[i] = p.undo
	}
	c.delivery.pops = nil
	c.env.Gateway.GiveBack(undos...)
}

func (c *Conn) checkReceiptsAfter(wait time.Duration) {
	d := &c.delivery
	if d.wait = wait; c.activity == closing {
		wait = min(wait, time.Until(c.closeBy))
	}
	if d.timer == nil {
		d.timer = time.AfterFunc(wait, c.checkReceipts)
	} else {
		d.timer.Reset(wait)
	}
}

// checkReceipts serves a client that sends nothing while it works on its job.
func (c *Conn) checkReceipts() {
	c.mu.Lock()
	defer c.mu.Unlock()
	d := &c.delivery
	if c.settle(); c.activity == closing && !time.Now().Before(c.closeBy) {
		c.close()
	}
	if c.awaitsReceipt() {
		c.checkReceiptsAfter(min(max(2*d.wait, firstReceiptCheck), slowestReceiptCheck))
	} else {
		d.wait = 0
	}
	c.flush()
}
