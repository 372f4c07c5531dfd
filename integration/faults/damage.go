package faults

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"baton/integration/harness"
)

// damage alters one file of a node. Often only that node and a minority that is
// behind come back at first, so that a write is lost if the damaged node has
// forgotten it and votes all the same.
func (in *Injector) damage() {
	victim := in.victim()
	if in.chance(30) {
		in.operate(victim, "BATON SNAPSHOT")
		in.stir()
	}
	var behind []*harness.Node
	running := in.chance(20)
	switch {
	case running:
		in.damageRunning(victim)
	case in.chance(50):
		behind = in.killAllWithMinorityBehind()
	case in.chance(25):
		in.terminate(victim)
	default:
		in.kill(victim)
	}
	if !running {
		in.damageFile(victim)
	}
	in.start(append(behind, victim)...)
	in.mayFail = victim
	in.sleep(400*time.Millisecond, 900*time.Millisecond)
	if behind != nil {
		in.start(without(in.cluster.Others(victim), behind...)...)
	}
	in.cluster.Eventually(func() error {
		if !victim.Running() {
			in.rebuild(victim)
		}
		return in.votes(victim)
	})
	in.awaitVoters(victim)
}

// damageRunning lets a node work with a damaged file, and then kills it: its next
// start finds what it has not, before another node is damaged.
func (in *Injector) damageRunning(victim *harness.Node) {
	in.Extras["running node damaged"]++
	in.down(victim)
	in.mayFail = victim
	in.damageFile(victim)
	in.Stir()
	in.sleep(50*time.Millisecond, 500*time.Millisecond)
	in.kill(victim)
}

// rebuild does what a node that has stopped for damage must have said.
func (in *Injector) rebuild(n *harness.Node) {
	if n != in.mayFail || !strings.Contains(lastLine(n), "rebuild") {
		in.failForExit(n)
	}
	in.Extras["node rebuilt by hand"]++
	in.wipe(n)
	in.start(n)
	in.mayFail = nil
}

// requireNoFalseDamage fails if a node has taken a crash for damage. It would heal, and nothing else would show it.
func (in *Injector) requireNoFalseDamage() {
	for _, n := range in.cluster.Nodes {
		if !in.damaged[n.Name] && slices.ContainsFunc(n.Files(), isSetAside) {
			in.t.Fatalf("%s has set its files aside by the end of the fault %s, but none was damaged", n.Name, in.fault.Kind)
		}
	}
}

func isSetAside(name string) bool { return strings.HasPrefix(name, "damaged-") }

func (in *Injector) damageFile(n *harness.Node) {
	in.damaged[n.Name] = true
	name := pick(in.random, slices.DeleteFunc(n.Files(), isSetAside))
	n.EditFile(name, func(content []byte) []byte {
		how := in.random.IntN(10)
		if how == 0 || len(content) == 0 {
			in.note("remove %s of %s", name, n.Name)
			return nil
		}
		at := in.placeIn(content)
		if how < 3 {
			in.note("cut %s of %s from %d bytes to %d", name, n.Name, len(content), at)
			return content[:at]
		}
		flipped := byte(1) << in.random.IntN(8)
		if how < 5 {
			flipped = byte(1 + in.random.IntN(255))
		}
		in.note("change byte %d of %d in %s of %s from %#x to %#x", at, len(content), name, n.Name, content[at], content[at]^flipped)
		content[at] ^= flipped
		return content
	})
}

// placeIn picks any byte of a file, but mostly one that is in use, and often one
// near an end: that is where the stores keep their headers and their last writes.
func (in *Injector) placeIn(content []byte) int {
	from, to, nearBytes := 0, max(len(bytes.TrimRight(content, "\x00")), 1), 256<<in.random.IntN(6)
	switch in.random.IntN(5) {
	case 0:
		return in.random.IntN(len(content))
	case 1, 2:
		to = min(to, nearBytes)
	case 3:
		from = max(to-nearBytes/4, 0)
	}
	at := from + in.random.IntN(to-from)
	for tries := 0; content[at] == 0 && tries < 1000; tries++ {
		at = from + in.random.IntN(to-from)
	}
	return at
}
