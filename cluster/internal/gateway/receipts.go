package gateway

import (
	"time"

	"baton/fsm"
)

const (
	// receiptDelay is how long receipts wait for a request whose entry they can share.
	receiptDelay = 20 * time.Millisecond
	// receiptBytes is usually enough to encode one.
	receiptBytes = 8
)

// receipts is those that have yet to be logged. The gateway's lock guards it.
type receipts struct {
	pending []fsm.Receipt
	timer   *time.Timer
	armed   bool
	// sender stands for the gateway in the list of unanswered requests.
	sender Session
}

// Received reports that the client's machine has the replies of the session's
// loans up to one. After Close it is too late: they have gone back.
func (s *Session) Received(loan uint64) {
	g, r := s.gateway, &s.gateway.receipts
	g.mu.Lock()
	defer g.mu.Unlock()
	if s.closed || loan <= s.settled {
		return
	}
	s.settled, r.pending = loan, append(r.pending, fsm.Receipt{Client: s.Number, Loan: loan})
	if !r.armed {
		r.armed = true
		r.timer.Reset(receiptDelay)
	}
}

func (g *Gateway) startReceipts() {
	r := &g.receipts
	r.sender.patient = true
	r.timer = time.AfterFunc(receiptDelay, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		r.armed = false
		g.logReceipts(false)
	})
}

// logReceipts comes before any other request is logged. So a receipt is never
// behind its session's hang-up, nor behind its next pop. mu is held.
func (g *Gateway) logReceipts(riding bool) {
	if r := &g.receipts; len(r.pending) > 0 {
		g.number(&r.sender, fsm.AppendReceipts(make([]byte, 0, receiptBytes*(1+len(r.pending))), r.pending), riding)
		r.pending = r.pending[:0]
	}
}

// noteLoan makes sure that a loan ends in a receipt or a hang-up, even if its
// session was closed while the pop was on its way.
func (g *Gateway) noteLoan(number, loan uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if s := g.sessions[number]; s != nil {
		s.lent = loan
		return
	}
	gone := &Session{Number: number, closed: true}
	g.log(gone, gone.hangUp())
}
