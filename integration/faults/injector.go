// Package faults strikes a running cluster with faults that a seed chooses.
//
// Invariant: a fault names the nodes that it may take down before it acts, and
// ends only when every node serves again. So the checker can hold every other
// node, and every other moment, to the promise that clients notice nothing.
package faults

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"baton/integration/harness"
	"baton/integration/history"
	"baton/integration/inject"
)

// Injector strikes one fault after another. The seed fixes their kinds, their
// order and the roles of their victims; timing is up to the machine.
type Injector struct {
	// Kinds are the faults to draw from.
	Kinds []string
	// Simulated allows what only a simulated machine can do in the middle of other faults.
	Simulated bool
	// MembersChanged is told the new Endpoints.
	MembersChanged func([]*harness.Node)
	// Stir is called just before the moments at which commands should be in flight.
	Stir func()
	// Schedule is told each step as it is taken, with the time as the logs and the history have it.
	Schedule io.Writer
	// Extras counts what was added in the middle of faults.
	Extras map[string]int

	t        testing.TB
	cluster  *harness.Cluster
	recorder *history.Recorder
	random   *rand.Rand
	deck     []kind
	gateways []*harness.Node
	damaged  map[string]bool // by name, at any time

	// The fault under way, and the roles at its start.
	fault         history.Fault
	leader        *harness.Node
	followers     []*harness.Node // shuffled, and without the absent
	absent        []*harness.Node // out of action until the repair
	partsGateways bool            // faults of a node's network affect its links with gateways too
	mayFail       *harness.Node   // has reason to exit with an error
}

// NewInjector prepares to strike a proxied cluster of three or five.
func NewInjector(t testing.TB, cluster *harness.Cluster, recorder *history.Recorder, seed uint64) *Injector {
	return &Injector{
		Kinds: kindNames(false), MembersChanged: func([]*harness.Node) {}, Stir: func() {}, Schedule: io.Discard, Extras: map[string]int{},
		t: t, cluster: cluster, recorder: recorder, random: rand.New(rand.NewPCG(seed, 0)), damaged: map[string]bool{},
	}
}

// Found starts a new cluster's nodes in any order, and has some crash while they do.
func (in *Injector) Found() {
	in.fault = history.Fault{Kind: "founding", Down: names(in.cluster.Nodes)}
	in.startInAnyOrder()
	in.repair()
	in.awaitVoters()
}

// Strike injects the next fault, repairs it and waits until every node serves.
func (in *Injector) Strike() {
	k := in.draw()
	in.leader, in.absent, in.mayFail = in.cluster.Leader(), nil, nil
	in.followers = in.cluster.Others(in.leader)
	shuffle(in.random, in.followers)
	in.partsGateways = in.chance(50)
	in.fault = history.Fault{Kind: k.name, Span: history.Span{Start: in.recorder.Now()}}
	defer func() { // also when the test fails here
		in.excuseGateways()
		in.fault.End = in.recorder.Now()
		in.recorder.Record(func(h *history.History) { h.Faults = append(h.Faults, in.fault) })
	}()
	in.note("%s leads", in.leader.Name)
	if len(in.followers) >= 4 && in.chance(50) {
		in.takeOneOut()
	}
	in.stir()
	k.strike(in)
	in.repair()
	in.requireNoFalseDamage()
}

// takeOneOut makes a fault the second of two, which five nodes must bear.
func (in *Injector) takeOneOut() {
	n := in.followers[0]
	in.absent, in.followers = []*harness.Node{n}, in.followers[1:]
	in.Extras["second node out"]++
	in.down(n)
	if in.chance(50) {
		in.kill(n)
	} else {
		in.note("freeze %s", n.Name)
		n.Freeze()
	}
}

func (in *Injector) repair() {
	in.mend()
	in.awaitService(in.Endpoints()...)
	in.cluster.WaitCaughtUp()
}

// mend undoes all faults and starts all nodes.
func (in *Injector) mend() {
	in.note("mend")
	in.cluster.Network.Heal()
	for _, n := range in.Endpoints() {
		n.Inject(inject.Faults{})
		if n.Running() {
			n.Thaw()
		}
	}
	for _, n := range in.Endpoints() {
		if !n.Running() {
			in.start(n)
		}
	}
}

// awaitService is for a majority that is healthy and connected from now on. It
// waits until a write through one of them and a read through each of the others
// have succeeded, and records how long that took.
func (in *Injector) awaitService(nodes ...*harness.Node) {
	in.note("wait for %v to serve", names(nodes))
	recovery := history.Recovery{Span: history.Span{Start: in.recorder.Now()}, Fault: in.fault.Kind, Nodes: names(nodes)}
	writer := pick(in.random, nodes)
	in.awaitReply(writer, nodes, "INCR")
	in.Stir()
	for _, reader := range without(nodes, writer) {
		in.awaitReply(reader, nodes, "GET")
	}
	recovery.End = in.recorder.Now()
	in.recorder.Record(func(h *history.History) { h.Recoveries = append(h.Recoveries, recovery) })
}

func (in *Injector) awaitReply(through *harness.Node, running []*harness.Node, verb string) {
	in.cluster.Eventually(func() error {
		for _, n := range running {
			if !n.Running() {
				in.failForExit(n)
			}
		}
		_, err := through.Ask(verb, "probe")
		return err
	})
}

func (in *Injector) note(format string, args ...any) {
	fmt.Fprintf(in.Schedule, "%s %9.3fs %s: %s\n", time.Now().Format("15:04:05.000"), in.recorder.Now().Seconds(), in.fault.Kind, fmt.Sprintf(format, args...))
}

// stir lets what follows meet commands at any point of their way.
func (in *Injector) stir() {
	in.Stir()
	in.sleep(0, 10*time.Millisecond)
}

// hold lets a fault last. Most end around the time of an election. Some last
// until the untouched nodes serve, and a few outlast a node's patience without a
// leader, or the leader's with a node that is away.
func (in *Injector) hold() {
	switch n := in.random.IntN(1000); {
	case n < 2 && in.Simulated:
		time.Sleep(31 * time.Second)
	case n < 40:
		time.Sleep(3 * time.Second)
	case n < 240 && in.majorityUntouched():
		in.awaitService(in.untouched()...)
	default:
		in.sleep(50*time.Millisecond, 700*time.Millisecond)
	}
	in.stir()
}

// holdAndMeddle is hold with, now and then, a snapshot on any node or a restart
// of the victim in the middle.
func (in *Injector) holdAndMeddle(victim *harness.Node) {
	target, snapshot, restart := pick(in.random, in.cluster.Nodes), in.chance(30), in.chance(15)
	if snapshot {
		in.Extras["snapshot"]++
		in.askForSnapshot(target)
	}
	if restart {
		in.sleep(0, 100*time.Millisecond)
		in.restart(victim)
	}
	in.hold()
}

// askForSnapshot does not wait: the node may be down or frozen, or be killed while it writes.
func (in *Injector) askForSnapshot(n *harness.Node) {
	in.note("snapshot on %s", n.Name)
	in.send(n, "BATON", "SNAPSHOT")
}

// send runs a command in the background, whatever comes of it.
func (in *Injector) send(n *harness.Node, command ...string) {
	endpoint := n.Endpoint()
	go func() {
		if conn, err := endpoint.Connect(); err == nil {
			defer conn.Close()
			_, _ = conn.Do(command...)
		}
	}()
}

func (in *Injector) chance(percent int) bool { return in.random.IntN(100) < percent }

func (in *Injector) between(least, most time.Duration) time.Duration {
	return least + time.Duration(in.random.Int64N(int64(most-least)))
}

func (in *Injector) sleep(least, most time.Duration) { time.Sleep(in.between(least, most)) }

func shuffle[T any](random *rand.Rand, items []T) {
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}

func pick[T any](random *rand.Rand, items []T) T { return items[random.IntN(len(items))] }

func without[T comparable](items []T, unwanted ...T) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return slices.Contains(unwanted, item) })
}
