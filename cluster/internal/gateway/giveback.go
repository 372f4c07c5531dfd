package gateway

import (
	"bytes"
	"slices"

	"baton/fsm"
)

// GiveBack returns what blocking pops took for clients that never got it. The
// undos are the payloads of their Undo outputs, in the order of the pops.
func (g *Gateway) GiveBack(undos ...[]byte) {
	for _, undo := range slices.Backward(undos) { // the first element popped ends up first again
		g.giveBack(undo)
	}
}

func (g *Gateway) giveBack(undo []byte) {
	b := &returner{replied: undo == nil}
	g.mu.Lock()
	b.session = g.open(b)
	b.session.patient = true
	g.givingBack++
	g.mu.Unlock()
	b.request = fsm.Request{Client: b.session.Number}.AppendTo(nil)
	if undo != nil {
		b.request = fsm.AppendGiveBack(nil, b.session.Number, undo)
	}
	b.Resume()
}

// returner is the Client that sees one give-back through pauses and elections.
type returner struct {
	session *Session
	request []byte
	replied bool
	done    bool
}

func (b *returner) Receive(o fsm.Output) {
	if o.Kind == fsm.Reply {
		if b.replied = true; bytes.HasPrefix(o.Payload, []byte("-")) {
			b.session.gateway.logger.Error("cannot give back what was popped for a client that had hung up", "reply", string(o.Payload))
		}
		return
	}
	if o.Kind != fsm.End {
		return
	}
	status, _ := o.Ending()
	if b.done = b.replied; !b.done && (status != fsm.Held || !b.session.Hold()) {
		b.Resume()
	}
}

func (b *returner) Resume() { b.session.Submit(b.request, true) }

// Flush comes after the give-backs that the same outputs started, so Leave never sees none between.
func (b *returner) Flush() {
	if b.done {
		b.session.Close(false)
	}
}

func (b *returner) Refuse() {} // it is patient

func (b *returner) Abort() {
	b.session.gateway.logger.Error("lost the outcome of giving back an element: it may be gone")
}
