package leader

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"baton/cluster/internal/link"
	"baton/cluster/internal/wait"
	"baton/fsm"
)

const (
	// fullEntryBytes is the size at which an entry takes no more requests.
	fullEntryBytes = 1 << 20
	// idleAckBytes of acknowledged outputs are worth an entry of their own to
	// release. Less than that waits for the next request.
	idleAckBytes = 1 << 20
)

// proposer is group commit. An entry takes all that has arrived since the one
// before, and goes as soon as the window has room.
type proposer struct {
	common

	wake   chan struct{}
	gather *gatherer
	window *window
	// turn is held while an entry is being proposed, and during a handover.
	turn chan struct{}
	// dueMs is when the state machine needs an entry, even an empty one.
	dueMs  atomic.Int64
	format atomic.Uint64

	mu       sync.Mutex
	full     []fsm.Entry
	filling  fsm.Entry
	nudged   bool // for a request, since the last entry was taken
	admitted bool
	wanted   bool // an entry, even if it is empty
	// Records about mailboxes go ahead of requests, and before those are admitted.
	controls        fsm.Entry
	controlsApplied chan struct{}
	spare           fsm.Entry // empty, with the buffers of an earlier one

	// Only the run goroutine uses the rest. recheckAfter is when to look at the
	// nodes' progress again, or 0 if no client waits for it.
	recheckAfter time.Duration
	stampedMs    int64 // on the last entry
}

func newProposer(c common) *proposer {
	return &proposer{common: c, gather: newGatherer(), window: newWindow(c), wake: make(chan struct{}, 1), turn: make(chan struct{}, 1)}
}

func (p *proposer) request(mailbox uint64, r link.Request) {
	p.mu.Lock()
	if p.filling.SizeBytes() == 0 {
		p.filling, p.spare = p.spare, fsm.Entry{}
	}
	p.filling.Request(mailbox, r.Seq, r.Body)
	if p.filling.SizeBytes() >= fullEntryBytes {
		p.full, p.filling = append(p.full, p.filling), fsm.Entry{}
	} else if len(p.full) == 0 { // the bulk of a backlog is packed without the locks that are held here
		p.filling.PackAhead(p.format.Load())
	}
	first := !r.Rider && !p.nudged
	if !r.Rider {
		p.nudged = true
		p.gather.arrive()
	}
	p.mu.Unlock()
	if first {
		wait.Nudge(p.wake)
	}
}

// control adds a record about a mailbox. The result is closed once it is applied.
func (p *proposer) control(add func(*fsm.Entry)) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.controlsApplied == nil {
		p.controlsApplied = make(chan struct{})
	}
	add(&p.controls)
	wait.Nudge(p.wake)
	return p.controlsApplied
}

func (p *proposer) admit() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.admitted {
		p.admitted = true
		wait.Nudge(p.wake)
	}
}

// want asks for an entry, even if there is no request to put in it.
func (p *proposer) want() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.wanted = true
	wait.Nudge(p.wake)
}

// check runs now and then. It catches what no request or timer would: large
// outputs waiting to be released, and a wall clock that has jumped.
func (p *proposer) check() {
	due := p.clock.nowUs()/1000 >= p.dueMs.Load()
	for _, k := range p.roll.Load().all {
		large := k.large.Load()
		due = due || large != 0 && k.received.Load() >= large
	}
	if due {
		p.want()
	}
}

// run proposes entries until the term ends. The gateways that are about to attach share the first.
func (p *proposer) run(attaching int64) {
	defer p.term.End()
	p.gather.awaitArrivals(attaching)
	p.gather.begin()
	timer, timerMs := time.NewTimer(math.MaxInt64), int64(0)
	defer timer.Stop()
	for {
		var recheck <-chan time.Time
		if p.recheckAfter > 0 {
			recheck = time.After(p.recheckAfter)
		}
		select {
		case <-p.wake:
		case <-p.window.landed:
		case <-recheck:
		case <-timer.C:
			timerMs = 0
			p.want()
		case <-p.ctx.Done():
			return
		}
		for p.proposeNext() {
			if p.window.awaitRoom(); p.window.isEmpty() && !p.hasFull() {
				p.gather.await()
			}
		}
		// An entry that is on its way may already bring the time that is due.
		if dueMs := p.dueMs.Load(); dueMs != timerMs && (dueMs > p.stampedMs || p.window.isEmpty()) && p.isAdmitting() {
			const farMs = int64(24 * time.Hour / time.Millisecond)
			nowUs := p.clock.nowUs()
			timerMs = dueMs
			timer.Reset(time.Duration(min(dueMs, nowUs/1000+farMs)*1000-nowUs) * time.Microsecond)
		}
	}
}

func (p *proposer) proposeNext() (proposed bool) {
	select {
	case p.turn <- struct{}{}:
		defer func() { <-p.turn }()
	case <-p.ctx.Done():
	}
	if p.ctx.Err() != nil {
		return false
	}
	report, awaited := p.reportProgress()
	entry, applied, found := p.next()
	switch {
	case !awaited:
		p.recheckAfter = 0
	case found:
		p.recheckAfter = 0
		entry.Progress(report)
	default:
		p.recheckAfter = min(max(2*p.recheckAfter, wait.PollEvery), p.timing.Watch)
	}
	if !found {
		return false
	}
	p.addAcks(&entry)
	stamp := p.clock.stamp()
	p.stampedMs = stamp.NowUs / 1000
	packed := entry.Pack(p.format.Load(), stamp)
	p.keepSpare(entry)
	p.window.send(packed, applied)
	return true
}

func (p *proposer) keepSpare(emptied fsm.Entry) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if emptied.RoomBytes() > p.spare.RoomBytes() {
		p.spare = emptied
	}
}

func (p *proposer) next() (entry fsm.Entry, applied chan struct{}, found bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.controlsApplied != nil:
		entry, applied = p.controls, p.controlsApplied
		p.controls, p.controlsApplied = fsm.Entry{}, nil
		return entry, applied, true
	case !p.admitted:
		return entry, nil, false
	case len(p.full) > 0:
		entry, p.full[0], p.full = p.full[0], fsm.Entry{}, p.full[1:]
	case p.filling.SizeBytes() > 0 || p.wanted:
		entry, p.filling = p.filling, fsm.Entry{}
	default:
		return entry, nil, false
	}
	p.gather.begin()
	p.wanted, p.nudged = false, false
	return entry, nil, true
}

func (p *proposer) addAcks(entry *fsm.Entry) {
	for _, k := range p.roll.Load().all {
		received := k.received.Load()
		if received > k.logged {
			k.logged = received
			entry.Ack(k.mailbox, received)
		}
		if large := k.large.Load(); large != 0 && received >= large {
			k.large.CompareAndSwap(large, 0)
		}
	}
}

func (p *proposer) isAdmitting() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.admitted
}

// progress returns how far each node has synced the log.
func (p *proposer) progress() fsm.Progress {
	report := fsm.Progress{Leader: p.term.Synced(p.self)}
	for _, member := range p.term.Members() {
		if member.ID != p.self {
			report.Followers = append(report.Followers, p.term.Synced(member.ID))
		}
	}
	return report
}

// reportProgress looks after the clients that wait for nodes to sync, and reports
// whether there are any. It asks for an entry only if that would end a wait.
func (p *proposer) reportProgress() (report fsm.Progress, awaited bool) {
	p.replica.Inspect(func(m *fsm.Machine) { awaited = m.AwaitsProgress() })
	if !awaited {
		return report, false
	}
	report = p.progress()
	var ends bool
	p.replica.Inspect(func(m *fsm.Machine) { ends = m.EndsAWait(report) })
	if ends {
		p.want()
	}
	return report, true
}

func (p *proposer) hasFull() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.full) > 0
}
