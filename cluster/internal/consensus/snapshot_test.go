package consensus

import (
	"bytes"
	"testing"
	"time"

	"baton/cluster/store"
	"baton/fsm"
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

func TestSnapshotCoversPackedEntriesThatWereAppliedLongAfterTheyWereWritten(t *testing.T) {
	g := startFollower(t)
	var e fsm.Entry
	e.Request(1, 1, bytes.Repeat([]byte("job"), 1000))
	g.replica.Apply(1, e.Pack(fsm.EntryFormat, fsm.Stamp{})) // as after a restart, the log does not grow
	if since, _ := g.sinceSnapshot(); since.Bytes == 0 {
		t.Fatal("the entry counts for nothing")
	}
	must(t, g.Snapshot())
	if since, _ := g.sinceSnapshot(); since.Bytes != 0 {
		t.Errorf("%d bytes count towards the next snapshot too", since.Bytes)
	}
}
