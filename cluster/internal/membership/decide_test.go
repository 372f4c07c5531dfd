package membership

import (
	"fmt"
	"regexp"
	"testing"

	"baton/cluster/internal/consensus"
	"baton/cluster/peer"
	"baton/cluster/store"
)

func at(id string) peer.Address { return peer.Address{ID: id, Addr: id + ":1"} }

// peers is the flags of node n0.
func peers(ids ...string) Flags {
	f := Flags{Self: at("n0")}
	for _, id := range ids {
		f.Founders = append(f.Founders, at(id))
	}
	return f
}

// first is the record of a member's first directory.
func first(id string) store.Record {
	return store.Record{ID: id, Incarnation: "first-" + id, Term: 1, Index: 1, PeerAddr: at(id).Addr}
}

func emptyNode(id string, expects ...string) Introduction {
	return Introduction{Identity: store.Identity{NodeID: id, Incarnation: first(id).Incarnation}, Expects: expects}
}

// member is a node of the cluster "ours", which all of ids have founded.
func member(id string, ids ...string) Introduction {
	i := emptyNode(id, ids...)
	i.Identity.ClusterID, i.Identity.MayVote, i.Term, i.LastIndex = "ours", true, 5, 90
	for _, id := range ids {
		i.Identity.Founders = append(i.Identity.Founders, store.Founder{ID: id, PeerAddr: at(id).Addr, Incarnation: first(id).Incarnation})
		i.Identity.Roster = append(i.Identity.Roster, first(id))
		i.Members = append(i.Members, consensus.Member{ID: id, Addr: at(id).Addr})
	}
	return i
}

func (i Introduction) but(change func(*Introduction)) Introduction {
	change(&i)
	return i
}

func (i Introduction) knowing(r store.Record) Introduction {
	i.Identity.Roster = roster(i.Identity.Roster).with(r)
	return i
}

func met(all ...Introduction) []Introduction { return all }

func (d decision) String() string {
	switch {
	case d.action == stop:
		return "stop: " + d.reason
	case d.action == resume:
		return "resume"
	case d.action == found:
		return fmt.Sprintf("found with %d", len(d.cluster.Founders))
	case d.action == rebuild:
		return fmt.Sprintf("rebuild in term %d as of %d/%d", d.term, d.record.Term, d.record.Index)
	case d.action == join:
		return fmt.Sprintf("join through %s", d.ask[0].Addr)
	case d.claim != nil:
		return fmt.Sprintf("claim as of %d/%d", d.claim.Record.Term, d.claim.Record.Index)
	}
	return fmt.Sprintf("ask %v: %s", d.ask, d.reason)
}

func TestWhatANodeDoesAtStart(t *testing.T) {
	three, five := []string{"n0", "n1", "n2"}, []string{"n0", "n1", "n2", "n3", "n4"}
	alone, trio, joining := peers("n0"), peers(three...), Flags{Self: at("n0"), Join: "n1:1"}
	moved := Flags{Self: peer.Address{ID: "n0", Addr: "new:1"}, Founders: []peer.Address{{ID: "n0", Addr: "new:1"}, at("n1"), at("n2")}}

	fresh, emptied := emptyNode("n0").Identity, store.Identity{NodeID: "n0", Incarnation: "second"}
	founder, tried := member("n0", three...).Identity, member("n0", "n0").Identity
	restored, retired, healing, amnesic := tried, founder, emptied, emptied
	restored.Founders, retired.Retired = nil, "it was replaced"
	healing.Healing, amnesic.Healing = &store.Healing{ClusterID: "ours", Members: founder.Founders}, &store.Healing{}

	n1, n2 := member("n1", three...), member("n2", three...)
	e1, e2 := emptyNode("n1", three...), emptyNode("n2", three...)
	claimed := store.Record{ID: "n0", Incarnation: "second", Term: 5, Index: 91, PeerAddr: "n0:1"}
	removal := store.Record{ID: "n0", Term: 5, Index: 80}
	foreign := func(i *Introduction) { i.Identity.ClusterID = "theirs" }
	released := func(i *Introduction) { i.Identity.Roster = nil }
	damaged := func(i *Introduction) { i.Identity.Healing = &store.Healing{} }

	for _, c := range []struct {
		name string
		situation
		want string
	}{
		{"alone, at first", situation{flags: alone, dir: fresh}, "^ask .*listening"},
		{"alone and unclaimed", situation{flags: alone, dir: fresh, listened: true}, "^found with 1"},
		{"alone and claimed", situation{flags: alone, dir: fresh, listened: true, claimant: "ours"}, "^stop: .*counts it as a member"},
		{"all founders are empty, at first", situation{flags: trio, dir: fresh, met: met(e1, e2)}, "^ask .*n1.*listening"},
		{"all founders are empty", situation{flags: trio, dir: fresh, listened: true, met: met(e1, e2)}, "^found with 3"},
		{"a claimed founder", situation{flags: trio, dir: fresh, listened: true, claimant: "ours", met: met(e1, e2)}, "^ask .*counts node n0 as a member"},
		{"a claimed fellow founder", situation{flags: trio, dir: fresh, listened: true, met: met(e1, e2.but(func(i *Introduction) { i.Claimant = "ours" }))}, "^ask .*counts node n2 as a member"},
		{"a late founder that the others have dialled", situation{flags: trio, dir: fresh, claimant: "ours", met: met(n1)}, "^found with 3"},
		{"a founder is silent", situation{flags: trio, dir: fresh, listened: true, met: met(emptyNode("n1", three...)), silent: []string{"n2"}}, "^ask .*waiting for n2"},
		{"a founder is silent, and the node has met itself", situation{flags: trio, dir: fresh, met: met(emptyNode("n0", three...), emptyNode("n1", three...)), silent: []string{"n2"}}, "^ask .*waiting for n2"},
		{"a founder is silent, and another answers twice", situation{flags: trio, dir: fresh, met: met(emptyNode("n1", three...), emptyNode("n1", three...)), silent: []string{"n2"}}, "^ask .*waiting for n2"},
		{"a founder is silent, and a stranger answers", situation{flags: trio, dir: fresh, met: met(emptyNode("n1", three...), emptyNode("n3", three...)), silent: []string{"n2"}}, "^ask .*waiting for n2"},
		{"founders disagree", situation{flags: trio, dir: fresh, met: met(emptyNode("n1", three...), emptyNode("n2", five...))}, "^ask .*same --peers"},
		{"a founder was damaged", situation{flags: trio, dir: fresh, met: met(emptyNode("n1", three...), emptyNode("n2", three...).but(damaged))}, "^ask .*n2 was in a cluster"},
		{"a late founder", situation{flags: trio, dir: fresh, met: met(n1)}, "^found with 3"},
		{"a late founder that was replaced", situation{flags: trio, dir: fresh, met: met(n1.knowing(claimed))}, "^stop: .*was replaced"},

		{"--join", situation{flags: joining, dir: fresh}, "^join through n1:1"},
		{"a new id in --peers", situation{flags: trio, dir: fresh, met: met(member("n2", "n1", "n2"))}, "^join through n2:1"},
		{"a removed id in --peers", situation{flags: trio, dir: emptied, met: met(n1.knowing(removal))}, "^join through n1:1"},
		{"a new machine for an id", situation{flags: moved, dir: emptied, met: met(n1, n2)}, "^join through n1:1"},
		{"the id is in use", situation{flags: trio, dir: emptied, met: met(member("n0", three...), n1, n2)}, "^stop: .*running member"},
		{"two clusters in --peers", situation{flags: trio, dir: emptied, met: met(n1, n2.but(foreign))}, "^ask .*different clusters"},
		{"the cluster has yet to start", situation{flags: trio, dir: emptied, met: met(n1.but(func(i *Introduction) { i.Members = nil }))}, "^ask .*n1 to start"},

		{"a lost disk, before looking for its old self", situation{flags: trio, dir: emptied, met: met(n1, n2)}, "^ask .*{n0 n0:1}"},
		{"a lost disk, one witness", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(n1)}, "^ask .*needs more"},
		{"a lost disk, one witness twice", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(n1, n1)}, "^ask .*needs more"},
		{"two lost disks", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(n1, emptyNode("n2", three...))}, "^ask .*needs more"},
		{"a lost disk, and a replaced witness", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(n1.knowing(store.Record{ID: "n2", Incarnation: "x", Term: 4}), n2)}, "^ask .*needs more"},
		{"a lost disk, both witnesses", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(n1, n2)}, "^claim as of 5/91"},
		{"a second lost disk in an idle cluster", situation{flags: trio, dir: store.Identity{NodeID: "n0", Incarnation: "a-third"}, askedForSelf: true, met: met(n1.knowing(claimed), n2)}, "^claim as of 5/92"},
		{"a lost disk, one has stored the claim", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(n1.knowing(claimed), n2.but(func(i *Introduction) { i.LastIndex = 99 }))}, "^claim as of 5/91"},
		{"a lost disk, both have", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(n1.knowing(claimed), n2.knowing(claimed).but(func(i *Introduction) { i.Term = 7 }))}, "^rebuild in term 7 as of 5/91"},
		{"a lost disk among released nodes", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(n1.but(released), n2.but(released))}, "^rebuild in term 5"},
		{"a lost disk, two witnesses of five", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(member("n1", five...), member("n2", five...))}, "^ask .*n4:1.*needs more"},
		{"a lost disk, three of five", situation{flags: trio, dir: emptied, askedForSelf: true, met: met(member("n1", five...), member("n2", five...), member("n4", five...))}, "^claim"},

		{"damaged, without flags", situation{flags: alone, dir: healing, listened: true}, `^ask \[{n1 n1:1} {n2 n2:1}\]`},
		{"damaged, and remembers nothing", situation{flags: alone, dir: amnesic, listened: true}, "^ask .*--peers or --join"},
		{"damaged, and the others are empty", situation{flags: trio, dir: healing, met: met(emptyNode("n1", three...), emptyNode("n2", three...))}, "^stop: .*no other node has the data"},
		{"damaged, and meets another cluster", situation{flags: trio, dir: healing, askedForSelf: true, met: met(n1.but(foreign), n2.but(foreign))}, "^stop: .*no other node has the data"},
		{"damaged, with --join", situation{flags: joining, dir: healing, askedForSelf: true, met: met(n1, n2)}, "^claim"},
		{"damaged and removed", situation{flags: trio, dir: healing, met: met(n1.knowing(removal))}, "^stop: .*was removed"},

		{"a member", situation{flags: trio, dir: founder}, "^resume"},
		{"a member, without flags", situation{flags: alone, dir: founder}, "^resume"},
		{"a member, with --join", situation{flags: joining, dir: founder}, "^resume"},
		{"a retired directory", situation{flags: trio, dir: retired}, "^stop: it was replaced"},
		{"a cluster of one", situation{flags: alone, dir: tried, alone: true}, "^resume"},
		{"a cluster of one, with --peers", situation{flags: trio, dir: tried, alone: true}, "^stop: .*without --peers"},
		{"a cluster of one, with --join", situation{flags: joining, dir: tried, alone: true}, "^stop: .*without --join"},
		{"a lone founder that has grown", situation{flags: trio, dir: tried}, "^resume"},

		{"restored, without flags", situation{flags: alone, dir: restored, alone: true}, "^resume"},
		{"restored, with --join", situation{flags: joining, dir: restored, alone: true}, "^stop: .*without --join"},
		{"restored, and one is silent", situation{flags: trio, dir: restored, alone: true, met: met(emptyNode("n1")), silent: []string{"n2"}}, "^ask .*waiting for n2"},
		{"restored twice", situation{flags: trio, dir: restored, alone: true, met: met(emptyNode("n1"), n2.but(foreign))}, "^ask .*n2 in --peers belongs to another cluster"},
		{"restored, and the others are empty", situation{flags: trio, dir: restored, alone: true, met: met(emptyNode("n1"), emptyNode("n2"))}, "^resume"},
	} {
		if got := decide(c.situation).String(); !regexp.MustCompile(c.want).MatchString(got) {
			t.Errorf("%s: the node decides %q, want %q", c.name, got, c.want)
		}
	}
}

func TestFoundersAgreeOnTheClusterIDOnlyForTheSameDirectories(t *testing.T) {
	id := func(self string, other Introduction) string {
		flags := Flags{Self: at(self), Founders: []peer.Address{at(self), at(other.Identity.NodeID)}}
		return decide(situation{listened: true, flags: flags, dir: emptyNode(self).Identity, met: met(other)}).cluster.ClusterID
	}
	n0, n1 := emptyNode("n0", "n0", "n1"), emptyNode("n1", "n0", "n1")
	if a, b := id("n0", n1), id("n1", n0); a == "" || a != b {
		t.Errorf("the founders choose %q and %q", a, b)
	}
	if id("n0", n1) == id("n0", n1.but(func(i *Introduction) { i.Identity.Incarnation = "second" })) {
		t.Error("another directory gives the same id")
	}
}
