package main

import (
	"fmt"
	"strconv"
	"syscall"
	"time"
)

// gatewayPorts is the offset of the first of up to 200 gateways' ports.
const gatewayPorts = 100

// startGateways starts gateways with numbers from first up to end, and waits until they serve.
func (l *lab) startGateways(first, end int) (gateways []*process) {
	for i := first; i < end; i++ {
		p := l.prepare(gatewayPorts + i)
		p.args = []string{l.Baton, "gateway", "--id", "g" + strconv.Itoa(i), "--listen", p.addr(), "--nodes", address(l.Port + peerPorts)}
		p.start()
		l.await("a gateway", func() bool { return p.info("raft", "raft_attached") == "1" })
		gateways = append(gateways, p)
	}
	return gateways
}

func (l *lab) gateways() {
	const few, many = 20, 200
	cluster := l.startBaton()
	leader, gateway := cluster[0], l.startGateways(0, few)[0]
	time.Sleep(time.Second)
	fmt.Printf("\nAn idle gateway holds %s MiB.\n", figure(gateway.residentMiB()))

	printHeader("Work", "Through a gateway", "Through a follower", "Ratio", "p99 in ms, gateway / follower")
	for _, w := range mainWorkloads() {
		run := func(p *process) func() result {
			return func() result {
				defer leader.do("FLUSHALL")
				return w.run(p)
			}
		}
		l.compare(w.name, w.lowerIsBetter, run(gateway), run(cluster[1]))
	}

	cost := func(ld load) result {
		defer leader.do("FLUSHALL")
		before := cpuTime(leader)
		gateway.drive(ld)
		return result{value: float64((cpuTime(leader) - before).Microseconds()) / float64(ld.commands)}
	}
	printHeader("The leader's CPU for a write, in µs", "200 gateways", "20 gateways", "Ratio", "")
	for _, ld := range []load{pushes(1, 1, 5000), pushes(50, 1, 100_000)} {
		l.compare(fmt.Sprintf("RPUSH, %d at a time", ld.clients), true, func() result {
			defer l.stopGateways(l.startGateways(few, many))
			return cost(ld)
		}, func() result { return cost(ld) })
	}
	l.stopAll()

	printHeader("Longest stall in ms", "Through a gateway", "Through a follower", "Ratio", "")
	kill := func(cluster []*process) { cluster[0].kill() }
	freeze := func(cluster []*process) { cluster[0].freeze() }
	l.compare("Leader killed", true, l.gatewayStall(kill), l.batonStall(0, kill))
	l.compare("Leader frozen", true, l.gatewayStall(freeze), l.batonStall(0, freeze))
}

// stopGateways lets each say goodbye, so that the cluster forgets it at once.
func (l *lab) stopGateways(gateways []*process) {
	for _, p := range gateways {
		l.check(p.cmd.Process.Signal(syscall.SIGTERM))
		l.check(p.cmd.Wait())
	}
}

// gatewayStall is batonStall through a gateway.
func (l *lab) gatewayStall(event func(cluster []*process)) func() result {
	return func() result {
		defer l.stopAll()
		cluster := l.startBaton()
		c := l.startGateways(0, 1)[0].connect()
		defer c.Close()
		return l.stall(func() bool { return c.do("RPUSH", queue, job()).Kind == ':' }, func() { event(cluster) })
	}
}
