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
	// snapshotRetry is the rest after a snapshot has failed.
	snapshotRetry = 5 * time.Second
)

type snapshotter struct {
	mu      sync.Mutex
	covered store.Volume // the log written when the last snapshot began
}

// takeSnapshots snapshots when the log has outgrown both SnapshotBytes and the
// last snapshot. So disk use and restart time follow the size of the data, and
// snapshots at most double what is written.
func (g *Group) takeSnapshots() {
	// Nodes that snapshot at different times leave a majority undisturbed.
	stagger := 1 + rand.Float64()/2
	dueBytes := func() uint64 {
		return uint64(stagger * float64(max(g.snapshotBytes, uint64(g.store.Snapshots.Latest().Size))))
	}
	check := time.NewTicker(snapshotCheckEvery)
	defer check.Stop()
	for due := dueBytes(); ; {
		select {
		case <-g.ctx.Done():
			return
		case <-g.store.Snapshots.Wanted:
		case <-check.C:
			if weight(g.logSinceSnapshot()) < due {
				continue
			}
		}
		if err := g.Snapshot(); err != nil && g.ctx.Err() == nil {
			g.log.Warn("cannot take a snapshot; the log keeps growing", "error", err)
			wait.Sleep(g.ctx, snapshotRetry)
		}
		due = dueBytes()
	}
}

func weight(v store.Volume) uint64 { return v.Bytes + v.Entries*entryOverheadBytes }

func (g *Group) logSinceSnapshot() store.Volume {
	g.snapshots.mu.Lock()
	defer g.snapshots.mu.Unlock()
	written := g.store.Log.Written()
	return store.Volume{Entries: written.Entries - g.snapshots.covered.Entries, Bytes: written.Bytes - g.snapshots.covered.Bytes}
}

// Snapshot takes a snapshot and truncates the log, while writes go on.
func (g *Group) Snapshot() error {
	r := g.raft.Load()
	if r == nil {
		return errors.New("the node is not in a cluster yet")
	}
	written, recent := g.store.Log.Written(), g.logSinceSnapshot()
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
	if written.Entries > g.snapshots.covered.Entries {
		g.snapshots.covered = written
	}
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
