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

// stall returns the longest that a writer waits around an event.
func (l *lab) stall(push func() bool, event func()) result {
	w := startWriter(push)
	l.awaitWrites(w)
	event()
	l.awaitWrites(w)
	return result{value: milliseconds(w.finish())}
}

// batonStall writes through a follower, where any error would end the program.
func (l *lab) batonStall(dataMB int, event func(cluster []*process)) func() result {
	return func() result {
		defer l.stopAll()
		cluster := l.startBaton()
		cluster[0].fill(dataMB)
		cluster = l.settled(cluster)
		c := cluster[1].connect()
		defer c.Close()
		return l.stall(func() bool { return c.do("RPUSH", queue, job()).Kind == ':' }, func() { event(cluster) })
	}
}

func (p *process) freeze() { p.lab.check(p.cmd.Process.Signal(syscall.SIGSTOP)) }

// fill stores jobs of 10 kB, and waits until the replicas have them.
func (p *process) fill(dataMB int) {
	c := p.connect()
	defer c.Close()
	megabyte := append([]string{"RPUSH", "backlog"}, slices.Repeat([]string{strings.Repeat("j", 10_000)}, 100)...)
	for range dataMB {
		c.do(megabyte...)
		c.do("WAIT", "2", "0")
	}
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
func (l *lab) redisStall(set []*process, event func()) result {
	defer l.stopAll()
	var conn *harness.Conn
	next := 0
	return l.stall(func() bool {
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
	}, event)
}

func (l *lab) failover() {
	printComparisonHeader()
	for _, loss := range []struct {
		name   string
		dataMB int
		lose   func(*process)
	}{{"killed", 0, (*process).kill}, {"frozen", 0, (*process).freeze}, {"killed, with 1 GB of data", 1000, (*process).kill}} {
		l.compare("Leader "+loss.name+": longest stall in ms", true, l.batonStall(loss.dataMB, func(cluster []*process) { loss.lose(cluster[0]) }), func() result {
			set := l.startRedis()
			set[0].fill(loss.dataMB)
			l.startSentinels(set[0])
			return l.redisStall(set, func() { loss.lose(set[0]) })
		})
	}
	l.compare("FAILOVER: longest stall in ms", true, l.batonStall(0, func(cluster []*process) { cluster[1].do("FAILOVER") }), func() result {
		set := l.startRedis()
		return l.redisStall(set, func() {
			set[0].do("FAILOVER", "TO", "127.0.0.1", strconv.Itoa(set[1].port))
			l.await("Redis's failover", func() bool { return set[1].info("replication", "role") == "master" })
		})
	})
}
