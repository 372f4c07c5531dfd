package faults

import (
	"slices"
	"strings"
	"time"

	"baton/integration/harness"
)

func (in *Injector) killOne() {
	victim := in.victim()
	in.kill(victim)
	in.holdAndMeddle(victim)
}

func (in *Injector) killMajority() {
	victim := in.victim()
	in.down(in.cluster.Nodes...)
	in.kill(append(in.minority(), victim)...)
	in.holdAndMeddle(victim)
}

func (in *Injector) killAll() {
	in.kill(in.cluster.Nodes...)
	in.holdAndMeddle(in.victim())
}

func (in *Injector) stop() {
	victim := in.victim()
	in.terminate(victim)
	in.holdAndMeddle(victim)
}

// freeze stops a node. Half the time it wakes cut off, so that a leader does not
// hear at once that it has been replaced.
func (in *Injector) freeze() {
	victim := in.victim()
	in.down(victim)
	in.note("freeze %s", victim.Name)
	victim.Freeze()
	if in.chance(50) {
		in.holdAndMeddle(victim)
		return
	}
	in.cutOff(victim)
	in.awaitService(in.present(victim)...)
	in.sleep(100*time.Millisecond, 200*time.Millisecond)
	in.note("thaw %s", victim.Name)
	victim.Thaw()
	in.Stir()
	in.sleep(20*time.Millisecond, 100*time.Millisecond)
}

// kill kills nodes at the same moment.
func (in *Injector) kill(nodes ...*harness.Node) {
	in.down(nodes...)
	in.note("kill %v", names(nodes))
	for i := 1; i < len(nodes); i++ {
		nodes[i].Freeze()
	}
	for _, n := range nodes {
		n.Kill()
	}
}

func (in *Injector) terminate(n *harness.Node) {
	in.down(n)
	in.note("SIGTERM to %s", n.Name)
	n.Stop()
}

func (in *Injector) restart(n *harness.Node) {
	in.Extras["restart"]++
	in.kill(n)
	in.start(n)
}

// start starts nodes that are down. None may have ended without a reason.
func (in *Injector) start(nodes ...*harness.Node) {
	for _, n := range nodes {
		if n.Process != nil && (!slices.Contains(in.fault.Down, n.Name) || n.Wait() > 0 && n != in.mayFail) {
			in.failForExit(n)
		}
		if slices.Contains(in.gateways, n) {
			n.SetFlag("--nodes", in.cluster.Peers())
		}
		in.note("start %s", n.Name)
		n.Start()
	}
}

// startInAnyOrder starts all nodes. On a simulated machine some crash at first.
func (in *Injector) startInAnyOrder() {
	nodes := in.cluster.Others()
	shuffle(in.random, nodes)
	for _, n := range nodes {
		if in.Simulated && in.chance(25) {
			in.crashWithin(n, 40, func() { in.start(n) })
		}
		in.start(n)
		in.sleep(0, 200*time.Millisecond)
	}
}

func (in *Injector) failForExit(n *harness.Node) {
	in.t.Fatalf("%s exited by itself during the fault %s: %s", n.Name, in.fault.Kind, lastLine(n))
}

func lastLine(n *harness.Node) string {
	output := strings.TrimSpace(n.Output())
	return output[strings.LastIndexByte(output, '\n')+1:]
}
