package faults

import (
	"fmt"
	"slices"
	"time"

	"baton/integration/harness"
)

// replaceMember adds a node and removes an old one.
func (in *Injector) replaceMember() {
	joiner := in.add(in.bystander())
	in.holdAndMeddle(joiner)
	in.awaitVoters(joiner)
	in.remove(in.victim(), in.bystander())
}

// missedChangeOfMembers replaces a member while a minority is down. Those nodes
// then need the new one, which they have never heard of, to form a majority.
func (in *Injector) missedChangeOfMembers() {
	victim, away := in.victim(), in.minority()
	in.kill(away...)
	in.absent = away
	joiner := in.add(victim)
	in.awaitVoters(joiner)
	in.remove(victim, joiner)

	in.stir()
	in.down(joiner)
	in.kill(in.present(joiner)...)
	in.start(away...)
	in.awaitService(append(away, joiner)...)
}

// emptyDirectory rebuilds a node.
func (in *Injector) emptyDirectory() {
	victim := in.victim()
	in.kill(victim)
	in.wipe(victim)
	in.start(victim)
	in.holdAndMeddle(victim)
	in.awaitVoters(victim)
}

// replacedNodeReturns gives a node's id to a new machine, and then wakes or
// starts the old one. That must serve nobody, and disturb nobody.
func (in *Injector) replacedNodeReturns() {
	old := in.victim()
	in.down(old)
	if in.chance(50) {
		in.kill(old)
	} else {
		in.note("freeze %s", old.Name)
		old.Freeze()
	}
	in.sleep(0, time.Second)
	successor := in.cluster.Replace(old)
	in.enterBy(successor, "--join", in.bystander().PeerAddr)
	in.start(successor)
	in.awaitVoters(successor)
	in.MembersChanged(in.Endpoints())

	in.stir()
	if in.note("%s returns", old.Name); old.Running() {
		old.Thaw()
	} else {
		old.Start()
	}
	in.hold()
	if reply, err := old.Ask(pick(in.random, []string{"GET", "INCR"}), "probe"); err == nil {
		in.t.Fatalf("%s was replaced by %s, and still replies %s", old.Name, successor.Name, reply)
	}
	old.Kill()
}

// move restarts one node, or all, at new addresses. All get the new --peers for their next start.
func (in *Injector) move() {
	movers := []*harness.Node{in.victim()}
	if in.chance(40) {
		movers, in.absent = in.cluster.Others(), nil
		in.kill(in.gateways...) // they would know no address
	}
	in.kill(movers...)
	for _, n := range movers {
		n.Move()
	}
	for _, n := range in.cluster.Nodes {
		in.enterBy(n, "--peers", in.cluster.Peers())
	}
	in.MembersChanged(in.Endpoints())
	in.sleep(0, 300*time.Millisecond)
	in.start(movers...)
	in.holdAndMeddle(movers[0])
	in.awaitService(in.present()...)
}

func (in *Injector) add(through *harness.Node) *harness.Node {
	n := in.cluster.Add()
	in.enterBy(n, "--join", through.PeerAddr)
	in.start(n)
	return n
}

func (in *Injector) remove(n, through *harness.Node) {
	in.down(n)
	in.stir()
	in.operate(through, "BATON REMOVE "+n.ID)
	in.cluster.Forget(n)
	in.awaitService(in.present()...)
	in.MembersChanged(in.Endpoints())
}

// wipe empties the directory of a node that is down. Its old command line will
// not do, because the nodes named there may all have been replaced.
func (in *Injector) wipe(n *harness.Node) {
	in.note("empty the directory of %s", n.Name)
	n.Wipe()
	if in.chance(30) {
		in.enterBy(n, "--join", in.bystander().PeerAddr)
	} else {
		in.enterBy(n, "--peers", in.cluster.Peers())
	}
}

// enterBy makes --peers or --join the one flag that tells a node where the others are.
func (in *Injector) enterBy(n *harness.Node, flag, value string) {
	in.note("%s gets %s %q", n.Name, flag, value)
	n.SetFlag("--peers", "")
	n.SetFlag("--join", "")
	n.SetFlag(flag, value)
}

// awaitVoters waits until the newcomers may vote, and all that are present know it.
func (in *Injector) awaitVoters(newcomers ...*harness.Node) {
	for _, n := range slices.Concat(newcomers, in.present(newcomers...)) {
		in.cluster.Eventually(func() error {
			if !n.Running() {
				in.failForExit(n)
			}
			return in.votes(n)
		})
	}
}

// votes returns nil if a node serves, may vote and counts all others as voters.
func (in *Injector) votes(n *harness.Node) error {
	info, err := n.Info("raft")
	if err == nil && (info.Int("raft_attached") != 1 || info.Int("raft_may_vote") != 1 || info.Int("raft_voters") != len(in.cluster.Nodes)) {
		err = fmt.Errorf("%s is not one of %d voters: %v", n.Name, len(in.cluster.Nodes), info)
	}
	return err
}
