package consensus

import (
	"slices"
	"time"

	"baton/cluster/internal/wait"
	"baton/cluster/store"
)

// complainOfDoubtEvery is how often a node in doubt says that it waits for others.
const complainOfDoubtEvery = 5 * time.Second

// settleDoubt finds out how far a log must reach for the vote of a node that may
// have lost its last write. It returns once that node has caught up.
func (g *Group) settleDoubt() {
	settled := false
	for complainAt := time.Now().Add(time.Second); g.store.Identity().Doubt; {
		if enough, ok := g.bestLog(); ok {
			g.store.Log.SettleDoubt(enough)
			settled = true
		} else if !settled && g.State().LeaderID == "" && time.Now().After(complainAt) {
			g.log.Warn("this node cannot tell whether it has lost its last write, and does not vote until it has heard from more of the others. " +
				"If they are lost for good, see baton recover")
			complainAt = time.Now().Add(complainOfDoubtEvery)
		}
		if !wait.Sleep(g.ctx, g.timing.Election) {
			return
		}
	}
}

// bestLog returns the end of the best log among so many other voters that any
// majority with this node in it includes one of them.
func (g *Group) bestLog() (best store.End, ok bool) {
	voters := slices.DeleteFunc(g.Members(), func(m Member) bool { return !m.Votes() })
	others := voters.without(g.self.ID)
	answers, witnesses := g.probeAll(others, question{}), 0
	best = g.store.Log.End()
	for range others {
		if end := (<-answers).Witness; end != nil {
			if witnesses++; end.Compare(best) > 0 {
				best = *end
			}
		}
	}
	return best, witnesses >= min(len(others), len(voters)-Majority(len(voters))+1)
}

// witness returns where this node's log ends, or nil if that proves nothing: it
// has lost its data, or has a leader, which may still count the asker's lost write.
func (g *Group) witness() *store.End {
	if id := g.store.Identity(); !id.MayVote && !id.Doubt || g.State().LeaderID != "" {
		return nil
	}
	end := g.store.Log.End()
	return &end
}
