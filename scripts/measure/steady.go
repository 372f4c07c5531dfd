package main

import (
	"sync/atomic"
	"time"
)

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
				cluster[0].electionsSince(term))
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
