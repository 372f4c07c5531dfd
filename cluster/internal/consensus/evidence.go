package consensus

import (
	"slices"
	"time"

	"baton/cluster/internal/wait"
	"baton/cluster/peer"
)

// stragglerFraction of the election timeout is how long a node waits for the
// other voters' answers once a majority agrees.
const stragglerFraction = 25

// shunFraction of the election timeout is how long a node that finds its leader gone holds that leader's requests.
const shunFraction = 5

// shunning is a leader's term, and until when its requests are held.
type shunning struct {
	term  uint64
	until time.Time
}

// shun keeps this node's log where it is for the length of an election, once in a
// term. A leader that cannot be dialled may still send entries, and the candidate
// with the best log would no longer have it when its votes are counted.
func (g *Group) shun(term uint64) {
	if was := g.shunned.Load(); was == nil || was.term < term {
		g.shunned.CompareAndSwap(was, &shunning{term, time.Now().Add(g.timing.Election / shunFraction)})
	}
}

func (g *Group) holdIfShunned(term uint64) {
	if s := g.shunned.Load(); s != nil && s.term == term && time.Now().Before(s.until) {
		wait.Sleep(g.ctx, time.Until(s.until))
	}
}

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
