package main

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync/atomic"
	"time"
)

// backlog is a cluster that holds many jobs.
type backlog struct {
	jobs                 int
	cluster              []*process
	spareNode            int // the number of the node that will join
	residentMiB, diskMiB float64
	rates                sample
}

// storer stores the jobs with numbers from first up to end.
type storer func(p *process, first, end int)

func (l *lab) size() {
	l.growth("Queued jobs", func(p *process, first, end int) { p.drive(pushes(50, 32, end-first)) })
}

func (l *lab) hashes() { l.growth("Job hashes", (*process).storeHashes) }

// growth measures what grows with the number of jobs.
func (l *lab) growth(kind string, store storer) {
	defer func(was bool) { l.Pprof = was }(l.Pprof)
	l.Pprof = true // for collectGarbage
	backlogs := []*backlog{l.fill(0, l.Keys/10, store), l.fill(nodes+1, l.Keys, store)}
	for range l.Runs {
		for _, b := range backlogs {
			rate, _, _ := b.cluster[0].drive(pushes(50, 1, 100_000/l.Runs))
			b.rates = append(b.rates, rate)
		}
	}
	printHeader(kind, "RPUSH a second, 50 clients", "Snapshot: s", "Restart: s", "New node: s", "Resident MiB", "Disk MiB", "Garbage collection: s",
		"Write p99 (and maximum) in ms: usual", "During a collection", "During a snapshot", "During the truncation", "Elections")
	for _, b := range backlogs {
		l.sizeRow(b)
	}
}

// fill leaves a quarter of the jobs in the log: much to truncate, but too little for a snapshot to be due.
func (l *lab) fill(firstNode, jobs int, store storer) *backlog {
	cluster := l.startBatonFrom(firstNode)
	store(cluster[0], 0, jobs-jobs/4)
	for _, p := range cluster {
		p.do("BATON", "SNAPSHOT")
	}
	store(cluster[0], jobs-jobs/4, jobs)
	l.awaitRest(cluster)
	return &backlog{
		jobs: jobs, cluster: l.leaderFirst(cluster), spareNode: firstNode + nodes,
		residentMiB: largest(cluster, (*process).residentMiB), diskMiB: largest(cluster, (*process).diskMiB),
	}
}

func (l *lab) sizeRow(b *backlog) {
	cluster, leader := b.cluster, b.cluster[0]
	term := leader.raftInt("raft_term")
	var collection, snapshot float64
	phases := leader.pushesDuring(50,
		func() { time.Sleep(2 * time.Second) },
		func() { collection = seconds(leader.collectGarbage) },
		func() { snapshot = seconds(func() { leader.do("BATON", "SNAPSHOT") }) },
		// The truncation follows the snapshot in the background, at up to 200 MiB a second.
		func() { time.Sleep(time.Duration(b.jobs) * 200 * time.Millisecond / million) })

	caughtUp := func(p *process, also func() bool) {
		index := leader.raftInt("raft_applied_index")
		l.await("a node to catch up", func() bool { return p.raftInt("raft_applied_index") >= index && also() })
	}
	cluster[1].kill()
	restart := seconds(func() {
		cluster[1].start()
		caughtUp(cluster[1], func() bool { return cluster[1].info("raft", "raft_attached") == "1" })
	})
	var spare *process
	joining := seconds(func() {
		spare = l.startNode(b.spareNode, "--join", leader.addr())
		caughtUp(spare, func() bool { return leader.raftInt("raft_voters") == nodes+1 })
	})
	row := []string{
		figure(float64(b.jobs)), b.rates.String(), figure(snapshot), figure(restart), figure(joining), figure(b.residentMiB), figure(b.diskMiB), figure(collection),
	}
	for _, took := range phases {
		row = append(row, figure(took.quantile(0.99))+" ("+figure(slices.Max(took))+")")
	}
	printRow(append(row, leader.electionsSince(term))...)
	for _, p := range append(cluster, spare) {
		p.kill()
	}
}

// collectGarbage runs a whole cycle of a node's collector. Small writes alone would bring one on only after minutes.
func (p *process) collectGarbage() {
	response, err := http.Get("http://" + address(p.port+metricsPorts) + "/debug/pprof/heap?gc=1")
	p.lab.check(err)
	defer response.Body.Close()
	if _, err = io.Copy(io.Discard, response.Body); response.StatusCode != http.StatusOK {
		err = fmt.Errorf("a heap profile: %s", response.Status)
	}
	p.lab.check(err)
}

func seconds(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

// pushesDuring runs phases in turn while clients push, and returns for each
// the times in ms of the pushes that overlapped it.
func (p *process) pushesDuring(clients int, phases ...func()) []sample {
	var now atomic.Int64
	end := int64(len(phases))
	took := make([][]sample, end)
	for at := range took {
		took[at] = make([]sample, clients)
	}
	p.together(clients+1, func(i int, c client) {
		if i == clients {
			for _, phase := range phases {
				phase()
				now.Add(1)
			}
			return
		}
		for from := int64(0); from < end; {
			ms := 1000 * seconds(func() { c.do("RPUSH", queue, job()) })
			to := now.Load()
			for at := from; at <= min(to, end-1); at++ {
				took[at][i] = append(took[at][i], ms)
			}
			from = to
		}
	})
	all := make([]sample, end)
	for at := range took {
		all[at] = slices.Concat(took[at]...)
	}
	return all
}
