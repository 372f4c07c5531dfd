package peer

import (
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// spareRest is how long a follower rests after a sync that no commit waited for.
	spareRest = 24 * time.Millisecond
	// restStep is how long commits may stand still before a rest ends early.
	restStep = 4 * time.Millisecond
	// A follower that is this far behind is catching up, and does not rest.
	restBelowEntries = 48
	restBelowBytes   = 4 << 20
	// maxHeartbeatGap is how long any answer from a follower stands in for a heartbeat.
	// Raft asks for ten in each election timeout, which an idle node would feel.
	// No promise rests on their timing: reads have rounds of their own.
	maxHeartbeatGap = 100 * time.Millisecond
)

// pacer spaces out the appends of followers that the majority does not need.
//
// Such a follower takes several entries with one sync instead of one with each,
// which leaves its processor, and any that it shares, to clients. If a quicker
// follower fails, commits stand still, which ends the rest, and the first append
// that a commit did wait for ends the resting.
type pacer struct {
	mu        sync.Mutex
	followers map[raft.ServerID]pace
}

type pace struct {
	restUntil time.Time
	// reachedAt is when the last request that the follower accepted in term was sent.
	reachedAt time.Time
	term      uint64
}

// rest waits before entries are sent to a follower, while others commit them.
func (p *pacer) rest(id raft.ServerID, entries []*raft.Log, committed func() uint64) {
	sizeBytes := 0
	for _, e := range entries {
		sizeBytes += len(e.Data)
	}
	if len(entries) == 0 || len(entries) >= restBelowEntries || sizeBytes >= restBelowBytes {
		return
	}
	until := p.of(id).restUntil
	for was := uint64(0); time.Now().Before(until) && committed() > was; time.Sleep(restStep) {
		was = committed()
	}
	if time.Since(until) >= 0 && !until.IsZero() { // the answer that starts the next rest may be far off
		p.update(id, func(f *pace) {
			if f.restUntil.Equal(until) {
				f.restUntil = time.Now().Add(spareRest)
			}
		})
	}
}

// synced notes whether the entries that a follower has just synced were already committed.
func (p *pacer) synced(id raft.ServerID, spare bool) {
	p.update(id, func(f *pace) {
		if f.restUntil = (time.Time{}); spare {
			f.restUntil = time.Now().Add(spareRest)
		}
	})
}

func (p *pacer) reached(id raft.ServerID, term uint64, sentAt time.Time) {
	p.update(id, func(f *pace) { f.term, f.reachedAt = term, sentAt })
}

// awaitHeartbeat waits until the follower has not been reached for gap.
func (p *pacer) awaitHeartbeat(id raft.ServerID, term uint64, gap time.Duration) {
	for f := p.of(id); f.term == term && time.Since(f.reachedAt) < gap; f = p.of(id) {
		time.Sleep(gap - time.Since(f.reachedAt))
	}
}

func (p *pacer) of(id raft.ServerID) pace {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.followers[id]
}

func (p *pacer) update(id raft.ServerID, change func(*pace)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f := p.followers[id]
	change(&f)
	p.followers[id] = f
}
