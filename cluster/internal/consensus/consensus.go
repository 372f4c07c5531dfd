// Package consensus is hashicorp/raft with every correction that Baton makes to
// it. The other parts of a node see a Group, and a Term for as long as it leads.
//
// Invariant: the replica is given an entry only when that is committed and on
// this node's own disk, and at most one Term is being served at a time.
package consensus

import (
	"context"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"baton/cluster/internal/replica"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
	"baton/internal/measure"
)

// Options configure a Group.
type Options struct {
	Self    peer.Address
	Store   *store.Store
	Replica *replica.Replica
	Network *peer.Network
	// SnapshotBytes is the least amount of log after which a snapshot is taken.
	SnapshotBytes uint64
	Timing        timing.Values
	Logger        hclog.Logger
}

// Counters is what a Group has done since it started.
type Counters struct {
	// Elections counts each time that Raft gives up on its leader, or takes over from it.
	Elections                       atomic.Uint64
	LeaderChanges, SnapshotFailures atomic.Uint64
	Commits, Snapshots              measure.Histogram
}

// Group is this node's part in the Raft group.
type Group struct {
	ctx           context.Context
	self          peer.Address
	store         *store.Store
	replica       *replica.Replica
	network       *peer.Network
	snapshotBytes uint64
	timing        timing.Values
	log           hclog.Logger

	raft      atomic.Pointer[raft.Raft] // nil until Start
	transport *peer.Transport
	heard     *wait.Value[peer.Leader]
	progress  progress
	counters  Counters
	// handedOverAt is when a leader last asked this node to take over.
	handedOverAt atomic.Pointer[time.Time]
	// The latest terms in which this node resigned, found the leader's port closed, and stood on such evidence.
	resignedIn, deadIn, stoodIn atomic.Uint64
	handedOverIn                atomic.Uint64 // the latest term in which it asked another to take over
	abstainUntil                atomic.Pointer[time.Time]
	suspecting                  atomic.Bool
	shunned                     atomic.Pointer[shunning]
	lag                         lag
	snapshots                   snapshotter
	reconfiguring               sync.Mutex
}

// New returns a Group that works until ctx ends. It knows no members before Start.
func New(ctx context.Context, o Options) *Group {
	g := &Group{
		ctx: ctx, self: o.Self, store: o.Store, replica: o.Replica, network: o.Network,
		snapshotBytes: o.SnapshotBytes, timing: o.Timing, log: o.Logger, heard: wait.NewValue[peer.Leader](),
	}
	g.transport = peer.NewTransport(g.network, g.self.Addr, raftLocal{g})
	g.network.Handle(peer.Probe, peer.Answering(g.answerProbe))
	return g
}

// Start starts Raft, once the directory belongs to a cluster. Call Run next.
func (g *Group) Start() error {
	log := g.store.Log
	r, err := raft.NewRaft(g.raftConfig(), raftFSM{g.replica, log}, &raftLog{Log: log}, log, g.store.Snapshots, g.transport)
	if err != nil {
		return err
	}
	r.RegisterObserver(raft.NewObserver(nil, false, func(o *raft.Observation) bool {
		if state, ok := o.Data.(raft.RaftState); ok && state == raft.Candidate {
			g.counters.Elections.Add(1)
		}
		return false
	}))
	g.raft.Store(r)
	log.SetLeading(func() bool { return r.State() == raft.Leader })
	g.transport.Serve()
	return nil
}

// Run returns when the Group's context ends. It calls lead for each term in which
// this node leads, and lead must return when that term ends. attached is the
// leader that serves this node's clients.
func (g *Group) Run(attached wait.Watched[peer.Leader], lead func(*Term)) {
	r := g.raft.Load()
	var workers sync.WaitGroup
	workers.Go(g.takeSnapshots)
	workers.Go(g.settleDoubt)
	workers.Go(func() { g.easeElections(r, attached) })
	g.followLeadership(r, lead)
	workers.Wait()
}

// Stop shuts Raft down, after Run has returned.
func (g *Group) Stop() {
	if r := g.raft.Load(); r != nil {
		_ = r.Shutdown().Error() // it has no failure to report
	}
}

// Leaders is the leader of the latest term that this node has heard from.
func (g *Group) Leaders() wait.Watched[peer.Leader] { return g.heard }

func (g *Group) hear(leader peer.Leader) {
	if g.heard.SetIf(leader, func(old peer.Leader) bool { return leader.Term > old.Term }) {
		g.counters.LeaderChanges.Add(1)
	}
}

// KnownTerm is the latest term that this node knows of.
func (g *Group) KnownTerm() uint64 {
	term := g.heard.Get().Term
	if r := g.raft.Load(); r != nil {
		term = max(term, r.CurrentTerm())
	}
	return term
}

// LastIndex is where this node's log ends, or 0 before Start.
func (g *Group) LastIndex() uint64 { return g.State().LastIndex }

// Counters returns the live counters.
func (g *Group) Counters() *Counters { return &g.counters }

// State is what Raft says of itself.
type State struct {
	// Role is "leader", "follower" or "candidate".
	Role                         string
	LeaderID                     string
	Term, LastIndex, CommitIndex uint64
}

// State never waits.
func (g *Group) State() State {
	r := g.raft.Load()
	if r == nil {
		return State{Role: "follower"}
	}
	_, leader := r.LeaderWithID()
	return State{
		Role: strings.ToLower(r.State().String()), LeaderID: string(leader),
		Term: r.CurrentTerm(), LastIndex: r.LastIndex(), CommitIndex: r.CommitIndex(),
	}
}

// Leading reports whether this node is the leader that the others follow, though it may not serve yet.
func (g *Group) Leading() bool {
	term := g.KnownTerm()
	return g.leads(term) && g.resignedIn.Load() != term
}

// leads reports whether Raft is the leader in a term. The state is read first:
// Raft leaves it before it takes a later term.
func (g *Group) leads(term uint64) bool {
	r := g.raft.Load()
	return r != nil && r.State() == raft.Leader && r.CurrentTerm() == term
}

func (g *Group) raftConfig() *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = raft.ServerID(g.self.ID), Logger(g.log)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = g.timing.Election, g.timing.Election, g.timing.Election
	c.CommitTimeout, c.MaxAppendEntries = g.timing.Commit, peer.MaxAppendEntries
	c.BatchApplyCh, c.NoLegacyTelemetry, c.ShutdownOnRemove = true, true, false
	// The node loads its snapshot before it knows the cluster, and decides when to take one.
	c.NoSnapshotRestoreOnStart = true
	c.SnapshotThreshold, c.SnapshotInterval = math.MaxUint64, time.Hour
	return c
}

// Logger keeps Raft quiet unless the node logs at debug level. Raft reports
// every retry to a peer that is down as an error; the node says what matters itself.
func Logger(logger hclog.Logger) hclog.Logger {
	if logger.IsDebug() {
		return logger.Named("raft")
	}
	return hclog.NewNullLogger()
}
