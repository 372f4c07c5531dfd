package main

import (
	"fmt"
	"strconv"
	"sync/atomic"
	"time"
)

// waiters measures what one operation costs while many clients are blocked.
func (l *lab) waiters() {
	printHeader("Blocked clients", "Push: median ms", "Timeout: median ms late", "CLIENT UNBLOCK: median ms", "KiB a connection")
	for _, ownKeys := range []bool{false, true} {
		for _, count := range []int{1000, 10_000} {
			l.waitersRow(count, ownKeys)
			l.stopAll()
		}
	}
}

func (l *lab) waitersRow(count int, ownKeys bool) {
	const operations, timeoutMs = 200, 5
	leader := l.startBaton()[0]
	key, name := func(int) string { return queue }, fmt.Sprintf("%d on one key", count)
	if ownKeys {
		key, name = func(i int) string { return queue + strconv.Itoa(i) }, fmt.Sprintf("%d on a key each", count)
	}
	before := leader.residentMiB()
	ids, clients := make([]string, count), make([]client, count)
	for i := range clients {
		clients[i] = leader.connect()
		defer clients[i].Close()
		ids[i] = clients[i].do("CLIENT", "ID").Text
		clients[i].send([]string{"BLPOP", key(i), "0"})
	}
	l.await("the waiters", func() bool { return leader.raftInt("raft_blocked_clients") == count })
	kibEach := (leader.residentMiB() - before) * 1024 / float64(count)

	c := leader.connect()
	defer c.Close()
	timed := func(command func(i int) []string) float64 {
		var took sample
		for i := range operations {
			start := time.Now()
			c.do(command(i)...)
			took = append(took, milliseconds(time.Since(start)))
		}
		return took.median()
	}
	printRow(name,
		figure(timed(func(i int) []string { return []string{"RPUSH", key(i), job()} })),
		figure(timed(func(i int) []string { return []string{"BLPOP", key(count - 1 - i), fmt.Sprint(timeoutMs / 1000.0)} })-timeoutMs),
		figure(timed(func(i int) []string { return []string{"CLIENT", "UNBLOCK", ids[count-1-i]} })),
		figure(kibEach))
}

// steady pushes and pops as fast as it can, and watches memory, disk and the term.
func (l *lab) steady() {
	const clients, reports = 50, 10
	cluster := l.startBaton()
	term := cluster[0].raftInt("raft_term")
	printHeader("Seconds", "Jobs a second", "Resident MiB", "Disk MiB", "Elections")
	var jobs atomic.Int64
	var over atomic.Bool
	cluster[0].together(clients+1, func(i int, c client) {
		for i < clients && !over.Load() {
			c.send([]string{"RPUSH", queue, job()}, []string{"LPOP", queue})
			c.receive()
			c.receive()
			jobs.Add(1)
		}
		for report, period := 1, l.Steady/reports; i == clients && report <= reports; report++ {
			time.Sleep(period)
			printRow(figure(float64(report)*period.Seconds()), figure(float64(jobs.Swap(0))/period.Seconds()),
				figure(largest(cluster, (*process).residentMiB)), figure(largest(cluster, (*process).diskMiB)),
				strconv.Itoa(cluster[0].raftInt("raft_term")-term))
			over.Store(report == reports)
		}
	})
}

func (l *lab) idle() {
	const period = 20 * time.Second
	cluster := l.startBaton()
	var before []time.Duration
	for _, p := range cluster {
		before = append(before, cpuTime(p))
	}
	time.Sleep(period)
	printHeader("Idle node", "Percent of a core")
	for i, p := range cluster {
		printRow(p.info("raft", "raft_state"), figure(100*(cpuTime(p)-before[i]).Seconds()/period.Seconds()))
	}
}
