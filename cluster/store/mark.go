package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"baton/cluster/internal/wait"
	"baton/internal/vfs"
	"baton/internal/wire"
)

const (
	markName      = "log-end"
	markSyncEvery = time.Second
)

// mark is how far a directory had come. Neither log store knows that: both take
// damage to their last write for a crash, and drop that write in silence.
//
// The mark is raised after a sync and before anyone is told of it, and is
// lowered before entries are deleted. So a directory that falls short of its
// mark is damaged, whatever has crashed. Raising it takes no sync, which would
// slow every write. It outlasts the process all the same, but after a power cut
// it may be markSyncEvery behind.
type mark struct {
	// Boot is a checksum of vfs.FS.Boot.
	Boot uint32
	// Revision is that of the identity.
	Revision       uint64
	Term, VoteTerm uint64
	Snapshot       uint64
	// Last is the index of the last entry. LastTerm is its term, or 0 if that is not known.
	Last, LastTerm uint64
}

// encode returns less than a sector, which a disk writes atomically.
func (m mark) encode() []byte {
	b := binary.BigEndian.AppendUint32(make([]byte, 0, 64), m.Boot)
	for _, field := range []uint64{m.Revision, m.Term, m.VoteTerm, m.Snapshot, m.Last, m.LastTerm} {
		b = binary.BigEndian.AppendUint64(b, field)
	}
	return binary.BigEndian.AppendUint32(b, wire.Checksum(b))
}

func bootOf(fs vfs.FS) uint32 { return wire.Checksum([]byte(fs.Boot())) }

// isExact reports whether the mark covers all that the node has acknowledged.
func (m *mark) isExact(fs vfs.FS) bool { return m != nil && fs.Boot() != "" && m.Boot == bootOf(fs) }

// readMark returns nil if the mark is missing or damaged.
func readMark(o Options) (*mark, error) {
	f, err := o.FS.OpenFile(filepath.Join(o.Dir, markName), os.O_RDWR)
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer f.Close()
	m := new(mark)
	stored := m.encode()
	n, _ := f.ReadAt(stored, 0) // the comparison shows a failure
	if _, err := binary.Decode(stored[:n], binary.BigEndian, m); err != nil || !bytes.Equal(stored[:n], m.encode()) {
		return nil, nil //nolint:nilerr // a damaged mark says nothing
	}
	return m, f.Sync() // a verdict that rests on it must outlast a power cut
}

// check returns what a directory that has come as far as now has lost.
// termOf gives the term of an entry.
//
// A build that keeps no mark may have run since. It never lowers a term or drops
// a snapshot, and it deletes entries only for a leader of a later term.
func (m *mark) check(now mark, unmarkedRun bool, termOf func(index uint64) uint64) error {
	switch {
	case m == nil:
	case now.Term < m.Term || now.VoteTerm < m.VoteTerm:
		return fmt.Errorf("its term or its vote is lost: it had reached term %d", m.Term)
	case now.Snapshot < m.Snapshot:
		return fmt.Errorf("its snapshot of entry %d is missing", m.Snapshot)
	case now.Revision < m.Revision && !unmarkedRun:
		return errors.New(identityName + " is older than the other files")
	case unmarkedRun && now.Term > m.LastTerm:
	case now.Last < m.Last:
		return fmt.Errorf("its log ends at entry %d, but it had stored entry %d (to go on without the rest, on a cluster's only node, delete the file %s)",
			now.Last, m.Last, markName)
	case m.Last > now.Snapshot && m.LastTerm != 0 && termOf(m.Last) != m.LastTerm:
		return fmt.Errorf("log entry %d is not the one that it had stored", m.Last)
	}
	return nil
}

// markFile keeps the mark on the disk.
type markFile struct {
	file     vfs.File
	writing  turn
	current  mark
	unsynced chan struct{}
}

func createMark(o Options, m mark) (*markFile, error) {
	path := filepath.Join(o.Dir, markName)
	if err := vfs.WriteFile(o.FS, path, m.encode()); err != nil {
		return nil, err
	}
	file, err := o.FS.OpenFile(path, os.O_RDWR)
	return &markFile{file: file, writing: newTurn(), current: m, unsynced: make(chan struct{}, 1)}, err
}

// move changes the mark without syncing it.
func (f *markFile) move(change func(*mark)) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	change(&f.current)
	_, err := f.file.WriteAt(f.current.encode(), 0)
	wait.Nudge(f.unsynced)
	return err
}

// lower makes the log end at an index, durably.
func (f *markFile) lower(last uint64) error {
	if err := f.move(func(m *mark) { m.Last, m.LastTerm = last, 0 }); err != nil {
		return err
	}
	return f.file.Sync()
}

func (f *markFile) close() error { return errors.Join(f.file.Sync(), f.file.Close()) }
