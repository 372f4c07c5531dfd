package main

import (
	"errors"
	"fmt"
	"strconv"
	"syscall"
	"time"
)

// gatewayPorts is the offset of the first of up to 200 gateways' ports.
const gatewayPorts = 100

// startGateways starts gateways with numbers from first up to end, and waits until they serve.
func (l *lab) startGateways(first, end int, env ...string) (gateways []*process) {
	for i := first; i < end; i++ {
		p := l.prepare(gatewayPorts + i)
		p.args = []string{l.Baton, "gateway", "--id", "g" + strconv.Itoa(i), "--listen", p.addr(), "--nodes", address(l.Port + peerPorts)}
		p.env = env
		p.start()
		gateways = append(gateways, p)
	}
	for _, p := range gateways {
		l.await("a gateway", func() bool { return p.info("raft", "raft_attached") == "1" })
	}
	return gateways
}

// startIdleGateways starts some that stand for gateways on other machines, and so should take little from this
// one: they start a few at a time, and GOMAXPROCS spares them the timer by which they choose their threads.
func (l *lab) startIdleGateways(first, end int) (gateways []*process) {
	const atOnce = 10
	for i := first; i < end; i += atOnce {
		gateways = append(gateways, l.startGateways(i, min(i+atOnce, end), "GOMAXPROCS=1")...)
	}
	return gateways
}

// stopGateways lets each say goodbye, so that the cluster forgets it at once.
func (l *lab) stopGateways(gateways []*process) {
	for _, p := range gateways {
		l.check(p.cmd.Process.Signal(syscall.SIGTERM))
	}
	for _, p := range gateways {
		l.check(p.cmd.Wait())
	}
}

func (l *lab) gateways() {
	const few, many = 20, 200
	cluster := l.startBaton()
	leader, gateway := cluster[0], l.startGateways(0, 1)[0]
	time.Sleep(time.Second)
	fmt.Printf("\nAn idle gateway holds %s MiB: %s of its own, and pages of the binary, which all gateways on a machine share.\n",
		figure(gateway.residentMiB()), figure(gateway.statusMiB("RssAnon")))

	printHeader("Work", "Through a gateway", "Through a follower", "Ratio", "p99 in ms, gateway / follower")
	l.compareEach(gateway, cluster[1], mainWorkloads())

	l.startIdleGateways(1, few)
	printHeader("The leader's CPU for a write, in µs", "200 gateways", "20 gateways", "Ratio", "")
	for _, ld := range []load{pushes(1, 1, 3000), pushes(50, 1, 60_000)} {
		cost := func() result {
			defer leader.do("FLUSHALL")
			time.Sleep(time.Second) // gateways have just come or gone
			before := cpuTime(leader)
			gateway.drive(ld)
			if leader.info("raft", "raft_state") != "leader" {
				l.check(errors.New("the leader has changed among the gateways"))
			}
			return result{value: float64((cpuTime(leader) - before).Microseconds()) / float64(ld.commands)}
		}
		l.compare(fmt.Sprintf("The cost of RPUSH, %d at a time", ld.clients), true, func() result {
			defer l.stopGateways(l.startIdleGateways(few, many))
			return cost()
		}, cost)
	}
}
