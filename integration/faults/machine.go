package faults

import (
	"syscall"
	"time"

	"baton/integration/harness"
	"baton/integration/inject"
)

func (in *Injector) inject(n *harness.Node, faults inject.Faults) {
	in.note("%s has %+v", n.Name, faults)
	n.Inject(faults)
}

// loseUnsyncedWrites cuts the power while one node's disk is slow and a minority
// is behind. Those then come back first, so that whatever was acknowledged
// before the slow disk had synced it is lost.
func (in *Injector) loseUnsyncedWrites() {
	slow := in.victim()
	in.inject(slow, inject.Faults{SyncDelay: in.between(50*time.Millisecond, 150*time.Millisecond)})
	first := append(in.killAllWithMinorityBehind(), slow)
	slow.Inject(inject.Faults{})
	in.start(first...)
	in.awaitService(first...)
}

// killAllWithMinorityBehind returns the nodes that lack the last writes.
func (in *Injector) killAllWithMinorityBehind() (behind []*harness.Node) {
	behind = in.minority()
	in.down(in.cluster.Nodes...)
	in.cutOff(behind...)
	in.Stir()
	in.sleep(100*time.Millisecond, 300*time.Millisecond)
	in.stir()
	in.kill(in.cluster.Nodes...)
	for _, n := range behind {
		in.resetConnectionsOf(n)
	}
	in.cluster.Network.Heal()
	return behind
}

func (in *Injector) diskError() {
	victim := in.victim()
	errno := pick(in.random, []syscall.Errno{syscall.ENOSPC, syscall.EIO})
	in.down(victim)
	in.mayFail = victim
	in.inject(victim, inject.Faults{DiskError: errno})
	in.send(victim, "INCR", "probe")
	if victim.Wait() == 0 {
		in.t.Fatalf("%s exited with 0 after %v", victim.Name, errno)
	}
	in.hold()
}

func (in *Injector) hungDisk() {
	victim := in.victim()
	in.down(victim)
	in.inject(victim, inject.Faults{DiskHung: true})
	in.Stir()
	in.holdAndMeddle(victim)
	if in.chance(30) {
		in.awaitService(in.present(victim)...)
	}
}

// clockJump sets all clocks apart. They jump again when the fault is repaired.
func (in *Injector) clockJump() {
	for _, n := range in.cluster.Nodes {
		in.inject(n, inject.Faults{ClockOffset: in.between(-time.Second, time.Second)})
	}
	in.sleep(50*time.Millisecond, 150*time.Millisecond)
	in.stir()
	in.failover()
}

// slowApply lets a follower fall seconds behind what it has synced, and then has
// the leader choose a successor. Or it slows the leader. No client may notice more than a delay.
func (in *Injector) slowApply() {
	if in.chance(30) {
		in.inject(in.leader, inject.Faults{ApplyDelay: in.between(10*time.Millisecond, 80*time.Millisecond)})
		in.Stir()
		in.holdAndMeddle(in.leader)
		return
	}
	in.inject(in.followers[0], inject.Faults{ApplyDelay: in.between(200*time.Millisecond, 600*time.Millisecond)})
	in.write(entriesBeyondSnapshot)
	in.stir()
	if in.chance(50) {
		in.terminate(in.leader)
	} else {
		in.operate(pick(in.random, in.present()), "FAILOVER")
	}
	in.awaitService(in.untouched()...)
}

// crashBetweenWrites cuts a node's power at one of its next writes, while it is
// busy with something that takes several.
func (in *Injector) crashBetweenWrites() {
	victim := in.victim()
	in.down(victim)
	switch in.random.IntN(6) {
	case 0: // appending
		in.crashWithin(victim, 4, in.Stir)
	case 1:
		in.crashWithin(victim, 14, func() { in.askForSnapshot(victim) })
	case 2: // voting
		in.crashWithin(victim, 8, func() { in.send(in.bystander(), "FAILOVER") })
	case 3: // starting, and dropping entries that a later leader has overruled
		in.cutOff(victim)
		in.hold()
		in.kill(victim)
		in.cluster.Network.Heal()
		in.crashWithin(victim, 10, func() { in.start(victim) })
	case 4: // installing a snapshot
		in.kill(victim)
		leader := in.cluster.LeaderOf(in.present(victim)...)
		in.write(entriesBeyondSnapshot)
		in.operate(leader, "BATON SNAPSHOT")
		in.crashWithin(victim, 20, func() { in.start(victim) })
	case 5: // entering the cluster
		in.kill(victim)
		in.wipe(victim)
		in.crashWithin(victim, 30, func() { in.start(victim) })
	}
	if in.chance(30) {
		in.crashWithin(victim, 6, func() { in.start(victim) })
	}
	in.sleep(0, 200*time.Millisecond)
	in.start(victim)
	in.awaitVoters(victim)
}

// crashWithin kills a node at one of its next writes, or after a while if it makes fewer.
func (in *Injector) crashWithin(n *harness.Node, writes int, provoke func()) {
	in.inject(n, inject.Faults{CrashAtWrite: 1 + in.random.IntN(writes)})
	provoke()
	for deadline := time.Now().Add(time.Second); n.Running() && time.Now().Before(deadline); {
		time.Sleep(20 * time.Millisecond)
	}
	if !n.Running() {
		in.Extras["crash at a chosen write"]++
	}
	in.kill(n)
	n.Inject(inject.Faults{})
}
