package leader

import (
	"sync/atomic"
	"time"

	"baton/cluster/internal/wait"
	"baton/fsm"
	"baton/internal/wire"
)

const (
	// maxGather bounds what gathering adds to a request's latency.
	maxGather = 2 * time.Millisecond
	// skipsAfterMiss is how many rounds start at once after a wait that gained
	// little, as when clients think between their requests.
	skipsAfterMiss = 16
	// worthWaitingFor is a gain that always pays for a wait.
	worthWaitingFor = 8
)

// gatherer lets a round of group commit wait briefly for the clients that the last one answered.
//
// Busy clients send again as soon as they are answered. A round that started at
// once would miss them, and they would split into groups that take turns, each
// paying for syncs of its own. So a round waits for a request from each
// client that the last one answered or woke, or for maxGather. A lone client
// never waits, and nor does anyone after a quiet moment.
type gatherer struct {
	arrived  atomic.Int64 // since the last round began
	answered atomic.Int64 // by the last round
	expected atomic.Int64
	complete chan struct{}

	// Only the goroutine that runs the rounds uses these.
	skips int
	timer *time.Timer
}

func newGatherer() *gatherer {
	return &gatherer{complete: make(chan struct{}, 1), timer: time.NewTimer(0)}
}

// arrive counts a request.
func (g *gatherer) arrive() {
	if g.arrived.Add(1) == g.expected.Load() {
		wait.Nudge(g.complete)
	}
}

// begin starts a round with the requests that have arrived.
func (g *gatherer) begin() { g.arrived.Store(0) }

// answering must come before the round's clients are answered.
func (g *gatherer) answering(clients int64) {
	g.answered.Store(clients)
	g.expected.Store(clients + g.arrived.Load())
}

// countAnswered returns how many clients may send again once they have their outputs.
func countAnswered(deliveries []fsm.Delivery) (clients int64) {
	for _, d := range deliveries {
		for c := (wire.Cursor{Rest: d.Outputs}); c.More(); {
			if o := fsm.NextOutput(&c); o.Kind == fsm.End && c.Err == nil {
				if status, _ := o.Ending(); status == fsm.Done {
					clients++
				}
			}
		}
	}
	return clients
}

// await follows a round, and waits for its clients.
func (g *gatherer) await() {
	expected, answered := g.expected.Load(), g.answered.Load()
	if g.skips = max(g.skips-1, 0); g.skips > 0 || expected < 2 {
		return
	}
	g.timer.Reset(maxGather)
	defer g.timer.Stop()
	for g.arrived.Load() < expected {
		select {
		case <-g.complete:
		case <-g.timer.C:
			if returned := g.arrived.Load() - (expected - answered); returned < min(answered/4+1, worthWaitingFor) {
				g.skips = skipsAfterMiss
			}
			return
		}
	}
}
