package consensus

import (
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
)

// raftLocal is the Group as its transport sees it. It implements peer.Local.
type raftLocal struct{ *Group }

func (g raftLocal) Stalled() bool { return g.store.Log.Stalled() }

func (g raftLocal) Durable() uint64 { return g.store.Log.Durable() }

func (g raftLocal) Committed() uint64 { return g.raft.Load().CommitIndex() }

func (g raftLocal) Holds(leaderTerm, index, term uint64) bool {
	r := g.raft.Load()
	return r.CurrentTerm() == leaderTerm && r.LastIndex() >= index && g.store.Log.Holds(index, term)
}

func (g raftLocal) SnapshotEndsAt(index, term uint64) bool {
	latest := g.store.Snapshots.Latest()
	return latest.Index == index && latest.Term == term
}

func (g raftLocal) Replicating(term uint64, member string) bool {
	_, found := g.Members().Find(member)
	return found && g.leads(term)
}

func (g raftLocal) Following(term uint64) bool {
	r := g.raft.Load()
	return r.State() == raft.Follower && r.CurrentTerm() == term
}

func (g raftLocal) AcceptHandover() bool {
	now := time.Now()
	g.handedOverAt.Store(&now)
	return g.store.Identity().MayVote
}

func (g raftLocal) ElectionTimeout() time.Duration { return g.timing.Election }

func (g raftLocal) Resigned(term uint64) bool { return g.resignedIn.Load() == term }

func (g raftLocal) MayStand() bool { return g.mayStand() }

func (g raftLocal) Supports(lastTerm, lastIndex uint64) bool {
	return g.store.Log.Supports(store.End{Term: lastTerm, Index: lastIndex})
}

func (g raftLocal) StaleLeader() string {
	r := g.raft.Load()
	if addr, _ := r.LeaderWithID(); r.State() == raft.Candidate {
		return string(addr)
	}
	return ""
}

func (g raftLocal) AnyVoter() string {
	if voters := g.Members().Voters(); len(voters) > 0 {
		return voters[0]
	}
	return ""
}

func (g raftLocal) Attempted(term uint64, member string, answered bool) {
	g.progress.attempted(term, member, answered)
}

func (g raftLocal) HeardLeader(term uint64, id, addr []byte) {
	if term > g.heard.Get().Term {
		g.hear(peer.Leader{Term: term, Address: peer.Address{ID: string(id), Addr: string(addr)}})
	}
	g.holdIfShunned(term)
}

func (g raftLocal) Replicated(term uint64, member string, index uint64) {
	g.progress.record(term, member, index)
}

func (g raftLocal) SentSnapshot(term uint64, member string, index uint64) {
	// A follower of the first release whose overruled log reached a snapshot refuses
	// the entries that follow it, and is sent it again and again. A later one ends that.
	if g.progress.repeatsSnapshot(term, member, index) {
		wait.Nudge(g.store.Snapshots.Wanted)
	}
}
