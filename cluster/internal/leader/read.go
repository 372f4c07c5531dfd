package leader

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/link"
	"baton/cluster/internal/replica"
	"baton/cluster/internal/wait"
	"baton/fsm"
	"baton/internal/wire"
)

const (
	// A round first asks only as many nodes as it needs. If they have not
	// answered after askAllAfter, it asks all.
	askAllAfter = 5 * time.Millisecond
	// busyOutboxBytes is the backlog of a link above which its reads wait.
	busyOutboxBytes = 64 << 20
)

// reader answers reads without an entry.
//
// It takes the reads that are waiting and then starts a round: it pings other
// voters, and each answers with the latest term that it knows. If that is this
// leader's term on a majority, no later leader had been elected when the reads
// arrived. Every reply that a client has seen then came from a state that this
// leader has applied, so its applied state is fresh enough. Raft's VerifyLeader
// will not do: it may count a heartbeat that was sent before the reads arrived.
type reader struct {
	common
	tenure replica.Tenure

	wake      chan struct{}
	confirmed chan struct{}

	mu      sync.Mutex
	waiting readBatch

	// Only the run goroutine uses these.
	round   uint64
	links   []*conn
	outputs []byte
	timer   *time.Timer
}

type readBatch struct {
	reads    []read
	requests []byte
}

type read struct {
	link       *conn
	session    uint64
	start, end int // in requests
}

func newReader(c common, tenure replica.Tenure) *reader {
	return &reader{common: c, tenure: tenure, wake: make(chan struct{}, 1), confirmed: make(chan struct{}, 1)}
}

func (r *reader) add(k *conn, session uint64, request []byte) {
	r.mu.Lock()
	b := &r.waiting
	b.reads = append(b.reads, read{k, session, len(b.requests), len(b.requests) + len(request)})
	b.requests = wire.Append(b.requests, request)
	first := len(b.reads) == 1
	r.mu.Unlock()
	if first {
		wait.Nudge(r.wake)
	}
}

func (r *reader) confirm(k *conn, round uint64) {
	if round > k.confirmed.Load() {
		k.confirmed.Store(round)
		wait.Nudge(r.confirmed)
	}
}

func (r *reader) run() {
	r.timer = time.NewTimer(time.Hour)
	defer r.timer.Stop()
	var batch readBatch
	for {
		select {
		case <-r.wake:
		case <-r.ctx.Done():
			return
		}
		clear(batch.reads)
		r.mu.Lock()
		batch, r.waiting = r.waiting, readBatch{batch.reads[:0], link.Emptied(batch.requests)}
		r.mu.Unlock()
		if len(batch.reads) > 0 && r.stillLeads() {
			stamp := r.clock.stamp()
			r.replica.InspectIn(r.tenure, func(machine *fsm.Machine) { r.answer(machine, stamp, batch) })
		}
	}
}

// stillLeads runs a round. It reports false only when the leadership is over.
func (r *reader) stillLeads() bool {
	r.round++
	round := r.round
	voters, needed := r.quorum()
	r.ping(round, voters, needed)
	r.timer.Reset(askAllAfter)
	defer r.timer.Stop()
	for r.confirmations(round) < needed {
		select {
		case <-r.confirmed:
		case <-r.timer.C:
			voters, needed = r.quorum() // one that the round waits for may have been removed
			r.ping(round, voters, len(voters))
			r.timer.Reset(r.timing.Retry)
		case <-r.ctx.Done():
			return false
		}
	}
	if !r.term.Leads() {
		r.term.End()
	}
	return r.ctx.Err() == nil
}

// quorum returns the voters, and how many other than this one make a majority.
func (r *reader) quorum() (voters []string, needed int) {
	voters = r.term.Voters()
	needed = consensus.Majority(len(voters))
	if slices.Contains(voters, r.self) {
		needed--
	}
	return voters, needed
}

// ping pings up to n other voters, starting with those that answered last.
func (r *reader) ping(round uint64, voters []string, n int) {
	r.links = slices.DeleteFunc(append(r.links[:0], r.roll.Load().ofMembers...), func(k *conn) bool {
		return k.node == r.self || !slices.Contains(voters, k.node)
	})
	slices.SortFunc(r.links, func(a, b *conn) int { return cmp.Compare(b.confirmed.Load(), a.confirmed.Load()) })
	for _, k := range r.links[:min(n, len(r.links))] {
		k.out.PutNow(link.Ping{Round: round}.Frame())
	}
}

func (r *reader) confirmations(round uint64) (n int) {
	for _, k := range r.links {
		if k.confirmed.Load() >= round {
			n++
		}
	}
	return n
}

func (r *reader) answer(machine *fsm.Machine, stamp fsm.Stamp, batch readBatch) {
	for _, rd := range batch.reads {
		request := batch.requests[rd.start:rd.end]
		if rd.link.out.SizeBytes() > busyOutboxBytes {
			request = fsm.WithoutSteps(request) // it ends at once, and its connection sends it again
		}
		stamp.Seed++
		r.outputs = machine.Read(link.Emptied(r.outputs), stamp, rd.link.mailbox, request)
		rd.link.send(link.ReadDone{Session: rd.session, Outputs: r.outputs}.Frame())
	}
}
