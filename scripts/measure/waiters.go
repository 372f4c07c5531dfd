package main

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"time"
)

const (
	waiterGateways = 10
	// operations is how often each is timed.
	operations = 200
)

// crowd is a cluster with clients that are blocked on its gateways.
type crowd struct {
	lab               *lab
	cluster, gateways []*process
	ownKeys           bool
	blocked           int
}

// waiters measures what one operation costs while many clients are blocked.
func (l *lab) waiters() {
	// A limit that is set, even unchanged, reaches redis-benchmark as Go has raised it.
	var files syscall.Rlimit
	l.check(syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files))
	l.check(syscall.Setrlimit(syscall.RLIMIT_NOFILE, &files))

	printHeader("Blocked clients", "Push: median ms", "Timeout: median ms late", "CLIENT UNBLOCK: median ms",
		"Another gateway comes and goes: leader's CPU ms", "KiB a client, on a gateway", "On a node")
	for _, keys := range []string{"one key", "a key each"} {
		if !l.wants(keys) {
			continue
		}
		c := &crowd{lab: l, cluster: l.startBaton(), gateways: l.startGateways(0, waiterGateways), ownKeys: keys != "one key"}
		onGateway, onNode := c.gateways[0].residentMiB(), c.cluster[0].residentMiB()
		for _, count := range []int{10_000, 100_000} {
			row := append([]string{fmt.Sprintf("%d on %s", count, keys)}, c.operate(count)...)
			printRow(append(row, figure(c.visit()),
				figure((c.gateways[0].residentMiB()-onGateway)*1024*waiterGateways/float64(count)),
				figure((c.cluster[0].residentMiB()-onNode)*1024/float64(count)))...)
		}
		l.stopAll()
	}
}

func (c *crowd) key(name string) string {
	if c.ownKeys {
		return queue + ":" + name
	}
	return queue
}

func (c *crowd) await(more int) {
	c.blocked += more
	c.lab.await("the waiters", func() bool { return c.cluster[0].raftInt("raft_blocked_clients") == c.blocked })
}

// grow leaves the connections to other processes, since one may not have so many files open.
func (c *crowd) grow(count int) {
	each := (count - c.blocked) / len(c.gateways)
	for _, gateway := range c.gateways {
		cmd := exec.Command("redis-benchmark", "-p", strconv.Itoa(gateway.port), "-c", strconv.Itoa(each), "-r", "2000000000", "BLPOP", c.key("__rand_int__"), "0")
		cmd.Stderr = os.Stderr
		c.lab.check(cmd.Start())
		c.lab.keep(&process{lab: c.lab, cmd: cmd})
	}
	c.await(each * len(c.gateways))
}

// operate grows the crowd, and times the three ways in which a wait ends.
func (c *crowd) operate(count int) []string {
	c.grow(count)
	c.lab.awaitRest(slices.Concat(c.cluster, c.gateways))
	c.cluster = c.lab.leaderFirst(c.cluster) // so many new connections can starve a leader on the same cores
	operator := c.gateways[0].connect()
	defer operator.Close()
	var push, timeout, unblock sample
	for i := range operations {
		const timeoutMs = 5
		key := c.key(strconv.Itoa(i))
		timeout = append(timeout, 1000*seconds(func() { operator.do("BLPOP", key, fmt.Sprint(timeoutMs/1000.0)) })-timeoutMs)

		w := c.gateways[i%len(c.gateways)].connect()
		id := w.do("CLIENT", "ID").Text
		block := func() {
			w.send([]string{"BLPOP", key, "0"})
			c.await(1)
			time.Sleep(time.Millisecond) // the followers finish with the last round
		}
		block()
		unblock = append(unblock, 1000*seconds(func() { operator.do("CLIENT", "UNBLOCK", id); w.receive() }))
		c.await(-1)

		// On one key the oldest waiter gets the job, and at once waits again.
		if c.ownKeys {
			block()
			c.blocked--
		}
		push = append(push, 1000*seconds(func() { operator.do("RPUSH", key, job()) }))
		c.await(0)
		w.Close()
	}
	return []string{figure(push.median()), figure(timeout.median()), figure(unblock.median())}
}

// visit returns the leader's CPU time in ms for a gateway without clients that attaches and leaves.
func (c *crowd) visit() float64 {
	const visits = 20
	before := cpuTime(c.cluster[0])
	c.lab.stopGateways(c.lab.startGateways(waiterGateways, waiterGateways+visits))
	c.cluster[0].do("DEL", "nothing") // follows their goodbyes in the log
	return milliseconds(cpuTime(c.cluster[0])-before) / visits
}
