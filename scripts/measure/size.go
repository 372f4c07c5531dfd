package main

import (
	"slices"
	"sync/atomic"
	"time"
)

// backlog is a cluster with a long queue.
type backlog struct {
	jobs                 int
	cluster              []*process
	spareNode            int // the number of the node that will join
	residentMiB, diskMiB float64
	rates                sample
}

// size measures what grows with the number of queued jobs.
func (l *lab) size() {
	backlogs := []*backlog{l.fill(0, million), l.fill(nodes+1, 10*million)}
	for range l.Runs {
		for _, b := range backlogs {
			rate, _, _ := b.cluster[0].drive(pushes(50, 1, 100_000/l.Runs))
			b.rates = append(b.rates, rate)
		}
	}
	printHeader("Queued jobs", "RPUSH a second, 50 clients", "Snapshot: s", "Restart: s", "New node: s", "Resident MiB", "Disk MiB",
		"Write p99 (and maximum) in ms: usual", "During a snapshot", "During the truncation")
	for _, b := range backlogs {
		l.sizeRow(b)
	}
}

// fill leaves a quarter of the jobs in the log: much to truncate, but too little for a snapshot to be due.
func (l *lab) fill(firstNode, jobs int) *backlog {
	cluster := l.startBatonFrom(firstNode)
	cluster[0].drive(pushes(50, 32, jobs-jobs/4))
	for _, p := range cluster {
		p.do("BATON", "SNAPSHOT")
	}
	cluster[0].drive(pushes(50, 32, jobs/4))
	return &backlog{
		jobs: jobs, cluster: cluster, spareNode: firstNode + nodes,
		residentMiB: largest(cluster, (*process).residentMiB), diskMiB: largest(cluster, (*process).diskMiB),
	}
}

func (l *lab) sizeRow(b *backlog) {
	cluster, leader := b.cluster, b.cluster[0]
	var snapshot float64
	// The truncation follows the snapshot in the background, at up to 200 MiB a second.
	truncation := func() { time.Sleep(time.Duration(b.jobs/million) * 200 * time.Millisecond) }
	tails := leader.tailsDuring(func() { time.Sleep(2 * time.Second) }, func() { snapshot = seconds(func() { leader.do("BATON", "SNAPSHOT") }) }, truncation)

	caughtUp := func(p *process, also func() bool) {
		index := leader.raftInt("raft_applied_index")
		l.await("a node to catch up", func() bool { return p.raftInt("raft_applied_index") >= index && also() })
	}
	cluster[1].kill()
	restart := seconds(func() {
		cluster[1].start()
		caughtUp(cluster[1], func() bool { return cluster[1].info("raft", "raft_attached") == "1" })
	})
	joining := seconds(func() {
		caughtUp(l.startNode(b.spareNode, "--join", leader.addr()), func() bool { return leader.raftInt("raft_voters") == nodes+1 })
	})
	printRow(append([]string{
		figure(float64(b.jobs)), b.rates.String(), figure(snapshot), figure(restart), figure(joining), figure(b.residentMiB), figure(b.diskMiB),
	}, tails...)...)
}

func seconds(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

// tailsDuring runs phases in turn while 50 clients push, and returns for each
// the 99th percentile and the maximum of the pushes that began in it.
func (p *process) tailsDuring(phases ...func()) []string {
	const clients = 50
	var now atomic.Int64
	took := make([][clients]sample, len(phases))
	p.together(clients+1, func(i int, c client) {
		if i == clients {
			for _, phase := range phases {
				phase()
				now.Add(1)
			}
		}
		for at := now.Load(); at < int64(len(phases)); at = now.Load() {
			took[at][i] = append(took[at][i], 1000*seconds(func() { c.do("RPUSH", queue, job()) }))
		}
	})
	var tails []string
	for at := range took {
		all := slices.Concat(took[at][:]...)
		tails = append(tails, figure(all.quantile(0.99))+" ("+figure(slices.Max(all))+")")
	}
	return tails
}
