package consensus

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
	"baton/cluster/peer"
)

// Raft's own transfer of leadership is not used: one that outlives its term
// blocks every later term of that node (hashicorp/raft#696).

// abstainTimeouts is how many election timeouts a node that has resigned leaves
// to the others. Its log is the longest, so it would win again.
const abstainTimeouts = 6

// Transfer asks a voter that has the whole log to take over, and waits for it to do so.
func (t *Term) Transfer(target string) error {
	select {
	case t.turn <- struct{}{}:
		defer func() { <-t.turn }()
	default:
		return errors.New("the members are being changed")
	}
	if t.Synced(target) < t.LastIndex() {
		return errors.New("the members have just been changed")
	}
	m, _ := t.Members().Find(target)
	t.group.handedOverIn.Store(t.number)
	err := t.group.transport.TimeoutNow(raft.ServerID(m.ID), raft.ServerAddress(m.Addr), &raft.TimeoutNowRequest{RPCHeader: t.header()}, &raft.TimeoutNowResponse{})
	if err == nil && !wait.PollFor(t.group.ctx, t.group.timing.Election, func() bool { return !t.Leads() }) {
		err = errors.New("the target did not take over")
	}
	return err
}

func (t *Term) header() raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(t.group.self.ID), Addr: []byte(t.group.self.Addr)}
}

// Resign gives the leadership up by going silent, which needs no other node.
func (t *Term) Resign(reason string) {
	g, until := t.group, time.Now().Add(abstainTimeouts*t.group.timing.Election)
	g.abstainUntil.Store(&until)
	if g.resignedIn.Swap(t.number) != t.number {
		g.log.Warn("giving up the leadership: "+reason, "peer_addr", g.self.Addr)
	}
	t.End()
}

func (g *Group) mayStand() bool {
	until := g.abstainUntil.Load()
	return (until == nil || time.Now().After(*until)) && g.store.Log.Supports(g.store.Log.End())
}

// resignIfStuck watches for entries that cannot reach a majority. Raft is content
// while its heartbeats pass, as they do on a path that drops only large packets.
func (t *Term) resignIfStuck() {
	g := t.group
	for wait.Sleep(t.ctx, g.timing.Election) {
		if t.raft.CommitIndex() >= t.raft.LastIndex() {
			continue
		}
		voters, reached := t.Members().Voters(), 0
		for _, id := range voters {
			if g.progress.failingFor(t.number, id) < g.timing.Election {
				reached++
			}
		}
		if reached < Majority(len(voters)) && t.Leads() {
			t.Resign("its entries do not reach a majority; check the network's MTU")
		}
	}
}

// yieldIfBehind runs until ctx ends, which is when a new leader has applied its
// log. Votes go by what is synced, so another node may be able to serve much sooner.
func (t *Term) yieldIfBehind(ctx context.Context) {
	g := t.group
	if !wait.Sleep(ctx, g.timing.Election) {
		return
	}
	for goal := t.lastCommand(); ; {
		for _, id := range t.Members().without(g.self.ID).Voters() {
			if g.replica.Index() < goal && t.Synced(id) >= t.LastIndex() && t.applied(id) >= goal && ctx.Err() == nil && t.Transfer(id) == nil {
				g.log.Info("handed the leadership over, being still behind with applying the log", "to", id)
				return
			}
		}
		if !wait.Sleep(ctx, g.timing.Election) {
			return
		}
	}
}

// lastCommand returns the index that a replica has once it has applied the whole log.
func (t *Term) lastCommand() uint64 {
	for index := t.LastIndex(); index > t.group.replica.Index(); index-- {
		var entry raft.Log
		if t.group.store.Log.GetLog(index, &entry) == nil && entry.Type == raft.LogCommand {
			return index
		}
	}
	return 0
}

// AwaitApplied waits until a member has applied the log up to index, or ctx ends,
// and returns how far it is known to have come.
func (t *Term) AwaitApplied(ctx context.Context, member string, index uint64) (applied uint64) {
	for rest := wait.PollEvery; ; rest = min(2*rest, t.group.timing.Retry) {
		answer := make(chan uint64, 1)
		go func() { answer <- t.applied(member) }()
		select {
		case latest := <-answer:
			applied = max(applied, latest)
		case <-ctx.Done():
		}
		if applied >= index || !wait.Sleep(ctx, rest) {
			return applied
		}
	}
}

// applied asks a member how far it has applied the log, and returns 0 if it does not say.
func (t *Term) applied(member string) uint64 {
	m, _ := t.Members().Find(member)
	telling, told := context.WithTimeout(t.group.ctx, wait.PollEvery) // a member that is far behind may be slow to listen
	go func() {
		defer told()
		t.tellCommit(m)
	}()
	<-telling.Done()
	s, err := t.group.probe(t.group.ctx, m.address(), question{})
	if errors.As(err, new(peer.Refusal)) {
		return t.Synced(member) // all that is known of a node of the first release
	}
	return s.Applied
}

// tellCommit spares a member the wait for the next entry, with which Raft would tell it of a commit.
func (t *Term) tellCommit(m Member) {
	index := min(t.Synced(m.ID), t.raft.CommitIndex(), t.Synced(t.group.self.ID))
	if !t.group.progress.firstToTell(t.number, m.ID, index) {
		return
	}
	var entry raft.Log
	if t.group.store.Log.GetLog(index, &entry) == nil {
		t.group.transport.TellCommit(m.address(), &raft.AppendEntriesRequest{
			RPCHeader: t.header(), Term: t.number, PrevLogEntry: index, PrevLogTerm: entry.Term, LeaderCommitIndex: index,
		})
	}
}
