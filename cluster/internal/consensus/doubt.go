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
	// Whatever it has lost, it acknowledged in this term or an earlier one.
	settled, lostIn := false, g.store.Log.Term()
	for complainAt := time.Now().Add(time.Second); wait.Sleep(g.ctx, g.timing.Election) && g.store.Identity().Doubt; {
		if g.State().LeaderID != "" {
			continue // it is catching up, and the question could cost that leader its term
		}
		if enough, ok := g.bestLog(lostIn); ok {
			g.store.Log.SettleDoubt(enough)
			settled = true
		} else if !settled && time.Now().After(complainAt) {
			g.log.Warn("this node cannot tell whether it has lost its last write, and does not vote until it has heard from more of the others. " +
				"If they are lost for good, see baton recover")
			complainAt = time.Now().Add(complainOfDoubtEvery)
		}
	}
}

// bestLog returns the end of the best log among so many other voters that any
// majority with this node in it includes one of them.
func (g *Group) bestLog(lostIn uint64) (best store.End, ok bool) {
	voters := slices.DeleteFunc(g.Members(), func(m Member) bool { return !m.Votes() })
	others := voters.without(g.self.ID)
	answers, witnesses := g.probeAll(others, question{LostIn: lostIn}), 0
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

// witness returns where this node's log ends, or nil if that proves nothing.
//
// A leader goes on counting a write that the asker has lost, and would commit it
// if this node took it after answering. So the node answers only from a later term
// than any such leader's, and goes on to one unless it still has a leader.
func (g *Group) witness(lostIn uint64) *store.End {
	if id := g.store.Identity(); lostIn == 0 || !id.MayVote && !id.Doubt || g.raft.Load() == nil {
		return nil
	}
	if g.store.Log.Term() <= lostIn && (g.transport.LeaveTerm(lostIn) != nil || g.store.Log.Term() <= lostIn) {
		return nil
	}
	end := g.store.Log.End()
	return &end
}
