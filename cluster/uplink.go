package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"baton/cluster/peer"
	"baton/fsm"
	"baton/internal/wire"
)

var errLinkClosed = errors.New("the link was closed")

// uplink is a gateway's end of its link with one leader.
type uplink struct {
	*Gateway
	leader leaderInfo
	// put queues a frame for the leader, and putNow does so for one that should not wait for company.
	put, putNow func(peer.Frame)

	caughtUp bool
	touched  []*Session
	undos    [][]byte // for sessions that are gone
}

// run keeps the gateway attached to the latest leader.
func (g *Gateway) run() {
	n := g.node
	for !g.isLeaving() {
		target, known := n.heard.await(n.ctx, leaderInfo.isKnown)
		if !known || n.ctx.Err() != nil {
			return
		}
		ctx, cancel := context.WithCancel(n.ctx)
		go func() {
			defer cancel()
			n.heard.await(ctx, func(l leaderInfo) bool { return l != target })
		}()
		err := (&uplink{Gateway: g, leader: target}).connect(ctx)
		heardAt := time.Now()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			heardAt = heardAt.Add(-linkSilence)
		}
		g.suspend(heardAt)
		if errors.Is(err, errNotMember) {
			n.fail(err)
		}
		n.log.Debug("no link to the leader", "leader", target.ID, "error", err)
		sleep(ctx, retryEvery)
		cancel()
	}
}

func (g *Gateway) isLeaving() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.leaving
}

func (u *uplink) hello() hello {
	u.mu.Lock()
	defer u.mu.Unlock()
	h := hello{Node: u.self, Term: u.leader.term, Mailbox: u.mailbox, Received: u.received}
	for _, r := range u.unanswered {
		if r.session.closed {
			h.Departed = append(h.Departed, r.session.Number)
		}
	}
	return h
}

// connect attaches, and then receives until the link or ctx ends.
func (u *uplink) connect(ctx context.Context) error {
	if u.leader.ID == u.self.ID {
		return u.connectLocal(ctx, u.hello())
	}
	c, err := u.node.network.Dial(ctx, u.leader.Address, peer.Link)
	if err != nil {
		return err
	}
	defer u.node.network.Release(c)
	defer context.AfterFunc(ctx, c.Close)()
	out := newOutbox()
	defer out.close()
	go out.drainTo(c)
	u.put, u.putNow = out.put, out.putNow
	payload, err := json.Marshal(u.hello())
	if err != nil {
		return err
	}
	u.put(peer.Frame{Kind: frameHello, Payload: payload})
	defer u.flush()
	for c.ReadIdle = holdTimeout; ; c.ReadIdle = linkSilence {
		if err := u.receiveFrom(c); err != nil {
			return err
		}
	}
}

func (u *uplink) receiveFrom(c *peer.Conn) error {
	if large, err := c.NextIsLarge(); err != nil {
		return err
	} else if large { // the pings are behind it, and the leader must not take that for silence
		ctx, done := context.WithCancel(u.node.ctx)
		defer done()
		go func() {
			for sleep(ctx, pingEvery) {
				u.pong(0)
			}
		}()
	}
	f, err := c.Borrow()
	if err == nil {
		err = u.receive(f)
	}
	if !c.Buffered() || f.Kind == frameDelivery {
		u.flush()
	}
	return err
}

// connectLocal takes the same path as any other gateway, without the socket.
func (u *uplink) connectLocal(ctx context.Context, h hello) error {
	l := u.node.leader.get()
	if l == nil {
		return errNotLeader
	}
	k := &link{out: newOutbox()}
	if err := l.attach(k, h); err != nil {
		return err
	}
	defer l.detach(k)
	defer context.AfterFunc(ctx, k.close)()
	u.put = func(f peer.Frame) { l.receive(k, f) }
	u.putNow = u.put
	for frames := k.out.take(nil, nil); len(frames) > 0; frames = k.out.take(frames, nil) {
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
	case frameWelcome:
		u.welcome(f)
	case frameRejected:
		return errNotMember
	case frameDelivery:
		u.mu.Lock()
		u.received = f.A
		u.forgetThrough(f.B)
		u.mu.Unlock()
		return u.distribute(f.Payload)
	case frameReadDone:
		u.mu.Lock()
		if s := u.sessions[f.A]; s != nil {
			s.read = nil
		}
		u.mu.Unlock()
		return u.distribute(f.Payload)
	case framePing:
		u.pong(f.A)
		if !u.caughtUp { // the first ping follows the outputs that the node had missed
			u.caughtUp = true
			u.attached.set(u.leader)
			u.node.log.Info("serving", "leader", u.leader.ID, "term", u.leader.term)
		}
	case frameQuestion:
		question := bytes.Clone(f.Payload)
		go func() {
			var answer []byte
			if respond := u.answer.Load(); respond != nil {
				answer = (*respond)(question)
			}
			u.put(peer.Frame{Kind: frameAnswer, A: f.A, Payload: answer})
		}()
	}
	return nil
}

func (u *uplink) welcome(f peer.Frame) {
	n := u.node
	u.resume(u.put, f.A, f.B)
	if !n.store.Identity().MayVote {
		index := (&wire.Cursor{Rest: f.Payload}).Uint()
		n.catchingUp.Do(func() { n.workers.Go(func() { n.voteFrom(index) }) })
	}
}

func (u *uplink) pong(round uint64) {
	var term uint64
	if u.node.store.Identity().MayVote {
		term = u.node.knownTerm()
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.putNow(peer.Frame{Kind: framePong, A: round, B: term, Payload: wire.AppendUint(nil, u.received)})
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
		if s == nil || s.Number != o.Client {
			s = u.session(o.Client)
		}
		switch {
		case s != nil:
			s.client.Receive(o)
		case o.Kind == fsm.Undo:
			u.undos = append(u.undos, bytes.Clone(o.Payload))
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
		u.node.halt(fmt.Errorf("cannot read the cluster's settings: %w: upgrade baton on this node", err))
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
