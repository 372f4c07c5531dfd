// Package traffic is the clients of a chaos run. They use a cluster as job
// queues do and write down what they see.
//
// Invariant: no command is sent twice and no error goes unrecorded, so whatever
// the history shows was the cluster's doing.
package traffic

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"baton/integration/harness"
	"baton/integration/history"
)

// Traffic is a set of running clients.
type Traffic struct {
	recorder *history.Recorder
	seed     uint64
	thin     bool
	sleepers []chan struct{}
	stopping context.Context
	stop     context.CancelFunc
	clients  sync.WaitGroup

	mu        sync.Mutex
	random    *rand.Rand
	endpoints []harness.Endpoint
	sessions  int
	lanes     []*lane
	shared    *lane // the one that the mixed clients are using
	workers   []*worker
}

// Start starts steady clients on every node.
func Start(recorder *history.Recorder, nodes []*harness.Node, seed uint64) *Traffic {
	return StartAt(recorder, harness.Endpoints(nodes...), seed, false)
}

// StartAt starts clients at every endpoint. If thin is set, they do little unless stirred.
func StartAt(recorder *history.Recorder, endpoints []harness.Endpoint, seed uint64, thin bool) *Traffic {
	t := &Traffic{recorder: recorder, seed: seed, thin: thin, endpoints: endpoints}
	t.stopping, t.stop = context.WithCancel(context.Background())
	operator := t.newSession(0)
	operator.do("SCRIPT", "LOAD", moveScript) // first, since compiling takes steps too
	operator.do("SCRIPT", "LOAD", ruinScript)
	operator.do("CONFIG", "SET", "redeliver-keys", redeliveredQueue, stepsSetting, maxScriptSteps)
	operator.hangUp()
	t.random = operator.random
	var probers []chan struct{}
	for slot := range endpoints {
		probers = append(probers, t.repeat(60*time.Millisecond, t.prober(slot)))
	}
	for slot := range endpoints {
		t.repeat(10*time.Millisecond, t.mixedClient(slot))
		t.repeat(10*time.Millisecond, t.mixedClient(slot))
		t.repeat(40*time.Millisecond, t.producer(slot, "RPUSH", jobQueue))
		t.repeat(80*time.Millisecond, t.producer(slot, "LPUSH", redeliveredQueue))
		t.always(2*time.Millisecond, t.worker(slot))
		t.always(2*time.Millisecond, t.popper(slot))
		t.repeat(20*time.Millisecond, t.incrementer(slot, probers))
		if !thin || slot < 2 { // a round is six commands
			t.repeat(20*time.Millisecond, t.waiterRounds(slot))
		}
	}
	t.repeat(40*time.Millisecond, t.unblockRaces())
	for slot := range 2 {
		t.repeat(200*time.Millisecond, t.scriptStopper(slot))
	}
	if thin {
		t.always(maxThinPause, func() { t.wakeSome(1) })
	}
	return t
}

// SetNodes is SetEndpoints for clients that connect to nodes.
func (t *Traffic) SetNodes(nodes []*harness.Node) { t.SetEndpoints(harness.Endpoints(nodes...)) }

// SetEndpoints tells the clients where to go. They move when they next connect.
func (t *Traffic) SetEndpoints(endpoints []harness.Endpoint) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.endpoints = endpoints
}

// Abort makes the clients end once their commands in flight have.
func (t *Traffic) Abort() { t.stop() }

// Finish stops the clients and records what they left in the keyspace. The
// cluster must be healthy.
func (t *Traffic) Finish() {
	t.stop()
	t.clients.Wait()
	s := t.newSession(0)
	defer s.hangUp()
	s.do("CONFIG", "SET", stepsSetting, "1000000000") // the limit holds for transactions too
	t.collectJobs(s)
	t.collectRedelivered(s)
	for _, l := range t.lanes {
		s.op(l, []string{"LRANGE", l.queue, "0", "-1"}, []string{"LRANGE", l.done, "0", "-1"})
	}
	s.count("GET")
}

func (t *Traffic) endpoint(slot int) harness.Endpoint {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.endpoints[slot%len(t.endpoints)]
}
