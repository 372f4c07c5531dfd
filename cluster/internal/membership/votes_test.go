package membership

import (
	"testing"

	"github.com/hashicorp/raft"

	"baton/cluster/peer"
)

// willing is a node that votes for anyone.
type willing struct{ peer.Local }

func (willing) Stalled() bool             { return false }
func (willing) Supports(_, _ uint64) bool { return true }
func (willing) StaleLeader() string       { return "" }
func (willing) AnyVoter() string          { return "n0" }

func runVoter(t *testing.T, id string) process {
	p := run(t, first(id))
	transport := peer.NewTransport(p.network, p.addr.Addr, willing{})
	transport.Serve()
	go func() {
		for {
			select {
			case rpc := <-transport.Consumer():
				rpc.Respond(&raft.RequestVoteResponse{Granted: true}, nil)
			case <-t.Context().Done():
				return
			}
		}
	}()
	return p
}

func TestCandidateDoesNotWinWithTheVoteOfADirectoryThatWasLostSince(t *testing.T) {
	candidate, wiped, witness, other := run(t, first("n0")), runVoter(t, "n1"), runVoter(t, "n2"), runVoter(t, "n3")
	transport := peer.NewTransport(candidate.network, candidate.addr.Addr, willing{})
	counts := func(term uint64, voter process) bool {
		var answer raft.RequestVoteResponse
		err := transport.RequestVote(raft.ServerID(voter.addr.ID), raft.ServerAddress(voter.addr.Addr), &raft.RequestVoteRequest{Term: term}, &answer)
		return err == nil && answer.Granted
	}
	// The connection that this leaves open shows no cards again.
	if !counts(5, witness) || !counts(6, wiped) {
		t.Fatal("a vote does not count")
	}
	witness.note(second("n1"))
	if counts(6, witness) || counts(6, other) {
		t.Error("the candidate has three votes of five, one of them lost")
	}
	if !counts(7, witness) || !counts(7, other) {
		t.Error("the next election is lost too")
	}
}
