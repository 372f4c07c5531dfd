package leader

import (
	"testing"
	"testing/synctest"
	"time"

	"baton/cluster/internal/link"
)

const far = 100 * time.Millisecond

// withDistantLeader has a node attached before the followers move far away.
func withDistantLeader(t *testing.T, test func(*testing.T, *bench, *node)) {
	withLeader(t, func(t *testing.T, b *bench) {
		n1 := b.attach("n1")
		b.term.distance.Store(int64(far))
		for range 3 { // the leader learns of it
			b.proposer.want()
			time.Sleep(2 * far)
		}
		b.term.proposed.Store(0)
		test(t, b, n1)
		time.Sleep(2 * far)
	})
}

func TestDistantWriteDoesNotWaitForTheOneBefore(t *testing.T) {
	withDistantLeader(t, func(_ *testing.T, _ *bench, n1 *node) {
		n1.write(1, "INCR n")
		n1.write(2, "INCR n")
		n1.expect()
		time.Sleep(far)
		n1.expect(":1", ":2")
	})
}

func TestEntriesInFlightAreBoundedAndKeepTheirOrder(t *testing.T) {
	withDistantLeader(t, func(t *testing.T, b *bench, n1 *node) {
		b.term.disk <- struct{}{}
		const writes = 3 * maxInFlight
		for seq := range uint64(writes) {
			n1.write(seq+1, "INCR n")
		}
		if proposed := b.term.proposed.Load(); proposed != maxInFlight {
			t.Errorf("%d entries are in flight, want %d", proposed, maxInFlight)
		}
		<-b.term.disk
		time.Sleep(3 * far)
		synctest.Wait()
		n1.mu.Lock()
		defer n1.mu.Unlock()
		if len(n1.replies) != writes || n1.replies[writes-1] != ":48" {
			t.Errorf("the replies are %q, want one for each write, in order", n1.replies)
		}
	})
}

func TestFailedEntryEndsTheTerm(t *testing.T) {
	withDistantLeader(t, func(t *testing.T, b *bench, n1 *node) {
		b.term.failing.Store(true)
		n1.write(1, "INCR n")
		n1.write(2, "INCR n")
		time.Sleep(far)
		if n1.expect(); b.term.Leads() {
			t.Error("the term goes on with a gap in a mailbox's numbers")
		}
	})
}

func TestHandoverWaitsForTheEntriesInFlight(t *testing.T) {
	withDistantLeader(t, func(t *testing.T, b *bench, n1 *node) {
		n1.write(1, "INCR n")
		n1.write(2, "INCR n")
		if _, err := b.HandOver(link.Handover{Target: "n1", Timeout: time.Second}); err != nil {
			t.Fatal(err)
		}
		n1.expect(":1", ":2")
	})
}

func TestTimeoutTakesOneEntryHoweverFarTheFollowersAre(t *testing.T) {
	withDistantLeader(t, func(t *testing.T, b *bench, n1 *node) {
		n1.write(1, "BLPOP jobs 0.17")
		time.Sleep(4 * far)
		if n1.expect("*-1"); b.term.proposed.Load() > 3 { // the periodic check may add one
			t.Errorf("a wait and its timeout took %d entries", b.term.proposed.Load())
		}
	})
}
