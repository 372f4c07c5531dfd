package leader

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestRoundsWaitOnlyForClientsThatComeBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGatherer()
		// round answers the clients that are there, of which some send again after a delay.
		round := func(returning int, delay time.Duration) (waited time.Duration) {
			g.begin()
			g.answering()
			time.AfterFunc(delay, func() {
				for range returning {
					g.arrive()
				}
			})
			start := time.Now()
			g.await()
			defer time.Sleep(time.Second)
			return time.Since(start)
		}
		g.arrive()
		for _, step := range []struct {
			what        string
			returning   int
			delay, want time.Duration
		}{
			{"a lone client", 50, maxGather / 2, 0},
			{"all come back", 50, maxGather / 2, maxGather / 2},
			{"most come back", 40, maxGather / 2, maxGather},
			{"they think first", 40, 10 * maxGather, maxGather},
			{"after that miss", 40, 10 * maxGather, 0},
		} {
			if waited := round(step.returning, step.delay); waited != step.want {
				t.Errorf("%s: waited %v, want %v", step.what, waited, step.want)
			}
		}
	})
}
