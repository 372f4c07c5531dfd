package consensus

import (
	"math/rand/v2"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
	"baton/cluster/peer"
)

const (
	// A node without a leader has Raft look at its timeout at random moments up to
	// maxLookEvery apart. By itself Raft may take three timeouts to notice one.
	maxLookEvery = 80 * time.Millisecond
	// maxElectionDoublings takes the election timeout to eight seconds.
	maxElectionDoublings = 5
	// maxHeartbeatFactor keeps a new leader's heartbeats, ten to a timeout, within its lease.
	maxHeartbeatFactor = 3
)

// easeElections doubles the timeouts for each election after the first that
// brings no leader. An election takes four syncs in a row, and on a slow disk
// those would never fit into the timeout that makes a failover quick.
func (g *Group) easeElections(r *raft.Raft, attached wait.Watched[peer.Leader]) {
	for {
		if _, detached := attached.Await(g.ctx, peer.Leader.IsNone); !detached {
			return
		}
		for from := r.CurrentTerm(); attached.Get().IsNone(); {
			if !wait.Sleep(g.ctx, rand.N(maxLookEvery)) {
				return
			}
			elections := r.CurrentTerm() - from
			g.setTimeouts(g.timing.Election << min(max(elections, 1)-1, maxElectionDoublings))
		}
		g.setTimeouts(g.timing.Election)
	}
}

func (g *Group) setTimeouts(timeout time.Duration) {
	// Raft looks at once when the heartbeat timeout gets shorter, by however little.
	for _, extra := range []time.Duration{time.Nanosecond, 0} {
		g.reconfigure(func(c *raft.ReloadableConfig) {
			c.ElectionTimeout, c.HeartbeatTimeout = timeout+time.Nanosecond, min(timeout, maxHeartbeatFactor*g.timing.Election)+extra
		})
	}
}

func (g *Group) reconfigure(change func(*raft.ReloadableConfig)) {
	g.reconfiguring.Lock()
	defer g.reconfiguring.Unlock()
	r := g.raft.Load()
	config := r.ReloadableConfig()
	change(&config)
	if err := r.ReloadConfig(config); err != nil {
		g.log.Error("Raft refuses its settings", "error", err)
	}
}
