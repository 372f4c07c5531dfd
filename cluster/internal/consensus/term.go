package consensus

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/link"
	"baton/cluster/peer"
)

// handoverWithin is how long after a request to take over an election counts as its result.
const handoverWithin = time.Second

// Term is the Group during one term in which this node leads.
type Term struct {
	group  *Group
	raft   *raft.Raft
	number uint64
	ctx    context.Context
	cancel context.CancelFunc
	voters atomic.Pointer[[]string]
	// turn is held during a change of members and during a transfer. The change's
	// entry would leave the target's log short, and cost it the election.
	turn chan struct{}
}

// followLeadership runs lead for each term in which Raft leads.
func (g *Group) followLeadership(r *raft.Raft, lead func(*Term)) {
	for g.ctx.Err() == nil {
		t := &Term{group: g, raft: r, number: r.CurrentTerm(), turn: make(chan struct{}, 1)}
		if !t.Leads() || g.resignedIn.Load() == t.number {
			select {
			case <-r.LeaderCh():
			case <-g.ctx.Done():
			}
			continue
		}
		t.ctx, t.cancel = context.WithCancel(g.ctx)
		var serving sync.WaitGroup
		serving.Go(func() { t.serve(lead) })
		for t.ctx.Err() == nil {
			select {
			case <-r.LeaderCh():
				if !t.Leads() {
					t.End()
				}
			case <-t.ctx.Done():
			}
		}
		serving.Wait()
	}
}

func (t *Term) serve(lead func(*Term)) {
	defer t.End()
	go t.resignIfStuck()
	applying, applied := context.WithCancel(t.ctx)
	go t.yieldIfBehind(applying)
	// Only after an entry of its own term has a leader applied all that is committed.
	err := await(t.ctx, func() raft.Future { return t.raft.Barrier(0) })
	if applied(); err == nil && t.ctx.Err() == nil {
		t.refreshVoters()
		lead(t)
	}
}

// FoundingFormat returns the format with which a new cluster's log starts, and 0 for any other cluster.
func (t *Term) FoundingFormat() uint64 {
	if t.group.replica.Index() != 0 {
		return 0
	}
	return t.group.foundingFormat()
}

// Number returns the term's number.
func (t *Term) Number() uint64 { return t.number }

// Context ends with the term.
func (t *Term) Context() context.Context { return t.ctx }

// End ends the Term. If Raft still leads, another with the same number follows.
func (t *Term) End() { t.cancel() }

// Leads asks Raft, which knows a moment before Context ends.
func (t *Term) Leads() bool { return t.group.leads(t.number) }

// Crashed returns the previous leader, unless that handed over. Call it before Announce.
func (t *Term) Crashed() string {
	if at := t.group.handedOverAt.Load(); at != nil && time.Since(*at) <= handoverWithin {
		return ""
	}
	return t.group.heard.Get().ID
}

// Dead reports whether the previous leader's port was found closed. Call it before Announce.
func (t *Term) Dead() bool { return t.group.deadIn.Load() == t.group.heard.Get().Term }

// Announce puts this node into the Group's Leaders.
func (t *Term) Announce() { t.group.hear(peer.Leader{Term: t.number, Address: t.group.self}) }

// Propose appends an entry to the log, after those of earlier calls. await
// returns once it has been applied here. After an error it may yet be.
func (t *Term) Propose(entry []byte) (await func() error) {
	began, future := time.Now(), t.raft.Apply(entry, 0)
	return func() error {
		err := future.Error()
		if err == nil {
			t.group.counters.Commits.Observe(time.Since(began))
		}
		return err
	}
}

// SyncTime returns how long this node's recent syncs of the log took.
func (t *Term) SyncTime() time.Duration { return t.group.store.Log.SyncTime() }

// LastIndex returns where the log ends.
func (t *Term) LastIndex() uint64 { return t.raft.LastIndex() }

// Synced returns the index up to which a member, this one too, has the log on its disk.
func (t *Term) Synced(member string) uint64 {
	if member == t.group.self.ID {
		return t.group.store.Log.Durable()
	}
	return t.group.progress.of(t.number, member)
}

// Members returns the latest configuration.
func (t *Term) Members() Members { return t.group.Members() }

// Voters returns the voters as of the last change that has ended. The result must not be changed.
func (t *Term) Voters() []string { return *t.voters.Load() }

func (t *Term) refreshVoters() {
	ids := t.Members().Voters()
	t.voters.Store(&ids)
}

// Set adds a member, gives it a vote, or changes its address. It takes no vote away.
func (t *Term) Set(m Member) error {
	add := t.raft.AddNonvoter
	if m.Votes() {
		add = t.raft.AddVoter
	}
	return t.change(func() raft.IndexFuture { return add(raft.ServerID(m.ID), raft.ServerAddress(m.Addr), 0, 0) })
}

// Remove removes a member.
func (t *Term) Remove(member string) error {
	return t.change(func() raft.IndexFuture { return t.raft.RemoveServer(raft.ServerID(member), 0, 0) })
}

func (t *Term) change(start func() raft.IndexFuture) error {
	select {
	case t.turn <- struct{}{}:
		defer func() { <-t.turn }()
	case <-t.ctx.Done():
		return link.ErrNotLeader
	}
	defer t.refreshVoters()
	if await(t.ctx, start) != nil {
		return link.ErrNotLeader
	}
	return nil
}
