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
			there := g.arrived.Load()
			g.begin()
			g.answering(there)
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
			{"as many are expected next", 40, maxGather / 2, maxGather / 2},
			{"they think first", 40, 10 * maxGather, maxGather},
			{"four rounds do not wait: 1", 40, 10 * maxGather, 0},
			{"2", 40, 10 * maxGather, 0},
			{"3", 40, 10 * maxGather, 0},
			{"4", 40, 10 * maxGather, 0},
			{"a trial finds them busy again", 40, maxGather / 2, maxGather / 2},
			{"so rounds wait again", 40, maxGather / 2, maxGather / 2},
		} {
			if waited := round(step.returning, step.delay); waited != step.want {
				t.Errorf("%s: waited %v, want %v", step.what, waited, step.want)
			}
		}
	})
}

// feedWorkers plays a round in which each producer wakes a worker that then stays busy.
func feedWorkers(g *gatherer, producers int64, backAfter time.Duration) (waited time.Duration, leftBehind bool) {
	g.begin()
	g.answering(2 * producers)
	time.AfterFunc(backAfter, func() {
		for range producers {
			g.arrive()
		}
	})
	start := time.Now()
	g.await()
	defer time.Sleep(maxGather)
	return time.Since(start), g.arrived.Load() < producers
}

func TestProducersSeldomWaitForWorkersThatAreBusyWithTheirJobs(t *testing.T) {
	for _, producers := range []int64{1, 2, 8, 50} {
		synctest.Test(t, func(t *testing.T) {
			const rounds, delay = 2000, maxGather / 10
			g, inVain, early := newGatherer(), 0, 0
			for range rounds {
				if waited, leftBehind := feedWorkers(g, producers, delay); waited > delay {
					inVain++
				} else if producers > 1 && leftBehind {
					early++
				}
			}
			if inVain > rounds/100 || early > 0 {
				t.Errorf("%d producers: of %d rounds, %d waited for workers and %d left producers behind", producers, rounds, inVain, early)
			}
		})
	}
}

func TestAPauseOfTheProducersStopsGatheringOnlyBriefly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const producers, pauseAt = 8, 400
		g, early := newGatherer(), 0
		for round := range 2 * pauseAt {
			delay := maxGather / 10
			if round == pauseAt {
				delay = 2 * maxGather
			}
			if _, leftBehind := feedWorkers(g, producers, delay); leftBehind {
				early++
			}
		}
		if early > roundsAfterPause+1 {
			t.Errorf("%d rounds left producers behind", early)
		}
	})
}

func TestRoundsWaitForWokenClientsButNotForBlockedOnes(t *testing.T) {
	withLeader(t, func(t *testing.T, b *bench) {
		pusher, first, second := b.attach("n0"), b.attach("n1"), b.attach("n2")
		for _, step := range []struct {
			by      *node
			command string
			want    int64
		}{{first, "BLPOP jobs 0", 0}, {second, "BLPOP jobs 0", 0}, {pusher, "RPUSH jobs a b", 3}} {
			if step.by.write(1, step.command); b.proposer.gather.expected.Load() != step.want {
				t.Errorf("after %s the next round waits for %d clients, want %d", step.command, b.proposer.gather.expected.Load(), step.want)
			}
			if answered := b.proposer.gather.answered.Load(); answered != step.want { // a lone client is never expected
				t.Errorf("%s answered %d clients, want %d", step.command, answered, step.want)
			}
		}
	})
}

func TestOnlyAWaitForManyClientsSpins(t *testing.T) {
	for _, c := range []struct {
		clients         int64
		backAfter, want time.Duration
	}{{minSpinClients - 1, maxGather / 2, 0}, {minSpinClients, maxGather / 2, maxGather / 2}, {minSpinClients, 2 * maxGather, maxGather}} {
		synctest.Test(t, func(t *testing.T) {
			g := newGatherer()
			switched := map[bool]time.Time{}
			g.spin = func(on bool) { switched[on] = time.Now() }
			g.answering(c.clients)
			time.AfterFunc(c.backAfter, func() {
				for range c.clients {
					g.arrive()
				}
			})
			g.await()
			if spun := switched[false].Sub(switched[true]); spun != c.want {
				t.Errorf("%d clients that are back after %v: it spun for %v, want %v", c.clients, c.backAfter, spun, c.want)
			}
		})
	}
}

func TestGatewaysThatFollowANewLeaderAtOnceShareItsFirstEntry(t *testing.T) {
	withLeader(t, func(t *testing.T, b *bench) {
		ids := []string{"n0", "n1", "n2"}
		for _, id := range ids {
			b.attach(id)
		}
		b.nextTerm("")
		before := b.term.LastIndex()
		for _, id := range ids {
			time.Sleep(maxGather / 4)
			go func() {
				if _, err := b.Attach(b.hello(id)); err != nil {
					t.Error(err)
				}
			}()
		}
		synctest.Wait()
		if entries, admits := b.term.LastIndex()-before, b.proposer.isAdmitting(); entries != 1 || !admits {
			t.Errorf("after %d entries, writes are admitted: %v", entries, admits)
		}
	})
}
