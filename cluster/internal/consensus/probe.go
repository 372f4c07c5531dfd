package consensus

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"syscall"

	"baton/cluster/peer"
	"baton/cluster/store"
	"baton/fsm"
	"baton/internal/format"
)

// question is a probe of another member.
type question struct {
	// Suspect, if set, is a leader that the member should try to reach for itself.
	Suspect peer.Leader `json:"suspect"`
	// LostIn, if set, asks for a Witness. It is the last term in which the asker may have lost a write.
	LostIn uint64 `json:"lost_in,omitempty"`
}

// standing is a member's answer: how far it has come.
type standing struct {
	ID   string `json:"id"`
	Term uint64 `json:"term"`
	// Leads says that it leads in Term, and means to go on.
	Leads   bool   `json:"leads"`
	Applied uint64 `json:"applied"`
	// Format is the newest entry format that it reads.
	Format uint64 `json:"format"`
	// Witness is where its log ends, if a node in doubt may go by that.
	Witness *store.End `json:"witness,omitempty"`

	// Agrees says that it may vote, and has evidence that the Suspect is gone.
	// Only then is the rest set.
	Agrees  bool      `json:"agrees"`
	End     store.End `json:"end"`
	KeepsUp bool      `json:"keeps_up"`
}

// probe asks a member how far it has come. One of the first release refuses.
func (g *Group) probe(ctx context.Context, member peer.Address, q question) (s standing, err error) {
	ctx, cancel := context.WithTimeout(ctx, g.timing.Election)
	defer cancel()
	err = g.network.Ask(ctx, member, peer.Probe, 0, q, &s)
	return s, err
}

// probeAll probes members at once. One that does not answer gives the zero standing.
func (g *Group) probeAll(members Members, q question) <-chan standing {
	answers := make(chan standing, len(members))
	for _, m := range members {
		go func() {
			s, _ := g.probe(g.ctx, m.address(), q)
			answers <- s
		}()
	}
	return answers
}

func (g *Group) answerProbe(_ byte, request []byte) (any, error) {
	var q question
	err := json.Unmarshal(request, &q)
	return g.standing(q), err
}

func (g *Group) standing(q question) standing {
	s := standing{ID: g.self.ID, Applied: g.replica.Index(), Format: fsm.EntryFormat, Witness: g.witness(q.LostIn)}
	s.Leads, s.Term = g.Leading(), g.KnownTerm()
	// Raft steps down before it has stored its successor's term. That is no reason for others to stand.
	s.Leads = s.Leads || g.handedOverIn.Load() == s.Term && g.resignedIn.Load() != s.Term
	if g.raft.Load() == nil || q.Suspect.IsNone() || q.Suspect.Term != s.Term || !g.store.Identity().MayVote || !g.isGone(q.Suspect) {
		return s
	}
	// The leader's last entry may still be on its way to the disk.
	if g.shun(s.Term); g.transport.Settle() != nil {
		return s
	}
	s.End, s.Agrees, s.KeepsUp = g.store.Log.End(), g.KnownTerm() == s.Term, g.KeepsUp()
	return s
}

// isGone looks for evidence that a leader no longer leads: its port is closed, or
// it says so. Silence is no evidence.
func (g *Group) isGone(leader peer.Leader) bool {
	s, err := g.probe(g.ctx, leader.Address, question{})
	for _, closed := range []error{syscall.ECONNREFUSED, syscall.ECONNRESET, syscall.EPIPE, io.EOF} {
		if errors.Is(err, closed) {
			g.deadIn.Store(leader.Term)
			return true
		}
	}
	return err == nil && s.Term == leader.Term && !s.Leads
}

// foundingFormat returns the latest entry format that all members say they read.
func (g *Group) foundingFormat() uint64 {
	others, common := g.Members().without(g.self.ID), uint64(fsm.EntryFormat)
	answers := g.probeAll(others, question{})
	for range others {
		common = min(common, (<-answers).Format)
	}
	return max(common, format.First)
}
