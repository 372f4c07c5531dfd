package main

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"baton/integration/harness"
)

// writer pushes without a break, and notes the longest time between two acknowledgements.
type writer struct {
	acked   atomic.Int64
	stop    atomic.Bool
	done    sync.WaitGroup
	longest time.Duration
}

// startWriter calls push until it is told to finish. push reports whether it was acknowledged.
func startWriter(push func() bool) *writer {
	w := &writer{}
	w.done.Go(func() {
		for last := time.Now(); !w.stop.Load(); {
			if push() {
				w.longest, last = max(w.longest, time.Since(last)), time.Now()
				w.acked.Add(1)
			}
		}
	})
	return w
}

func (l *lab) awaitWrites(w *writer) {
	const writes = 300
	from := w.acked.Load()
	l.await("the writer", func() bool { return w.acked.Load() > from+writes })
}

func (w *writer) finish() time.Duration {
	w.stop.Store(true)
	w.done.Wait()
	return w.longest
}

// stalls returns the longest in ms that each writer waits around an event.
func (l *lab) stalls(event func(), pushes ...func() bool) (longest sample) {
	var writers []*writer
	for _, push := range pushes {
		writers = append(writers, startWriter(push))
	}
	awaitAll := func() {
		for _, w := range writers {
			l.awaitWrites(w)
		}
	}
	awaitAll()
	event()
	awaitAll()
	for _, w := range writers {
		longest = append(longest, milliseconds(w.finish()))
	}
	return longest
}

// batonStalls writes through a follower and a gateway at once. Any error would end the program.
func (l *lab) batonStalls(dataMB int, event func(leader *process)) (follower, gateway float64) {
	defer l.stopAll()
	cluster := l.startBaton()
	l.fillMB(cluster, dataMB)
	cluster = l.settled(cluster)
	var pushes []func() bool
	for _, p := range []*process{cluster[1], l.startGateways(0, 1)[0]} {
		c := p.connect()
		defer c.Close()
		pushes = append(pushes, func() bool { return c.do("RPUSH", queue, job()).Kind == ':' })
	}
	longest := l.stalls(func() { event(cluster[0]) }, pushes...)
	return longest[0], longest[1]
}

func (p *process) freeze() { p.lab.check(p.cmd.Process.Signal(syscall.SIGSTOP)) }

// fillMB stores jobs of 10 kB, and waits until the replicas have them.
func (l *lab) fillMB(set []*process, dataMB int) {
	const stepMB = 20 // well within what Redis buffers for a replica
	c := set[0].connect()
	defer c.Close()
	megabyte := append([]string{"RPUSH", "backlog"}, slices.Repeat([]string{strings.Repeat("j", 10_000)}, 100)...)
	for range dataMB / stepMB {
		c.send(append(slices.Repeat([][]string{megabyte}, stepMB), []string{"WAIT", "2", "0"})...)
		for range stepMB + 1 {
			c.receive()
		}
	}
	l.awaitRest(set)
}

// settled waits until every node is ready, and returns them with the leader first.
func (l *lab) settled(cluster []*process) []*process {
	for _, p := range cluster {
		l.await("a node to be ready", func() bool { return p.info("raft", "raft_ready") == "1" })
	}
	return l.leaderFirst(cluster)
}

// eagerTimeout is how long the eager client waits for a silent server, which it then tries no more.
const eagerTimeout = 200 * time.Millisecond

// redisStall writes as the most eager client could: after an error it tries the
// next server within a millisecond, without waiting to be told by a sentinel.
func (l *lab) redisStall(set []*process, event func()) float64 {
	defer l.stopAll()
	var conn *harness.Conn
	next := 0
	return l.stalls(event, func() bool {
		var err error
		if conn == nil {
			conn, err = harness.Dial(set[next%len(set)].addr(), nil, eagerTimeout)
		}
		if err == nil {
			reply, failure := conn.Do("RPUSH", queue, job())
			if errors.Join(failure, reply.Err()) == nil {
				return true
			}
			conn.Close()
			if errors.Is(failure, os.ErrDeadlineExceeded) && len(set) == nodes {
				set = slices.Delete(slices.Clone(set), next%nodes, next%nodes+1)
			}
		}
		conn, next = nil, next+1
		time.Sleep(time.Millisecond)
		return false
	})[0]
}

func (l *lab) failover() {
	printComparisonHeader()
	for _, loss := range []struct {
		name         string
		dataMB, runs int
		lose         func(*process)
	}{
		{"killed", 0, l.Runs, (*process).kill},
		{"frozen", 0, l.Runs, (*process).freeze},
		{"killed, with 1 GB of data", 1000, (l.Runs + 2) / 3, (*process).kill}, // each run has to store it anew
	} {
		l.compareStalls("Leader "+loss.name, loss.runs, loss.dataMB, loss.lose, func(set []*process) func() {
			l.startSentinels(set[0])
			return func() { loss.lose(set[0]) }
		})
	}
	l.compareStalls("FAILOVER", l.Runs, 0, func(leader *process) { leader.do("FAILOVER") }, func(set []*process) func() {
		return func() {
			set[0].do("FAILOVER", "TO", "127.0.0.1", strconv.Itoa(set[1].port))
			l.await("Redis's failover", func() bool { return set[1].info("replication", "role") == "master" })
		}
	})
}

// compareStalls prints the rows of an event. prepare returns that event for Redis.
func (l *lab) compareStalls(name string, runs, dataMB int, event func(leader *process), prepare func(set []*process) func()) {
	follower := comparison{work: name + ", through a follower: longest stall in ms"}
	gateway := comparison{work: name + ", through a gateway: longest stall in ms"}
	if !l.wants(follower.work) && !l.wants(gateway.work) {
		return
	}
	for range runs {
		f, g := l.batonStalls(dataMB, event)
		follower.baton, gateway.baton = append(follower.baton, f), append(gateway.baton, g)
		set := l.startRedis()
		l.fillMB(set, dataMB)
		follower.redis = append(follower.redis, l.redisStall(set, prepare(set)))
	}
	gateway.redis = follower.redis
	follower.print("")
	gateway.print("")
}
