package consensus

import (
	"testing"
	"testing/synctest"
	"time"

	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
)

func TestLeaderThatWasFoundGoneIsHeldOffOnceInItsTerm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := &Group{ctx: t.Context(), timing: timing.Default(), heard: wait.NewValue[peer.Leader]()}
		hold := g.timing.Election / shunFraction
		for _, step := range []struct {
			what           string
			shunned, heard uint64
			want           time.Duration
		}{
			{"its successor", 3, 4, 0},
			{"the leader", 3, 3, hold},
			{"the leader, after the same evidence again", 3, 3, 0},
			{"the next leader", 4, 4, hold},
		} {
			g.shun(step.shunned)
			start := time.Now()
			if (raftLocal{g}).HeardLeader(step.heard, nil, nil); time.Since(start) != step.want {
				t.Errorf("%s was held for %v, want %v", step.what, time.Since(start), step.want)
			}
		}
	})
}
