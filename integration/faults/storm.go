package faults

import (
	"fmt"
	"strings"
	"time"

	"baton/integration/harness"
	"baton/integration/inject"
)

// storm piles small faults on each other, with no repair between them. That is
// how logs come to differ over several terms. Some storms also empty one
// directory, and some replace a member.
func (in *Injector) storm() {
	in.absent = nil
	in.down(in.cluster.Nodes...)
	var once func()
	var leaver *harness.Node
	switch victim := in.victim(); in.random.IntN(4) {
	case 0:
		once = func() {
			in.kill(victim)
			in.wipe(victim)
		}
	case 1:
		in.down(in.add(in.bystander()))
		leaver, in.mayFail = victim, victim
		once = func() { in.send(pick(in.random, in.cluster.Others(victim)), "BATON", "REMOVE", victim.ID) }
	}
	gusts := 4 + in.random.IntN(12)
	for onceAt := in.random.IntN(gusts); gusts > 0; gusts-- {
		if gusts-1 == onceAt && once != nil {
			once()
		}
		in.gust()
		if in.chance(60) {
			in.sleep(0, 500*time.Millisecond)
		}
		in.stir()
	}
	in.mend()
	if leaver != nil {
		in.finishRemoving(leaver)
	}
	in.awaitVoters()
}

func (in *Injector) gust() {
	n := pick(in.random, in.cluster.Nodes)
	if in.chance(40) {
		n = in.leaderOr(n)
	}
	other := pick(in.random, in.cluster.Others(n))
	switch dice := in.random.IntN(16); {
	case !n.Running():
		in.start(n)
	case dice < 3:
		in.kill(n)
	case dice < 4:
		in.restart(n)
	case dice < 7:
		in.cluster.Network.Heal()
		in.note("heal")
		in.cutOff(n)
	case dice < 9:
		in.note("cut from %s to %s", n.Name, other.Name)
		in.cluster.Network.Cut(n.ID, other.ID)
	case dice < 10:
		in.resetConnectionsOf(n)
	case dice < 11:
		in.cluster.Network.Heal()
		in.note("heal")
	case dice < 12:
		in.askForSnapshot(n)
	case dice < 13:
		in.note("FAILOVER through %s", n.Name)
		in.send(n, "FAILOVER")
	case dice < 14:
		in.inject(n, inject.Faults{SyncDelay: in.between(5*time.Millisecond, 200*time.Millisecond)})
	default:
		in.inject(n, inject.Faults{CrashAtWrite: 1 + in.random.IntN(12)})
	}
}

// leaderOr returns a node that believes that it leads, if there is one.
func (in *Injector) leaderOr(other *harness.Node) *harness.Node {
	for _, n := range in.cluster.Nodes {
		if info, _ := n.Info("raft"); info["raft_state"] == "leader" {
			return n
		}
	}
	return other
}

// finishRemoving removes a node that an earlier attempt may have removed.
func (in *Injector) finishRemoving(n *harness.Node) {
	in.cluster.Eventually(func() error {
		through := pick(in.random, in.cluster.Others(n))
		in.note("BATON REMOVE %s through %s", n.ID, through.Name)
		_, err := through.Ask("BATON", "REMOVE", n.ID)
		if strings.Contains(fmt.Sprint(err), "is not a member") {
			return nil
		}
		return err
	})
	in.cluster.Forget(n)
	in.MembersChanged(in.Endpoints())
}
