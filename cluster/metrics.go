package cluster

import "baton/internal/measure"

// Timings is how long a node's work takes. The histograms are live.
type Timings struct {
	// Sync is each write of entries to this node's log.
	Sync *measure.Histogram
	// Commit is each entry that this node proposed, until it was applied.
	Commit *measure.Histogram
	// Snapshot is each snapshot that this node took.
	Snapshot *measure.Histogram
}

// Timings takes no lock.
func (n *Node) Timings() Timings {
	return Timings{Sync: &n.store.Log.Syncs, Commit: &n.group.Counters().Commits, Snapshot: &n.group.Counters().Snapshots}
}

// Metrics is what a node counts, besides its Report and its Timings.
type Metrics struct {
	// Elections is how often this node has stood for election.
	Elections uint64
	// LeaderChanges is how many terms' leaders it has heard of.
	LeaderChanges    uint64
	SnapshotFailures uint64
	// SnapshotBytes is the size of the latest snapshot.
	SnapshotBytes int64
	// LogBytes is how much has been appended to the log, the part replayed at the start included.
	LogBytes    uint64
	DiskStalled bool
	// Members is empty unless this node leads.
	Members []Member
}

// Metrics never waits for another node.
func (n *Node) Metrics() Metrics {
	counters := n.group.Counters()
	m := Metrics{
		Elections: counters.Elections.Load(), LeaderChanges: counters.LeaderChanges.Load(),
		SnapshotFailures: counters.SnapshotFailures.Load(), SnapshotBytes: n.store.Snapshots.Latest().Size,
		LogBytes: n.store.Log.Written().Bytes, DiskStalled: n.store.Log.Stalled(),
	}
	if l := n.office.current.Get(); l != nil {
		m.Members = n.status(l).Members
	}
	return m
}
