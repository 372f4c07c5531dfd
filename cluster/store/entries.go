package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/hashicorp/raft"

	"baton/internal/wire"
)

// checksum covers all of an entry. It is stored in the entry's Extensions,
// because raft-boltdb has no checksums of its own.
func checksum(e *raft.Log) []byte {
	fields := binary.BigEndian.AppendUint64(make([]byte, 0, 24), e.Index)
	fields = append(binary.BigEndian.AppendUint64(fields, e.Term), byte(e.Type))
	fields = binary.BigEndian.AppendUint32(fields, wire.Checksum(e.Data))
	return binary.BigEndian.AppendUint32(fields[:0], wire.Checksum(fields))
}

func writeEntries(disk Disk, entries []*raft.Log) error {
	records := make([]*raft.Log, 0, len(entries)+spacers)
	for _, e := range entries {
		records = appendRecords(records, e)
	}
	return disk.StoreLogs(records)
}

func readEntry(disk Disk, index uint64, e *raft.Log) error {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true)) // a damaged page can point outside the file
	*e = raft.Log{}
	err := survivePanic(func() error {
		sum, err := joinRecords(disk, index, e)
		if err == nil && !bytes.Equal(sum, checksum(e)) {
			return wire.ErrChecksum
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("log entry %d is corrupt: %w", index, err)
	}
	return nil
}

// openLog checks that the stored log is whole and continues the snapshot.
func openLog(o Options, disk Disk, snapshot raft.SnapshotMeta, mayVote func() bool) (*Log, error) {
	l := &Log{
		disk: disk, options: o, mayVote: mayVote, openedAt: time.Now(), diskMu: newTurn(),
		unsynced: make(chan struct{}, 1), compacted: make(chan struct{}, 1), stop: make(chan struct{}),
	}
	l.changed.L = &l.mu
	err := survivePanic(func() (err error) {
		l.first, l.last, err = storedRange(disk)
		return err
	})
	if l.durable = l.last; err != nil || l.last == 0 {
		return l, err
	}
	if l.first > snapshot.Index+1 {
		return nil, fmt.Errorf("the log starts at entry %d, but no readable snapshot goes beyond entry %d", l.first, snapshot.Index)
	}
	continues := l.first == snapshot.Index+1
	var e raft.Log
	for index := l.first; index <= l.last; index++ {
		if err := readEntry(disk, index, &e); err != nil {
			return nil, err
		}
		if index == snapshot.Index {
			continues = e.Term == snapshot.Term
		} else if index > snapshot.Index {
			l.written.Entries++
			l.written.Bytes += uint64(len(e.Data))
		}
	}
	if !continues { // the node stopped between installing a snapshot and emptying the log
		return l, l.DeleteRange(l.first, l.last)
	}
	return l, nil
}
