package consensus

import (
	"sync"
	"time"
)

// progress is what the leader knows of each follower.
type progress struct {
	mu        sync.Mutex
	term      uint64
	followers map[string]*follower
}

type follower struct {
	synced   uint64
	told     uint64 // the commit index, outside Raft's own requests
	snapshot uint64 // the index of the last one sent
	// failingSince is zero if the last request with entries or a snapshot was answered.
	failingSince time.Time
}

// with calls use with a follower, unless the term is over.
func (p *progress) with(term uint64, member string, use func(*follower)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if term > p.term {
		p.term, p.followers = term, map[string]*follower{}
	}
	if term != p.term {
		return
	}
	if p.followers[member] == nil {
		p.followers[member] = &follower{}
	}
	use(p.followers[member])
}

func (p *progress) record(term uint64, member string, index uint64) {
	p.with(term, member, func(f *follower) { f.synced = index })
}

func (p *progress) of(term uint64, member string) (index uint64) {
	p.with(term, member, func(f *follower) { index = f.synced })
	return index
}

func (p *progress) firstToTell(term uint64, member string, index uint64) (first bool) {
	p.with(term, member, func(f *follower) { first, f.told = index > f.told, max(f.told, index) })
	return first
}

func (p *progress) repeatsSnapshot(term uint64, member string, index uint64) (repeated bool) {
	p.with(term, member, func(f *follower) { repeated, f.snapshot = f.snapshot == index, index })
	return repeated
}

func (p *progress) attempted(term uint64, member string, answered bool) {
	p.with(term, member, func(f *follower) {
		if answered {
			f.failingSince = time.Time{}
		} else if f.failingSince.IsZero() {
			f.failingSince = time.Now()
		}
	})
}

func (p *progress) failingFor(term uint64, member string) (d time.Duration) {
	p.with(term, member, func(f *follower) {
		if !f.failingSince.IsZero() {
			d = time.Since(f.failingSince)
		}
	})
	return d
}
