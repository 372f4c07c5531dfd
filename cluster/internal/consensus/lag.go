package consensus

import (
	"sync"
	"time"
)

// lag follows how far this node's replica is behind the leader's. It keeps one
// goal at a time: an index that the leader had applied, and when it said so.
type lag struct {
	mu      sync.Mutex
	goal    uint64
	setAt   time.Time
	reached bool // an earlier goal, since this process started
}

// Expect reports an index that the leader has applied.
func (g *Group) Expect(index uint64) {
	l := &g.lag
	l.mu.Lock()
	defer l.mu.Unlock()
	if index > l.goal && g.replica.Index() >= l.goal {
		l.goal, l.setAt, l.reached = index, time.Now(), l.goal != 0
	}
}

// KeepsUp reports whether the replica has caught up since the node started, and
// is no further behind than clients would wait for it to take over.
func (g *Group) KeepsUp() bool {
	l := &g.lag
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.goal != 0 && g.replica.Index() >= l.goal || l.reached && time.Since(l.setAt) < g.timing.Lag
}
