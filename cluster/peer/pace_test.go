package peer

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"
)

func TestASpareFollowerRestsAgainBeforeItHasAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := pacer{followers: map[raft.ServerID]pace{}}, time.Now()
		p.synced("n1", true)
		for range 2 {
			p.rest("n1", []*raft.Log{{}}, func() uint64 { return uint64(time.Now().UnixNano()) })
		}
		if time.Since(start) != 2*spareRest {
			t.Errorf("two requests took %v, want %v", time.Since(start), 2*spareRest)
		}
	})
}

func TestASpareFollowerRestsOnlyWhileOthersCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		moving, stuck := func() uint64 { return uint64(time.Now().UnixNano()) }, func() uint64 { return 7 }
		few := []*raft.Log{{}}
		for _, c := range []struct {
			what      string
			spare     bool
			entries   []*raft.Log
			committed func() uint64
			want      time.Duration
		}{
			{"needed", false, few, moving, 0},
			{"spare", true, few, moving, spareRest},
			{"spare until the other follower failed", true, few, stuck, restStep},
			{"catching up", true, []*raft.Log{{Data: make([]byte, restBelowBytes)}}, moving, 0},
		} {
			p, start := pacer{followers: map[raft.ServerID]pace{}}, time.Now()
			p.synced("n1", true)
			p.synced("n1", c.spare)
			if p.rest("n1", c.entries, c.committed); time.Since(start) != c.want {
				t.Errorf("%s: rested %v, want %v", c.what, time.Since(start), c.want)
			}
		}
	})
}
