package leader

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"baton/cluster/internal/link"
	"baton/cluster/peer"
	"baton/fsm"
)

// conn is the leader's end of its link with a gateway.
type conn struct {
	node    string
	format  uint64 // the newest entry format that the node reads
	mailbox uint64 // set before the link is bound
	out     *link.Outbox

	received  atomic.Uint64 // the index up to which the gateway has its outputs
	logged    uint64        // received, as last put in an entry; the proposer's own
	sentBytes int           // since large was set; used only in the replica's calls
	large     atomic.Uint64 // an index up to which much was delivered and not yet released
	confirmed atomic.Uint64 // the last round in which the node confirmed the term
	mayVote   atomic.Bool   // as of its last pong
	pongs     atomic.Uint64
	left      atomic.Bool // the node said goodbye
}

// isGateway reports whether the other end is a gateway process, and so no member.
func (k *conn) isGateway() bool { return fsm.IsGateway(k.node) }

func (k *conn) send(f peer.Frame) { k.out.Put(f) }

func (k *conn) deliver(d fsm.Delivery) {
	if k.sentBytes += len(d.Outputs); k.sentBytes > idleAckBytes {
		k.sentBytes = 0
		k.large.Store(d.Index)
	}
	k.send(link.Delivery{Index: d.Index, AppliedSeq: d.LastSeq, Outputs: d.Outputs}.Frame())
}

// close lets the frames that are queued go out first.
func (k *conn) close() { k.out.Close() }

// Attach links the gateway of the leader's own process.
func (l *Leader) Attach(h link.Hello) (link.Local, error) {
	k := &conn{out: link.NewOutbox()}
	if err := l.attach(k, h); err != nil {
		return link.Local{}, err
	}
	return link.Local{ToLeader: func(f peer.Frame) { l.receive(k, f) }, FromLeader: k.out, Detach: func() { l.detach(k) }}, nil
}

// Serve serves the gateway that has sent h on c, until the link ends.
func (l *Leader) Serve(c *peer.Conn, h link.Hello) {
	k := &conn{out: link.NewOutbox()}
	var err error
	if link.WhileBusy(c, l.timing.Ping, func() { err = l.attach(k, h) }); err != nil {
		if errors.Is(err, link.ErrNotMember) {
			_ = c.Send(link.Rejected{}.Frame())
		}
		return
	}
	defer l.detach(k)
	go k.out.DrainTo(c)
	c.ReadIdle = l.timing.LinkSilence
	for {
		f, err := c.Borrow()
		if err != nil {
			if l.ctx.Err() == nil {
				l.log.Debug("a link ended", "node", k.node, "error", err)
			}
			return
		}
		l.receive(k, f)
	}
}

// attach opens or resumes a gateway's mailbox and sends what the gateway has missed.
func (l *Leader) attach(k *conn, h link.Hello) error {
	k.node, k.format = h.Node.ID, h.Node.EntryFormat
	// A gateway drops its link when it hears of a later term, even this same
	// node's. Accepting that link would park its waiters a moment later.
	if h.Term != l.term.Number() {
		return link.ErrNotLeader
	}
	if _, member := l.term.Members().Find(k.node); !member && !k.isGateway() {
		return link.ErrNotMember
	}
	l.mu.Lock()
	if k.format < l.Format() || k.isGateway() && l.Format() < link.GatewayFormat {
		l.mu.Unlock()
		return fmt.Errorf("%s cannot work under this leader's entry format", k.node)
	}
	if old := l.links[k.node]; old != nil {
		old.close()
		l.noteAbsence(old)
	}
	l.links[k.node] = k
	l.listLinks()
	l.advanceFormat()
	applied := l.proposer.control(func(e *fsm.Entry) {
		for _, client := range h.Departed { // first, or attaching would serve them
			e.Abandon(h.Mailbox, client)
		}
		e.Attach(h.Node)
	})
	if !l.proposer.isAdmitting() {
		l.proposer.gather.arrive()
	}
	l.mu.Unlock()

	select {
	case <-applied:
	case <-l.ctx.Done():
	}
	bound := false
	l.replica.InspectIn(l.tenure, func(machine *fsm.Machine) { bound = l.bind(machine, k, h) })
	if !bound {
		l.detach(k)
		return link.ErrNotLeader
	}
	k.send(link.Ping{}.Frame())
	l.sweep()
	return nil
}

func (l *Leader) bind(machine *fsm.Machine, k *conn, h link.Hello) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	boxes := machine.Mailboxes()
	i := slices.IndexFunc(boxes, func(box fsm.Mailbox) bool { return box.Node == h.Node })
	if i < 0 || l.links[k.node] != k {
		return false
	}
	box := boxes[i]
	if box.ID != h.Mailbox {
		h.Received = 0
	}
	k.mailbox, l.bound[box.ID] = box.ID, k
	l.listLinks()
	k.received.Store(h.Received)
	k.send(link.Welcome{Mailbox: box.ID, AppliedSeq: box.LastSeq, Index: machine.Index()}.Frame())
	for _, d := range box.Backlog {
		if d.Index > h.Received {
			k.deliver(d)
		}
	}
	maps.DeleteFunc(l.away, func(id uint64, _ *absence) bool { return id == box.ID || !machine.HasMailbox(id) })
	return true
}

// detach parks the waiters of a link that has ended.
func (l *Leader) detach(k *conn) {
	k.close()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.links[k.node] != k {
		return
	}
	delete(l.links, k.node)
	l.listLinks()
	if l.noteAbsence(k) {
		l.park(k.mailbox)
	}
	kind := "node"
	if k.isGateway() {
		kind = "gateway"
	}
	switch _, member := l.term.Members().Find(k.node); {
	case k.node == l.self || !member && !k.isGateway():
	case k.left.Load():
		l.log.Info("a "+kind+" has left", kind, strings.TrimPrefix(k.node, fsm.GatewayPrefix))
	case l.ctx.Err() == nil && l.term.Leads():
		l.log.Warn("lost contact with a "+kind, kind, strings.TrimPrefix(k.node, fsm.GatewayPrefix))
	}
}

func (l *Leader) noteAbsence(k *conn) bool {
	if k.mailbox != 0 {
		l.away[k.mailbox] = &absence{node: k.node, since: time.Now()}
	}
	return k.mailbox != 0
}

// roll is the links that are bound to a mailbox. It is replaced, never changed,
// so that entries and reads need neither a lock nor a walk through a map.
type roll struct {
	all, ofMembers []*conn
}

// listLinks follows each change of the links. mu is held.
func (l *Leader) listLinks() {
	var r roll
	for _, k := range l.links {
		if k.mailbox == 0 {
			continue
		}
		if r.all = append(r.all, k); !k.isGateway() {
			r.ofMembers = append(r.ofMembers, k)
		}
	}
	l.roll.Store(&r)
}

func (l *Leader) allLinks() []*conn { return l.roll.Load().all }

// linkOf returns the bound link of a node, or nil.
func (l *Leader) linkOf(node string) *conn {
	l.mu.Lock()
	defer l.mu.Unlock()
	if k := l.links[node]; k != nil && k.mailbox != 0 {
		return k
	}
	return nil
}

// Linked reports whether a node's gateway is attached, and whether it last said that the node may vote.
func (l *Leader) Linked(node string) (attached, mayVote bool) {
	k := l.linkOf(node)
	return k != nil, k != nil && k.mayVote.Load()
}

// Dismiss closes the mailbox of a node that has been removed.
func (l *Leader) Dismiss(node string) {
	if k := l.linkOf(node); k != nil {
		// Time for the node to pass on the reply, if the request came through it.
		time.AfterFunc(l.timing.AttachGrace, func() { l.proposer.control(func(e *fsm.Entry) { e.Close(k.mailbox) }) })
	}
}

// receive takes a frame from a gateway. It keeps no reference to the payload.
func (l *Leader) receive(k *conn, f peer.Frame) {
	switch f.Kind {
	case link.KindRequest, link.KindRider:
		r := link.AsRequest(f)
		k.received.Store(r.Received)
		l.proposer.request(k.mailbox, r)
	case link.KindRead:
		r := link.AsRead(f)
		l.reader.add(k, r.Session, r.Body)
	case link.KindPong:
		pong := link.AsPong(f)
		k.received.Store(pong.Received)
		k.mayVote.Store(pong.Term != 0)
		k.pongs.Add(1)
		if pong.Term == l.term.Number() {
			l.reader.confirm(k, pong.Round)
		}
	case link.KindAnswer:
		a := link.AsAnswer(f)
		l.questions.answered(a.Question, k.node, a.Content)
	case link.KindGoodbye:
		k.left.Store(true)
		l.proposer.control(func(e *fsm.Entry) { e.Close(k.mailbox) })
	}
}
