package consensus

import (
	"testing"
	"time"

	"baton/cluster/store"
)

func TestWhenASnapshotIsDue(t *testing.T) {
	const mb = 1 << 20
	for _, c := range []struct {
		what                    string
		lastMB, logMB, recentMB uint64
		work                    time.Duration
		want                    bool
	}{
		{"a short log", 0, 63, 0, 0, false},
		{"a long log", 0, 64, 1, 0, true},
		{"a log that is shorter than the snapshot", 200, 199, 0, 0, false},
		{"a long log, during a burst", 0, 575, 16, 0, false},
		{"the same, once the burst is over", 0, 575, 15, 0, true},
		{"a burst that goes on", 0, 576, 16, 0, true},
		{"long scripts, even during a burst", 0, 16, 16, time.Second, true},
		{"long scripts beside much data", 200, 1, 0, time.Second, false},
	} {
		policy := snapshotPolicy{leastBytes: 64 * mb, stagger: 1}
		if got := policy.due(int64(c.lastMB*mb), store.Volume{Bytes: c.logMB * mb}, c.work, c.recentMB*mb); got != c.want {
			t.Errorf("%s: due is %v", c.what, got)
		}
	}
}
