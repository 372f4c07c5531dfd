package session

import (
	"testing"
	"time"

	"baton/server/internal/observe"
)

func TestCountingACommandAllocatesNothing(t *testing.T) {
	var s observe.Stats
	r, ok, failure := &route{stats: &observe.CommandStats{}}, []byte(replyOK), []byte("-WRONGTYPE no\r\n")
	steps := []step{{route: r, end: 1}, {route: r, start: 1, end: 2}}
	allocations := testing.AllocsPerRun(100, func() {
		s.CountCall(r.stats, ok)
		s.CountCall(r.stats, failure)
		s.Requests.Observe(time.Millisecond)
		shareTime(steps, time.Millisecond)
	})
	if allocations != 0 {
		t.Errorf("a request costs %v allocations", allocations)
	}
}
