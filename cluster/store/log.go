package store

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
	"baton/internal/measure"
)

const (
	// Recent entries stay in memory, so that replication and a follower's apply
	// need not read them back.
	maxCachedEntries = 512
	maxCachedBytes   = 4 << 20

	// A write has stalled when it has taken stallAfter, plus the time that its
	// size would take at slowDiskBytesPerSecond.
	stallAfter             = 1500 * time.Millisecond
	slowDiskBytesPerSecond = 20 << 20

	// syncsAveraged is about how many writes SyncTime covers.
	syncsAveraged = 8
)

// Log is Raft's log and stable store.
//
// A leader's append returns before it is synced, so that its own sync runs
// alongside its followers'. Raft then counts the leader too early, and three
// rules make up for it: an entry is applied only after AwaitDurable, followers
// are told of no commit beyond Durable, and every other write, above all that
// of a new term, first waits for the pending ones.
type Log struct {
	// Syncs is how long each write of entries took.
	Syncs measure.Histogram

	disk     Disk
	options  Options
	identity *identityFile
	mark     *markFile
	leading  atomic.Pointer[func() bool]

	ballot       atomic.Pointer[ballot]
	nextVoteTerm atomic.Uint64
	// enough is how far a log must reach for this node's vote, once its doubt is settled.
	enough atomic.Pointer[End]
	noting turn // for the files of contacts and of a verdict

	diskMu    turn         // one write at a time
	stalledAt atomic.Int64 // when the write in progress counts as stalled; 0 if none
	openedAt  time.Time

	mu          sync.Mutex
	changed     sync.Cond // durable has advanced, or failure is set
	failure     error     // why nothing more is written
	first, last uint64    // 0 if the log is empty
	lastTerm    uint64
	durable     uint64
	recent      []*raft.Log // ends at last, and holds all that are not durable
	recentBytes int
	written     Volume
	syncTime    time.Duration // a moving average
	edge        raft.Log      // the index and term of the snapshot's last entry

	unsynced  chan struct{}
	compacted chan struct{}
	stop      chan struct{}
	workers   sync.WaitGroup
}

// Volume is an amount of log.
type Volume struct{ Entries, Bytes uint64 }

func (l *Log) start() {
	l.workers.Go(func() { l.whenSignalled(l.unsynced, l.flushAsLeader) })
	l.workers.Go(func() { l.whenSignalled(l.compacted, l.trim) })
	l.workers.Go(func() { l.whenSignalled(l.mark.unsynced, l.syncMark) })
	wait.Nudge(l.compacted)
}

func (l *Log) syncMark() {
	select {
	case <-time.After(markSyncEvery):
		_ = l.mark.file.Sync() // a failing disk is the next append's to report
	case <-l.stop:
	}
}

func (l *Log) whenSignalled(signalled chan struct{}, work func()) {
	for {
		select {
		case <-signalled:
			work()
		case <-l.stop:
			return
		}
	}
}

func (l *Log) close() error {
	close(l.stop)
	l.workers.Wait()
	flushed := make(chan struct{})
	go func() { // a failure ends the goroutine that meets it
		defer close(flushed)
		if l.failed() == nil {
			l.flush()
		}
	}()
	<-flushed
	return l.closeFiles()
}

func (l *Log) closeFiles() (err error) {
	if l.mark != nil {
		err = l.mark.close()
	}
	return errors.Join(err, l.disk.Close())
}

// SetLeading tells the log how to find out whether Raft appends as the leader.
func (l *Log) SetLeading(leading func() bool) { l.leading.Store(&leading) }

// FirstIndex implements raft.LogStore.
func (l *Log) FirstIndex() (uint64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.first, nil
}

// LastIndex implements raft.LogStore.
func (l *Log) LastIndex() (uint64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last, nil
}

// Durable returns the index up to which the log is synced.
func (l *Log) Durable() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.durable
}

// AwaitDurable returns once the entry at index is synced.
func (l *Log) AwaitDurable(index uint64) {
	l.mu.Lock()
	for l.durable < min(index, l.last) && l.failure == nil {
		l.changed.Wait()
	}
	failure := l.failure
	l.mu.Unlock()
	if failure != nil {
		l.options.Fail(failure)
	}
}

// Written returns how much has been appended since the snapshot that the node started from.
func (l *Log) Written() Volume {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.written
}

// SyncTime returns how long recent writes of entries took, on average.
func (l *Log) SyncTime() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.syncTime
}

// Stalled reports whether a write has been in progress for far too long.
func (l *Log) Stalled() bool {
	at := l.stalledAt.Load()
	return at != 0 && time.Since(l.openedAt) > time.Duration(at)
}

// IsMonotonic makes Raft empty the log when it installs a snapshot. Otherwise
// it would keep entries that the snapshot has overruled, and might replicate them.
func (l *Log) IsMonotonic() bool { return true }

// GetLog implements raft.LogStore.
func (l *Log) GetLog(index uint64, entry *raft.Log) error {
	found, err := l.read(index, entry)
	if err != nil {
		found, err = l.readAtRest(index, entry)
	}
	if err != nil {
		l.failDamaged(err)
	}
	if !found {
		return raft.ErrLogNotFound
	}
	return nil
}

func (l *Log) read(index uint64, entry *raft.Log) (found bool, err error) {
	held, cached := l.find(index)
	if cached != nil {
		*entry = *cached
	} else if held {
		err = readEntry(l.disk, index, entry)
	}
	return held || cached != nil, err
}

// readAtRest fails only on damage. Any other read also fails if a truncation or Close overtakes it.
func (l *Log) readAtRest(index uint64, entry *raft.Log) (found bool, err error) {
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	found, err = l.read(index, entry)
	select {
	case <-l.stop:
		return false, nil
	default:
		return found, err
	}
}

func (l *Log) find(index uint64) (held bool, cached *raft.Log) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.first == 0 || index < l.first || index > l.last {
		if edge := l.edge; index == edge.Index && index != 0 {
			// Raft looks for this entry to check the term before an append.
			// It cannot replicate it, since the one before is gone too.
			return false, &edge
		}
		return false, nil
	}
	if back := l.last - index; back < uint64(len(l.recent)) {
		return true, l.recent[len(l.recent)-1-int(back)]
	}
	return true, nil
}

func (l *Log) setEdge(index, term uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if index > l.edge.Index {
		l.edge = raft.Log{Index: index, Term: term, Type: raft.LogNoop}
	}
}

// Holds reports whether the log or the snapshot has all entries up to one.
func (l *Log) Holds(index, term uint64) bool {
	l.mu.Lock()
	inSnapshot := index <= l.edge.Index
	l.mu.Unlock()
	var e raft.Log
	return inSnapshot || l.GetLog(index, &e) == nil && e.Term == term && index <= l.Durable()
}

// StoreLog implements raft.LogStore.
func (l *Log) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs implements raft.LogStore.
func (l *Log) StoreLogs(entries []*raft.Log) error {
	if err := l.append(entries); err != nil {
		return err
	}
	// Raft acts on its own kinds of entry as soon as it thinks them committed.
	leading := l.leading.Load()
	if leading != nil && (*leading)() && !slices.ContainsFunc(entries, func(e *raft.Log) bool { return e.Type != raft.LogCommand }) {
		wait.Nudge(l.unsynced)
	} else {
		l.flush()
	}
	return nil
}

func (l *Log) append(entries []*raft.Log) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range entries {
		if l.first == 0 {
			l.first, l.durable = e.Index, e.Index-1
		} else if e.Index != l.last+1 {
			return fmt.Errorf("entry %d does not follow entry %d", e.Index, l.last)
		}
		l.last, l.lastTerm = e.Index, e.Term
		l.recent = append(l.recent, &raft.Log{Index: e.Index, Term: e.Term, Type: e.Type, Data: e.Data})
		l.recentBytes += len(e.Data)
		l.written.Entries++
		l.written.Bytes += uint64(len(e.Data))
	}
	return nil
}

// flushAsLeader lets the entries go out to the followers first. On one thread
// they would otherwise wait until the scheduler notices that the sync blocks.
func (l *Log) flushAsLeader() {
	runtime.Gosched()
	l.flush()
}

// flush syncs every entry that has been appended.
func (l *Log) flush() {
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	l.mu.Lock()
	pending := slices.Clone(l.recent[len(l.recent)-int(l.last-l.durable):])
	l.mu.Unlock()
	if len(pending) == 0 {
		return
	}
	began := time.Now()
	l.write(sizeOf(pending), func() error { return l.store(pending) })
	took := time.Since(began)
	l.Syncs.Observe(took)

	l.mu.Lock()
	defer l.mu.Unlock()
	l.syncTime += (took - l.syncTime) / syncsAveraged
	l.durable = pending[len(pending)-1].Index
	l.changed.Broadcast()
	for len(l.recent) > 0 && l.recent[0].Index < l.durable && (len(l.recent) > maxCachedEntries || l.recentBytes > maxCachedBytes) {
		l.recentBytes -= len(l.recent[0].Data)
		l.recent[0], l.recent = nil, l.recent[1:]
	}
}

// store syncs entries and raises the mark.
func (l *Log) store(entries []*raft.Log) error {
	if err := writeEntries(l.disk, entries); err != nil {
		return err
	}
	for _, e := range slices.Backward(entries) {
		if e.Type == raft.LogConfiguration {
			if err := l.noteMembers(raft.DecodeConfiguration(e.Data)); err != nil {
				return err
			}
			break
		}
	}
	last := entries[len(entries)-1]
	return l.mark.move(func(m *mark) { m.Last, m.LastTerm = last.Index, last.Term })
}

// write does one write to the disk, with diskMu held. After a failed sync nobody
// knows what the file holds, so the node stops.
func (l *Log) write(sizeBytes int, write func() error) {
	if err := l.failed(); err != nil {
		l.options.Fail(err)
	}
	allowed := stallAfter + time.Duration(sizeBytes)*time.Second/slowDiskBytesPerSecond
	l.stalledAt.Store(int64(time.Since(l.openedAt) + allowed))
	if err := survivePanic(write); errors.Is(err, errCorrupt) {
		l.failDamaged(err)
	} else if err != nil {
		l.fail(fmt.Errorf("cannot write to data directory %s: %w: free some space or repair the disk, then start the node again", l.options.Dir, err))
	}
	l.stalledAt.Store(0)
}

// fail ends all writing, and does not return.
func (l *Log) fail(err error) {
	l.mu.Lock()
	l.failure = cmp.Or(l.failure, err)
	l.changed.Broadcast()
	l.mu.Unlock()
	l.options.Fail(err)
}

func (l *Log) failDamaged(cause error) {
	damage := &DamageError{Dir: l.options.Dir, Cause: cause}
	l.noting.Lock()
	condemn(l.options, damage)
	l.noting.Unlock()
	l.fail(damage)
}

func (l *Log) failed() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure
}

// SnapshotIndex returns the index of the latest snapshot, or 0.
func (l *Log) SnapshotIndex() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.edge.Index
}
