package faults

import (
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"time"

	"baton/integration/harness"
	"baton/integration/inject"
)

// mtuBytes is the largest write that passes a link which drops large messages.
const mtuBytes = 1400

func (in *Injector) cutOff(nodes ...*harness.Node) {
	in.down(nodes...)
	in.note("cut off %v", names(nodes))
	for _, n := range nodes {
		for _, other := range in.neighbours(n) {
			in.cluster.Network.Partition(n.ID, other.ID)
		}
	}
}

func (in *Injector) isolate() {
	victim := in.victim()
	in.cutOff(victim)
	in.holdAndMeddle(victim)
	in.maybeDropHeldBytes(victim)
}

func (in *Injector) splitAll() {
	in.cutOff(in.cluster.Nodes...)
	in.holdAndMeddle(in.victim())
	in.maybeDropHeldBytes(in.leader)
}

// cutOneLink parts the leader from one follower. The others reach both.
func (in *Injector) cutOneLink() {
	victim := in.followers[0]
	in.down(victim)
	in.note("part %s from the leader", victim.Name)
	in.cluster.Network.Partition(in.leader.ID, victim.ID)
	in.holdAndMeddle(victim)
}

// oneWay makes a node mute, deaf, unable to dial or unable to be dialled.
func (in *Injector) oneWay() {
	victim, block, verb, outwards := in.victim(), in.cluster.Network.Cut, "cut", in.chance(50)
	if in.chance(30) {
		if block, verb = in.cluster.Network.Refuse, "refuse"; !outwards {
			in.closingConnectionsOf(victim)
		}
	}
	in.blockRoutes(victim, outwards, verb, block)
	in.holdAndMeddle(victim)
	in.maybeDropHeldBytes(victim)
}

// dropLargeMessages lets a node's heartbeats pass, and not its entries. The
// others must serve all the same.
func (in *Injector) dropLargeMessages() {
	victim := in.victim()
	narrow := func(from, to string) { in.cluster.Network.Narrow(from, to, mtuBytes) }
	in.closingConnectionsOf(victim)
	outwards := in.chance(70)
	if !outwards && victim == in.leader { // it commits, and so stays; but a large command cannot reach it
		in.down(in.cluster.Nodes...)
	}
	in.blockRoutes(victim, outwards, "drop large messages", narrow)
	noise := make([]byte, mtuBytes) // it must stay large in a compressed entry
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	in.send(pick(in.random, in.present()), "SET", "large", hex.EncodeToString(noise)+strings.Repeat("x", mtuBytes))
	if in.chance(30) {
		in.blockRoutes(victim, false, "refuse", in.cluster.Network.Refuse)
	}
	in.sleep(20*time.Millisecond, 200*time.Millisecond)
	in.awaitService(in.present(victim)...)
	in.holdAndMeddle(victim)
	in.maybeDropHeldBytes(victim)
}

// falseEvidence makes a live leader look dead to some or all of the others: for a
// moment its port refuses them, and their connections with it are reset.
func (in *Injector) falseEvidence() {
	in.down(in.leader)
	in.closingConnectionsOf(in.leader)
	for range 1 + in.random.IntN(3) {
		for _, n := range in.followers {
			if in.chance(80) {
				in.note("%s refuses %s", in.leader.Name, n.Name)
				in.cluster.Network.Refuse(n.ID, in.leader.ID)
			}
			if in.chance(30) {
				in.cluster.Network.Reset(n.ID, in.leader.ID)
			}
		}
		in.Stir()
		in.sleep(0, 40*time.Millisecond)
		in.note("heal")
		in.cluster.Network.Heal()
		in.sleep(0, 200*time.Millisecond)
		in.stir()
	}
}

func (in *Injector) blockRoutes(n *harness.Node, outwards bool, verb string, block func(from, to string)) {
	in.down(n)
	in.note("%s at %s, outwards: %v", verb, n.Name, outwards)
	for _, other := range in.neighbours(n) {
		if outwards {
			block(n.ID, other.ID)
		} else {
			block(other.ID, n.ID)
		}
	}
}

func (in *Injector) flap() {
	victim := in.victim()
	for range 2 + in.random.IntN(3) {
		in.cutOff(victim)
		in.sleep(20*time.Millisecond, 300*time.Millisecond)
		in.maybeDropHeldBytes(victim)
		in.note("heal")
		in.cluster.Network.Heal()
		in.sleep(10*time.Millisecond, 70*time.Millisecond)
		in.stir()
	}
}

func (in *Injector) slowLinks() {
	in.slowAll(time.Millisecond, 30*time.Millisecond)
	in.Stir()
	in.holdAndMeddle(in.victim())
}

// resetConnections breaks the leader's connections while requests and replies
// are on their way, so that the nodes must send again what may already have run.
// With a slow disk, the leader still has the first copy queued when they do.
func (in *Injector) resetConnections() {
	in.inject(in.leader, inject.Faults{SyncDelay: in.between(40*time.Millisecond, 120*time.Millisecond)})
	in.slowAll(time.Millisecond, 10*time.Millisecond)
	in.closingConnectionsOf(in.leader)
	for range 2 + in.random.IntN(3) {
		in.Stir()
		in.sleep(50*time.Millisecond, 250*time.Millisecond)
		follower := pick(in.random, in.followers)
		in.note("reset the connections of %s with %s", in.leader.Name, follower.Name)
		in.cluster.Network.Reset(in.leader.ID, follower.ID)
	}
}

func (in *Injector) slowAll(least, most time.Duration) {
	for _, from := range in.cluster.Nodes {
		for _, to := range in.cluster.Others(from) {
			in.cluster.Network.Slow(from.ID, to.ID, in.between(least, most))
		}
	}
}

// maybeDropHeldBytes decides whether what a partition held is lost or arrives late.
func (in *Injector) maybeDropHeldBytes(victim *harness.Node) {
	if in.chance(50) {
		in.closingConnectionsOf(victim)
		in.resetConnectionsOf(victim)
	}
}

func (in *Injector) resetConnectionsOf(n *harness.Node) {
	in.note("reset the connections of %s", n.Name)
	for _, other := range in.neighbours(n) {
		in.cluster.Network.Reset(n.ID, other.ID)
	}
}

// closingConnectionsOf declares that the fault closes connections to a node that
// lives on. If it leads, it takes that for the death of the others, and parks
// their waiters.
func (in *Injector) closingConnectionsOf(n *harness.Node) {
	if n == in.leader {
		in.fault.Unlinked = names(without(in.Endpoints(), n))
	}
}
