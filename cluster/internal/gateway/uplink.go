package gateway

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"baton/cluster/internal/link"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/fsm"
	"baton/internal/wire"
)

var errLinkClosed = errors.New("the link was closed")

// uplink is a gateway's end of its link with one leader.
type uplink struct {
	*Gateway
	leader peer.Leader
	// put queues a frame for the leader, and putNow does so for one that should not wait for company.
	put, putNow func(peer.Frame)

	welcomed link.Welcome
	// owed says that nothing has been answered since requests were sent again.
	owed     bool
	caughtUp bool
	touched  []*Session
	undos    [][]byte // for sessions that are gone
}

// followLeaders keeps the gateway attached to the latest leader.
func (g *Gateway) followLeaders() {
	for !g.isLeaving() {
		target, known := g.leaders.Await(g.ctx, peer.Leader.IsKnown)
		if !known || g.ctx.Err() != nil {
			return
		}
		ctx, cancel := context.WithCancel(g.ctx)
		go func() {
			defer cancel()
			g.leaders.Await(ctx, func(l peer.Leader) bool { return l != target })
		}()
		u, began := &uplink{Gateway: g, leader: target}, time.Now()
		err := u.connect(ctx)
		heardAt := time.Now()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			heardAt = heardAt.Add(-g.timing.LinkSilence)
		} else if g.group != nil && ctx.Err() == nil && !g.isLeaving() {
			g.group.Suspect(target)
		}
		if u.welcomed.Mailbox != 0 && (u.owed || !u.caughtUp) && ctx.Err() == nil && time.Since(began) < g.timing.Lag {
			g.suspendInVain()
		} else {
			g.suspend(heardAt)
		}
		if errors.Is(err, link.ErrNotMember) {
			g.fail(err)
		}
		g.logger.Debug("no link to the leader", "leader", target.ID, "error", err)
		wait.Sleep(ctx, g.timing.Retry)
		cancel()
	}
}

func (g *Gateway) isLeaving() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.leaving
}

func (u *uplink) hello() link.Hello {
	u.mu.Lock()
	defer u.mu.Unlock()
	h := link.Hello{Node: u.self, Term: u.leader.Term, Mailbox: u.mailbox, Received: u.received}
	for _, r := range u.unanswered {
		if r.session.closed {
			h.Departed = append(h.Departed, r.session.Number)
		}
	}
	return h
}

// connect attaches, and then receives until the link or ctx ends.
func (u *uplink) connect(ctx context.Context) error {
	if u.local != nil && u.leader.ID == u.self.ID {
		return u.connectLocal(ctx, u.hello())
	}
	c, err := u.network.Dial(ctx, u.leader.Address, u.purpose(peer.Link, peer.GatewayLink))
	if err != nil {
		return err
	}
	defer u.network.Release(c)
	defer context.AfterFunc(ctx, c.Close)()
	out := link.NewOutbox()
	defer out.Close()
	go out.DrainTo(c)
	u.put, u.putNow = out.Put, out.PutNow
	u.put(u.hello().Frame())
	defer u.flush()
	for c.ReadIdle = u.timing.Lag; ; c.ReadIdle = u.timing.LinkSilence {
		if err := u.receiveFrom(c); err != nil {
			return err
		}
	}
}

func (u *uplink) receiveFrom(c *peer.Conn) error {
	if large, err := c.NextIsLarge(); err != nil {
		return err
	} else if large { // the pings are behind it, and the leader must not take that for silence
		ctx, done := context.WithCancel(u.ctx)
		defer done()
		go func() {
			for wait.Sleep(ctx, u.timing.Ping) {
				u.pong(0)
			}
		}()
	}
	f, err := c.Borrow()
	if err == nil {
		err = u.receive(f)
	}
	if !c.Buffered() || f.Kind == link.KindDelivery {
		u.flush()
	}
	return err
}

// connectLocal takes the same path as any other gateway, without the socket.
func (u *uplink) connectLocal(ctx context.Context, h link.Hello) error {
	k, err := u.local.Attach(h)
	if err != nil {
		return err
	}
	defer k.Detach()
	defer context.AfterFunc(ctx, k.FromLeader.Close)()
	u.put, u.putNow = k.ToLeader, k.ToLeader
	for frames := k.FromLeader.Take(nil, nil); len(frames) > 0; frames = k.FromLeader.Take(frames, nil) {
		for rest := frames; len(rest) > 0; {
			f, after, err := peer.CutFrame(rest)
			if err == nil {
				err = u.receive(f)
			}
			if err != nil {
				return err
			}
			rest = after
		}
		u.flush()
	}
	return errLinkClosed
}

func (u *uplink) receive(f peer.Frame) error {
	switch f.Kind {
	case link.KindWelcome:
		w := link.AsWelcome(f)
		u.welcomed, u.owed = w, u.resume(u.put, w.Mailbox, w.AppliedSeq)
		if u.expect(w.Index); u.voter != nil {
			u.voter.Welcomed(w.Index)
		}
	case link.KindBusy:
		u.renewHolds()
	case link.KindRejected:
		return link.ErrNotMember
	case link.KindDelivery:
		d := link.AsDelivery(f)
		u.owed = u.owed && d.AppliedSeq <= u.welcomed.AppliedSeq
		u.mu.Lock()
		u.received = d.Index
		u.forgetThrough(d.AppliedSeq)
		u.mu.Unlock()
		return u.distribute(d.Outputs)
	case link.KindReadDone:
		done := link.AsReadDone(f)
		u.owed = false
		u.mu.Lock()
		if s := u.sessions[done.Session]; s != nil {
			s.read = nil
		}
		u.mu.Unlock()
		return u.distribute(done.Outputs)
	case link.KindPing:
		ping := link.AsPing(f)
		u.pong(ping.Round)
		u.expect(ping.Applied)
		if !u.caughtUp { // the first ping follows the outputs that the node had missed
			u.caughtUp = true
			u.attached.Set(u.leader)
			u.logger.Info("serving", "leader", u.leader.ID, "term", u.leader.Term)
		}
	case link.KindQuestion:
		q := link.AsQuestion(f)
		question := bytes.Clone(q.Content)
		go func() {
			var answer []byte
			if respond := u.answer.Load(); respond != nil {
				answer = (*respond)(question)
			}
			u.put(link.Answer{Question: q.ID, Content: answer}.Frame())
		}()
	}
	return nil
}

func (u *uplink) expect(index uint64) {
	if u.group != nil && index != 0 {
		u.group.Expect(index)
	}
}

func (u *uplink) pong(round uint64) {
	var term uint64
	if u.voter != nil {
		term = u.voter.VotingTerm()
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.putNow(link.Pong{Round: round, Term: term, Received: u.received}.Frame())
}

// distribute hands outputs to their sessions.
func (u *uplink) distribute(outputs []byte) error {
	var s *Session
	for c := (wire.Cursor{Rest: outputs}); c.More(); {
		o := fsm.NextOutput(&c)
		if c.Err != nil {
			return c.Err
		}
		if o.Kind == fsm.SharedState {
			u.share(o.Payload)
			continue
		}
		if o.Kind == fsm.Lent {
			u.noteLoan(o.Client, o.Loan())
		}
		if s == nil || s.Number != o.Client {
			s = u.session(o.Client)
		}
		switch {
		case s != nil:
			s.client.Receive(o)
		case o.Kind == fsm.Undo:
			u.undos = append(u.undos, wire.Clone(o.Payload))
		}
	}
	return nil
}

// session returns an open session, or nil, and notes that it needs a Flush.
func (u *uplink) session(number uint64) *Session {
	u.mu.Lock()
	s := u.sessions[number]
	u.mu.Unlock()
	if s != nil && !s.flushPending {
		s.flushPending, u.touched = true, append(u.touched, s)
	}
	return s
}

func (u *uplink) flush() {
	u.GiveBack(u.undos...)
	for _, s := range slices.Backward(u.touched) { // a woken waiter before the client that woke it
		s.flushPending = false
		s.client.Flush()
	}
	clear(u.touched)
	u.touched, u.undos = u.touched[:0], nil
}

func (u *uplink) share(payload []byte) {
	shared, err := fsm.DecodeShared(payload)
	if err != nil {
		u.fail(fmt.Errorf("cannot read the cluster's settings: %w: upgrade baton on this node", err))
		select {} // no later output may be acted on
	}
	var resumed []*Session
	u.mu.Lock()
	was := u.shared.Swap(shared)
	if shared.Pause.Mode == fsm.NotPaused {
		resumed, u.held = u.held, nil
	}
	for _, s := range resumed {
		s.held = false
	}
	u.mu.Unlock()
	if changed := u.onShared.Load(); changed != nil {
		(*changed)(was, shared)
	}
	for _, s := range resumed {
		s.client.Resume()
	}
}
