package consensus

import (
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
)

func TestWitnessTakesNoMoreEntriesOfTheTermInWhichAWriteWasLost(t *testing.T) {
	const term = 3
	g := startFollower(t)
	must(t, g.store.UpdateIdentity(func(id *store.Identity) { id.MayVote = true }))
	network, self := listen(t, "n0")
	leader := peer.NewTransport(network, self.Addr, sender{})
	takes := func(term, index, previousTerm uint64) bool {
		var answer raft.AppendEntriesResponse
		must(t, leader.AppendEntries("n1", raft.ServerAddress(g.self.Addr), &raft.AppendEntriesRequest{
			RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(self.ID), Addr: []byte(self.Addr)},
			Term:      term, PrevLogEntry: index - 1, PrevLogTerm: previousTerm, Entries: []*raft.Log{{Index: index, Term: term, Type: raft.LogNoop}},
		}, &answer))
		return answer.Success
	}
	witness := func() *store.End { return g.standing(question{LostIn: term}).Witness }

	if !takes(term, 1, 0) {
		t.Fatal("the first entry is refused")
	}
	if !wait.PollFor(t.Context(), time.Minute, func() bool { return witness() != nil }) {
		t.Fatal("a node that has lost its leader is no witness")
	}
	if takes(term, 2, term) {
		t.Error("the witness takes an entry that its answer did not cover")
	}
	if vote, _ := g.store.Log.Get([]byte("LastVoteCand")); vote != nil || g.store.Log.Term() != term+1 {
		t.Errorf("the witness is in term %d, and has voted for %q", g.store.Log.Term(), vote)
	}
	if !takes(term+1, 2, term) {
		t.Fatal("the next leader is refused")
	}
	if end := witness(); end == nil || *end != (store.End{Term: term + 1, Index: 2}) {
		t.Errorf("under the next leader the witness says %+v", end)
	}
}
