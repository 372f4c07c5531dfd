package main

import (
	"math/rand/v2"
	"slices"
	"time"
)

// distance measures writes among nodes that are far apart, with clients that are near their node.
func (l *lab) distance() {
	const roundTrip, writers = 10 * time.Millisecond, 20
	for i := range nodes {
		defer l.startRelay(address(l.Port+relayPorts+i), address(l.Port+peerPorts+i), roundTrip).Close()
	}
	cluster := l.found(0, relayPorts)

	// A PING through a relay of its own shows what a relay really takes.
	distant := &process{lab: l, port: l.Port + relayPorts + nodes}
	defer l.startRelay(distant.addr(), cluster[0].addr(), roundTrip).Close()
	printHeader("Nodes 10 ms apart: median ms", "20 writers", "One writer on the leader", "Ratio", "p99 in ms, 20 / one")
	alone := func() result { return cluster[0].thoughtful(1, "RPUSH", queue, job()) }
	for i, place := range []string{"on the leader", "through a follower"} {
		l.compare("RPUSH "+place, true, func() result { return cluster[i].thoughtful(writers, "RPUSH", queue, job()) }, alone)
	}
	if name := "The link alone"; l.wants(name) {
		many, one := distant.thoughtful(writers, "PING"), distant.thoughtful(1, "PING")
		printRow(name, figure(many.value), figure(one.value), ratio(many.value, one.value), figure(many.p99Ms)+" / "+figure(one.p99Ms))
	}
}

// thoughtful times a command for clients that think before each, and so do not fall into step.
func (p *process) thoughtful(clients int, command ...string) result {
	const commandsEach, maxThought = 60, 20 * time.Millisecond
	took := make([]sample, clients)
	p.together(clients, func(i int, c client) {
		random := rand.New(rand.NewPCG(1, uint64(i)))
		for range commandsEach {
			time.Sleep(time.Duration(random.Int64N(int64(maxThought))))
			took[i] = append(took[i], 1000*seconds(func() { c.do(command...) }))
		}
	})
	all := slices.Concat(took...)
	return result{all.median(), all.quantile(0.99)}
}
