package store

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
)

const (
	// The head of the log is removed from the disk in steps of about this size,
	// with a rest after each, because appends wait for a step. A step's bytes are
	// estimated from its first entry, so that it need not read all that it removes.
	trimStepEntries = 128
	trimStepBytes   = 4 << 20
	trimRest        = 20 * time.Millisecond
)

// DeleteRange implements raft.LogStore. Raft deletes the head of the log after a
// snapshot, and its tail, or all of it, when a leader overrules it.
func (l *Log) DeleteRange(from, to uint64) error {
	l.mu.Lock()
	if l.first == 0 { // a snapshot from the leader has just emptied it
		l.mu.Unlock()
		return nil
	}
	if to < l.last {
		l.first = max(l.first, to+1)
		l.mu.Unlock()
		wait.Nudge(l.compacted)
		return nil
	}
	l.mu.Unlock()

	var kept raft.Log
	_ = l.GetLog(from-1, &kept) // there is none if the whole log goes
	l.flush()
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	l.mu.Lock()
	if from <= l.first {
		from, l.first = 1, 0 // with the head that is yet to be trimmed
	}
	l.last, l.lastTerm, l.durable = from-1, kept.Term, from-1
	for len(l.recent) > 0 && l.recent[len(l.recent)-1].Index >= from {
		l.recentBytes -= len(l.recent[len(l.recent)-1].Data)
		l.recent = slices.Delete(l.recent, len(l.recent)-1, len(l.recent))
	}
	l.changed.Broadcast()
	l.mu.Unlock()
	l.write(0, func() error {
		if err := l.mark.lower(from - 1); err != nil {
			return err
		}
		return deleteEntries(l.disk, from, to)
	})
	return nil
}

// trim removes from the disk the entries before the first.
func (l *Log) trim() {
	for was := l.Written().Entries; ; {
		now := l.Written().Entries
		if !l.trimStep(now - was) {
			return
		}
		was = now
		select {
		case <-time.After(trimRest):
		case <-l.stop:
			return
		}
	}
}

// trimStep removes more than was appended since the last step, so that trimming always catches up.
func (l *Log) trimStep(appended uint64) (trimmed bool) {
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	first, _ := l.FirstIndex()
	l.write(0, func() error {
		stored, _, err := storedRange(l.disk)
		if trimmed = err == nil && stored != 0 && stored < first; !trimmed {
			return err
		}
		var sample raft.Log
		_ = l.disk.GetLog(keyOf(stored), &sample) // only its size matters
		entries := max(min(trimStepEntries, trimStepBytes/uint64(len(sample.Data)+1)), 2*appended)
		return deleteEntries(l.disk, stored, min(stored+entries, first)-1)
	})
	return trimmed
}
