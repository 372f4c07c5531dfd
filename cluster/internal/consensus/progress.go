package consensus

import "sync"

// progress is how far each follower has synced the leader's log.
type progress struct {
	mu        sync.Mutex
	term      uint64
	indexes   map[string]uint64
	snapshots map[string]uint64
}

func (p *progress) record(term uint64, member string, index uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if term > p.term {
		p.term, p.indexes, p.snapshots = term, map[string]uint64{}, map[string]uint64{}
	}
	if term == p.term {
		p.indexes[member] = index
	}
}

func (p *progress) of(term uint64, member string) uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	if term != p.term {
		return 0
	}
	return p.indexes[member]
}

func (p *progress) repeatsSnapshot(member string, index uint64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	repeated := p.snapshots[member] == index
	p.snapshots[member] = index
	return repeated
}
