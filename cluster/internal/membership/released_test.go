package membership

import (
	"strings"
	"testing"

	"baton/cluster/peer"
	"baton/cluster/store"
)

// released is what n1 says of itself on the first release, in its second directory.
var released = Introduction{Identity: store.Identity{NodeID: "n1", Incarnation: "second", ClusterID: "ours"}, Term: 5, LastIndex: 90}

func TestDirectoryThatAReleasedMemberReplacedDoesNotPassForAMove(t *testing.T) {
	leader, old, successor := run(t, first("n0")), run(t, first("n1")), run(t, store.Record{ID: "n1"})
	leader.mustReach(t, successor, peer.Raft)
	leader.noteReleased(released, successor.addr.Addr, store.End{Term: 5, Index: 90})

	if _, err := old.call(leader.addr, peer.Link); err == nil {
		t.Error("the replaced directory is served")
	}
	if err := old.save(); err == nil || !strings.Contains(err.Error(), "it was replaced") {
		t.Errorf("the replaced directory says %v", err)
	}
	successor.mustReach(t, leader, peer.Link)

	// It is upgraded, and moves at the same time.
	successor.network.Close()
	upgraded := run(t, store.Record{ID: "n1", Incarnation: "second", Term: 5, Index: 90})
	upgraded.mustReach(t, leader, peer.Link)
	if err := upgraded.save(); err != nil {
		t.Errorf("the upgraded member stops: %v", err)
	}
}

func TestOnlyAReleasedMemberThatKeepsUpIsGivenARecord(t *testing.T) {
	for name, i := range map[string]Introduction{
		"is behind":             released.but(func(i *Introduction) { i.LastIndex-- }),
		"is in another term":    released.but(func(i *Introduction) { i.Term-- }),
		"is in another cluster": released.but(func(i *Introduction) { i.Identity.ClusterID = "theirs" }),
		"has records":           released.knowing(first("n0")),
		"was rolled back":       released.but(func(i *Introduction) { i.Identity.Incarnation = first("n1").Incarnation }),
	} {
		p := run(t, first("n0"), first("n1"))
		p.noteReleased(i, "elsewhere:1", store.End{Term: 5, Index: 90})
		if r, _ := p.roster.find("n1"); r != first("n1") {
			t.Errorf("a node that %s has the record %+v", name, r)
		}
	}
}
