package consensus

import (
	"errors"
	"math"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"baton/cluster/store"
)

// logDiscarded is a type of entry that Raft does not know, and would panic rather than apply.
const logDiscarded raft.LogType = math.MaxUint8

// raftLog is the log as Raft alone sees it.
//
// Raft empties the log when it installs a snapshot, but remembers where it ended.
// If that was beyond the snapshot, it compares the leader's next entries with its
// own, and refuses them if it finds none. So it is shown entries of term 0, which
// conflict with any. They are not applied, because no request commits more than it
// vouches for, and the transport does not send them.
type raftLog struct {
	*store.Log
	// discarded is where the log ended before it was cut, until the next append.
	discarded atomic.Uint64
}

func (l *raftLog) DeleteRange(from, to uint64) error {
	if last, _ := l.LastIndex(); to >= last && to > l.SnapshotIndex() {
		l.discarded.Store(to)
	}
	return l.Log.DeleteRange(from, to)
}

func (l *raftLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l *raftLog) StoreLogs(entries []*raft.Log) error {
	l.discarded.Store(0)
	return l.Log.StoreLogs(entries)
}

func (l *raftLog) GetLog(index uint64, entry *raft.Log) error {
	err := l.Log.GetLog(index, entry)
	if errors.Is(err, raft.ErrLogNotFound) && index > l.SnapshotIndex() && index <= l.discarded.Load() {
		*entry = raft.Log{Index: index, Type: logDiscarded}
		return nil
	}
	return err
}
