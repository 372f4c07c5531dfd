package observe

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"baton/cluster"
	"baton/fsm"
)

// distantNode takes a while to answer with what was true when it was asked.
type distantNode struct{ writes, questions atomic.Uint64 }

func (*distantNode) Report() cluster.Report { return cluster.Report{} }

func (n *distantNode) Stats(fresh bool) (s fsm.Stats) {
	n.questions.Add(1)
	if fresh {
		s.Changes = n.writes.Load()
	}
	time.Sleep(time.Second)
	return s
}

func TestAskersShareQuestionsAndSeeTheirOwnWrites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := &distantNode{}
		q := Inquirer{Node: node}
		var askers sync.WaitGroup
		for i := range 1000 {
			time.Sleep(3 * time.Millisecond)
			askers.Go(func() {
				written, fresh := node.writes.Add(1), i%2 == 0
				if seen := q.Ask(fresh).Data.Changes; fresh && seen < written {
					t.Errorf("after write %d, saw %d", written, seen)
				}
			})
		}
		if askers.Wait(); node.questions.Load() > 5 {
			t.Errorf("three seconds of askers put %d questions", node.questions.Load())
		}
	})
}
