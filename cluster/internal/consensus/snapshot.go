package consensus

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
	"baton/cluster/store"
)

const (
	// entryOverheadBytes is what an entry counts for besides its data, so that
	// many small entries cause a snapshot too.
	entryOverheadBytes = 512
	// A snapshot leaves this fraction of SnapshotBytes in the log, and at least
	// minTrailingEntries, for a follower that is a little behind.
	trailingFraction   = 4
	minTrailingEntries = 16
	snapshotCheckEvery = 500 * time.Millisecond
	// A snapshot is also due when applying the log since the last one has taken
	// minReplay, and replayPerByte for each byte of it, which is several times
	// what a snapshot costs.
	minReplay     = time.Second
	replayPerByte = 40 * time.Nanosecond
	// While the log grows by burstBytes between checks, a snapshot would take the disk from the
	// writes, to save a backlog that may soon be gone. It waits for burstFactor times SnapshotBytes more.
	burstBytes  = 16 << 20
	burstFactor = 8
	// snapshotRetry is the rest after a snapshot has failed.
	snapshotRetry = 5 * time.Second
)

type snapshotter struct {
	mu sync.Mutex
	// The log written, and the time spent applying it, when the last snapshot began.
	covered     store.Volume
	coveredWork time.Duration
}

// takeSnapshots snapshots when the log has outgrown both SnapshotBytes and the
// last snapshot, or would take long to run again. So disk use and restart time
// follow the size of the data.
func (g *Group) takeSnapshots() {
	policy := snapshotPolicy{leastBytes: g.snapshotBytes, stagger: 1 + rand.Float64()/2}
	checked := g.written()
	check := time.NewTicker(snapshotCheckEvery)
	defer check.Stop()
	for {
		select {
		case <-g.ctx.Done():
			return
		case <-g.store.Snapshots.Wanted:
		case <-check.C:
			since, work := g.sinceSnapshot()
			before := checked
			checked = g.written()
			if !policy.due(g.store.Snapshots.Latest().Size, since, work, checked.Bytes-before.Bytes) {
				continue
			}
		}
		if err := g.Snapshot(); err != nil && g.ctx.Err() == nil {
			g.log.Warn("cannot take a snapshot; the log keeps growing", "error", err)
			wait.Sleep(g.ctx, snapshotRetry)
		}
	}
}

type snapshotPolicy struct {
	leastBytes uint64
	// stagger differs between nodes. If they snapshot at different times, a majority is undisturbed.
	stagger float64
}

// due takes the size of the last snapshot, the log and the work since, and the log since the last check.
func (p snapshotPolicy) due(sizeBytes int64, since store.Volume, work time.Duration, recentBytes uint64) bool {
	limit := p.stagger * float64(max(p.leastBytes, uint64(sizeBytes)))
	if recentBytes >= burstBytes {
		limit += burstFactor * float64(p.leastBytes)
	}
	return float64(weight(since)) >= limit || float64(work) >= p.stagger*float64(max(minReplay, time.Duration(sizeBytes)*replayPerByte))
}

// written counts entries as they are unpacked, since a restart must apply all of that.
func (g *Group) written() store.Volume {
	v := g.store.Log.Written()
	v.Bytes += g.replica.SavedBytes()
	return v
}

func weight(v store.Volume) uint64 { return v.Bytes + v.Entries*entryOverheadBytes }

func (g *Group) sinceSnapshot() (store.Volume, time.Duration) {
	g.snapshots.mu.Lock()
	defer g.snapshots.mu.Unlock()
	written := g.written()
	return store.Volume{Entries: written.Entries - g.snapshots.covered.Entries, Bytes: written.Bytes - g.snapshots.covered.Bytes},
		g.replica.Work() - g.snapshots.coveredWork
}

// Snapshot takes a snapshot and truncates the log, while writes go on.
func (g *Group) Snapshot() error {
	r := g.raft.Load()
	if r == nil {
		return errors.New("the node is not in a cluster yet")
	}
	written, work := g.written(), g.replica.Work()
	recent, _ := g.sinceSnapshot()
	trailingBytes := min(g.snapshotBytes, weight(recent)) / trailingFraction
	g.reconfigure(func(c *raft.ReloadableConfig) {
		c.TrailingLogs = max(minTrailingEntries, recent.Entries*trailingBytes/max(weight(recent), 1))
	})
	began := time.Now()
	if err := await(g.ctx, r.Snapshot); err == nil {
		g.counters.Snapshots.Observe(time.Since(began))
	} else if !errors.Is(err, raft.ErrNothingNewToSnapshot) {
		g.counters.SnapshotFailures.Add(1)
		return err
	}
	g.snapshots.mu.Lock()
	defer g.snapshots.mu.Unlock()
	g.snapshots.coveredWork = max(g.snapshots.coveredWork, work)
	covered := &g.snapshots.covered
	covered.Entries, covered.Bytes = max(covered.Entries, written.Entries), max(covered.Bytes, written.Bytes)
	return nil
}

// await starts something in Raft and waits for it, but no longer than ctx:
// Raft's futures can hang, as they do after a shutdown.
func await[F raft.Future](ctx context.Context, start func() F) error {
	done := make(chan error, 1)
	go func() { done <- start().Error() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
