package consensus

import (
	"slices"
	"time"

	"baton/cluster/peer"
)

// stragglerFraction of the election timeout is how long a node waits for the
// other voters' answers once a majority agrees.
const stragglerFraction = 25

// Suspect says that the link to a leader has closed or cannot be made. If a
// majority of the voters each find that leader gone, the one with the best log
// stands at once, without waiting for its timeout. Their agreement takes the place
// of a pre-vote. False evidence costs one election, which is as safe as any.
func (g *Group) Suspect(leader peer.Leader) {
	if leader.ID == g.self.ID || g.stoodIn.Load() >= leader.Term || g.suspecting.Swap(true) {
		return
	}
	go func() {
		defer g.suspecting.Store(false)
		if g.shouldStand(leader) && g.KnownTerm() == leader.Term {
			g.stoodIn.Store(leader.Term)
			g.log.Info("a majority finds the leader gone: standing for election", "leader", leader.ID)
			_ = g.transport.Stand() // if it fails, the timeout remains
		}
	}()
}

func (g *Group) shouldStand(leader peer.Leader) bool {
	voters, q := slices.DeleteFunc(g.Members(), func(m Member) bool { return !m.Votes() }), question{Suspect: leader}
	if _, votes := voters.Find(g.self.ID); !votes || !g.mayStand() {
		return false
	}
	own := g.standing(q)
	if !own.Agrees {
		return false
	}
	others := voters.without(g.self.ID).without(leader.ID)
	answers, agreed := g.probeAll(others, q), 1
	var enough <-chan time.Time
	for range others {
		select {
		case s := <-answers:
			if !s.Agrees {
				continue
			}
			if s.outranks(own) {
				return false
			}
			if agreed++; agreed == Majority(len(voters)) {
				enough = time.After(g.timing.Election / stragglerFraction)
			}
		case <-enough:
			return true
		}
	}
	return agreed >= Majority(len(voters))
}

// outranks orders candidates alike on every node: by their logs, as Raft does,
// and then by whether they could serve at once.
func (s standing) outranks(other standing) bool {
	if byLog := s.End.Compare(other.End); byLog != 0 {
		return byLog > 0
	}
	if s.KeepsUp != other.KeepsUp {
		return s.KeepsUp
	}
	return s.ID < other.ID
}
