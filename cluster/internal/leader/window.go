package leader

import (
	"context"
	"sync/atomic"
	"time"

	"baton/cluster/internal/wait"
)

const (
	// maxInFlight is how many entries may be proposed and not yet applied.
	maxInFlight = 16
	// syncsApart is the least time between two of them, in syncs of the leader's disk.
	syncsApart = 2
	// A round that is slower than those before moves the estimate of the distance by 1/distanceInertia.
	distanceInertia = 256
)

// window is the entries that are on their way.
//
// Between close nodes a round is mostly syncs. A second entry would only queue
// behind the first at the disks, so it waits, and batches grow with the load.
// Between distant nodes the disks idle for most of a round, and entries follow
// each other as closely as the disks allow. Their results count in order, and
// the first failure ends the term.
type window struct {
	term Term
	ctx  context.Context

	flights  chan flight
	inFlight atomic.Int64
	// landed is nudged for each entry that has been applied.
	landed chan struct{}
	// distanceNs is the least time that recent rounds took beyond a sync, which is the network's part.
	distanceNs atomic.Int64

	// Only the goroutine that sends uses this.
	timer *time.Timer
	// latest is closed when the last entry sent has been applied. The proposer's turn guards it.
	latest chan struct{}
}

type flight struct {
	await   func() error
	sentAt  time.Time
	applied chan struct{}
}

func newWindow(c common) *window {
	w := &window{term: c.term, ctx: c.ctx, flights: make(chan flight, maxInFlight), landed: make(chan struct{}, 1), timer: time.NewTimer(0)}
	w.timer.Stop()
	return w
}

func (w *window) isEmpty() bool { return w.inFlight.Load() == 0 }

// send proposes an entry, and closes applied, unless that is nil, when it has been. awaitRoom must follow.
func (w *window) send(entry []byte, applied chan struct{}) {
	if w.latest = applied; applied == nil {
		w.latest = make(chan struct{})
	}
	w.inFlight.Add(1)
	w.flights <- flight{sentAt: time.Now(), await: w.term.Propose(entry), applied: w.latest}
}

// drain waits until all entries have been applied, and reports false if ctx ended first.
func (w *window) drain(ctx context.Context) bool {
	if w.isEmpty() {
		return true
	}
	select {
	case <-w.latest:
		return true
	case <-ctx.Done():
		return false
	}
}

// awaitRoom waits until the next entry may be sent, or the term ends.
func (w *window) awaitRoom() {
	if distance, apart := time.Duration(w.distanceNs.Load()), syncsApart*w.term.SyncTime(); distance > apart {
		// Entries that were closer than their share of a round would fill the window and then leave a gap.
		w.timer.Reset(max(apart, distance/maxInFlight))
		defer w.timer.Stop()
	}
	for room := int64(1); w.inFlight.Load() >= room; {
		select {
		case <-w.landed:
		case <-w.timer.C:
			room = maxInFlight
		case <-w.ctx.Done():
			return
		}
	}
}

func (w *window) run() {
	defer w.term.End()
	for {
		select {
		case f := <-w.flights:
			if f.await() != nil {
				return
			}
			close(f.applied)
			beyond, known := int64(max(time.Since(f.sentAt)-w.term.SyncTime(), 0)), w.distanceNs.Load()
			w.distanceNs.Store(min(beyond, known+(beyond-known)/distanceInertia))
			w.inFlight.Add(-1)
			wait.Nudge(w.landed)
		case <-w.ctx.Done():
			return
		}
	}
}
