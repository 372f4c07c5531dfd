package leader

import (
	"math"
	"sync/atomic"
	"time"

	"baton/cluster/internal/wait"
	"baton/fsm"
	"baton/internal/wire"
)

const (
	// maxGather bounds what gathering adds to a request's latency.
	maxGather = 2 * time.Millisecond
	// maxRoundsPerTrial makes a wait in vain rare enough to stay out of the 99th percentile.
	maxRoundsPerTrial = 256
	// roundsAfterPause brings a trial forward when clients that used to come back do not.
	roundsAfterPause = 16
	// minSpinClients come back so close together that it does not pay to sleep between them.
	minSpinClients = 16
)

// gatherer lets a round of group commit wait briefly for the clients that the last one answered.
//
// Busy clients send again as soon as they are answered. A round that started at
// once would miss them, and they would split into groups that take turns, each
// paying for syncs of its own. So a round waits for a request from each
// client that the last one answered or woke, or for maxGather. A lone client
// never waits, and nor does anyone after a quiet moment.
//
// Others do not come back so soon, such as a worker that has been given a job.
// After a wait in vain, rounds expect only the share of clients that did. Now and
// then a trial expects all again, more rarely with each that fails.
type gatherer struct {
	arrived  atomic.Int64 // since the last round began
	early    atomic.Int64 // of those, before it answered anyone
	answered atomic.Int64 // by the last round
	expected atomic.Int64
	complete chan struct{}

	// Only the goroutine that runs the rounds uses these.
	share                      float64
	untilTrial, roundsPerTrial int
	timer                      *time.Timer
	spin                       func(on bool) // or nil
}

func newGatherer() *gatherer {
	return &gatherer{complete: make(chan struct{}, 1), timer: time.NewTimer(0)}
}

// arrive counts a request, or a gateway that attaches at the start of a term.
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
	g.early.Store(g.arrived.Load())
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
	early, answered, trial := g.early.Load(), g.answered.Load(), g.untilTrial == 0
	expected := early + answered
	if !trial {
		g.untilTrial--
		expected = early + int64(math.Round(g.share*float64(answered)))
	}
	if expected < 2 || answered == 0 {
		return
	}
	if g.awaitArrivals(expected) {
		if trial {
			g.roundsPerTrial /= 4
		}
		return
	}
	g.share = float64(min(max(g.arrived.Load()-early, 0), answered)) / float64(answered)
	if trial {
		g.roundsPerTrial = min(max(4*g.roundsPerTrial, 1), maxRoundsPerTrial)
		g.untilTrial = g.roundsPerTrial
	} else {
		g.untilTrial = min(g.untilTrial, roundsAfterPause)
	}
}

func (g *gatherer) awaitArrivals(expected int64) (came bool) {
	g.expected.Store(expected)
	g.timer.Reset(maxGather)
	defer g.timer.Stop()
	if g.spin != nil && expected-g.arrived.Load() >= minSpinClients {
		g.spin(true)
		defer g.spin(false)
	}
	for g.arrived.Load() < expected {
		select {
		case <-g.complete:
		case <-g.timer.C:
			return false
		}
	}
	return true
}
