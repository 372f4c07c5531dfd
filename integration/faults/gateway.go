package faults

import (
	"slices"
	"time"

	"baton/integration/harness"
)

// Endpoints returns the nodes and gateways that clients can use.
func (in *Injector) Endpoints() []*harness.Node { return slices.Concat(in.cluster.Nodes, in.gateways) }

// AddGateway starts a gateway. Its clients may notice only its own faults, and the loss of a majority.
func (in *Injector) AddGateway() {
	g := in.cluster.AddGateway(in.cluster.Nodes...)
	in.gateways = append(in.gateways, g)
	in.start(g)
	in.awaitService(g)
}

// disturbGateway strikes a gateway. The nodes' clients must not notice, even if
// the leader changes meanwhile.
func (in *Injector) disturbGateway() {
	g := pick(in.random, in.gateways)
	in.down(g)
	switch in.random.IntN(5) {
	case 0:
		in.kill(g)
	case 1:
		in.terminate(g)
	case 2:
		in.note("freeze %s", g.Name)
		g.Freeze()
	case 3:
		in.cutOff(g)
	case 4:
		in.note("part %s from the leader", g.Name)
		in.cluster.Network.Partition(g.ID, in.leader.ID)
	}
	in.sleep(0, 1200*time.Millisecond)
	in.stir()
	switch in.random.IntN(4) {
	case 0:
		in.failover()
	case 1:
		in.killOne()
	default:
		in.holdAndMeddle(g)
	}
	if in.chance(50) {
		in.resetConnectionsOf(g)
	}
}

// neighbours returns those whom a fault of a node's network parts it from.
func (in *Injector) neighbours(n *harness.Node) []*harness.Node {
	if in.partsGateways {
		return without(in.Endpoints(), n)
	}
	return in.cluster.Others(n)
}

// excuseGateways ends a fault's record: without a majority, gateways fail their clients too.
func (in *Injector) excuseGateways() {
	if !in.majorityUntouched() {
		in.down(in.gateways...)
	}
}
