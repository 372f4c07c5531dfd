package store

import (
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"
)

// load checks every file of a locked directory. It adds the checksums that an
// earlier build did not write, and opens the directory for writing.
func load(o Options) (s *Store, err error) {
	identity, err := openIdentity(o)
	if err != nil {
		return nil, err
	}
	marked, err := readMark(o)
	if err != nil {
		return nil, explainOpening(o.Dir, err)
	}
	o.LogStore = identity.Identity().LogStore
	disk, err := openDisk(o, func() error {
		if marked.isExact(o.FS) {
			return nil
		}
		return identity.doubt()
	})
	if err != nil {
		return nil, explainOpening(o.Dir, err)
	}
	l := newLog(o, disk, identity)
	defer func() {
		if s == nil {
			_ = l.closeFiles()
		}
	}()
	snapshots, err := findSnapshot(o, l)
	if err != nil {
		return nil, explainOpening(o.Dir, err)
	}
	var found contents
	err = survivePanic(func() (err error) {
		if found, err = l.scan(snapshots.Latest()); err != nil {
			return err
		}
		return l.check(marked, disk.unmarkedRun())
	})
	if err != nil {
		return nil, explainOpening(o.Dir, err)
	}
	if marked == nil && !disk.unmarkedRun() {
		err = identity.doubt()
	}
	if err == nil {
		err = l.resume(found, snapshots, disk.unmarkedRun())
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write to data directory %s: %w", o.Dir, err)
	}
	l.start()
	return &Store{Log: l, Snapshots: snapshots, identityFile: identity}, nil
}

func newLog(o Options, disk Disk, identity *identityFile) *Log {
	if o.WrapDisk != nil {
		disk = o.WrapDisk(disk)
	}
	l := &Log{
		disk: disk, options: o, identity: identity, openedAt: time.Now(), diskMu: newTurn(), noting: newTurn(),
		unsynced: make(chan struct{}, 1), compacted: make(chan struct{}, 1), stop: make(chan struct{}),
	}
	l.changed.L = &l.mu
	return l
}

// contents is what a scan of the log finds.
type contents struct {
	members raft.Configuration
	// overruled is true if the node stopped between installing a snapshot and emptying the log.
	overruled bool
}

// scan checks that the stored log is whole and continues the snapshot.
func (l *Log) scan(snapshot raft.SnapshotMeta) (found contents, err error) {
	b, err := readBallot(l.disk)
	if err != nil {
		return found, err
	}
	l.ballot.Store(&b)
	l.setEdge(snapshot.Index, snapshot.Term)
	found.members = snapshot.Configuration
	l.first, l.last, err = storedRange(l.disk)
	if l.durable = l.last; err != nil || l.last == 0 {
		return found, err
	}
	if l.first > snapshot.Index+1 {
		return found, fmt.Errorf("the log starts at entry %d, but no readable snapshot goes beyond entry %d", l.first, snapshot.Index)
	}
	found.overruled = l.first != snapshot.Index+1
	var e raft.Log
	for index := l.first; index <= l.last; index++ {
		if err := readEntry(l.disk, index, &e); err != nil {
			return found, err
		}
		if index == snapshot.Index {
			found.overruled = e.Term != snapshot.Term
		} else if index > snapshot.Index && !found.overruled {
			l.written.Entries++
			l.written.Bytes += uint64(len(e.Data))
			if e.Type == raft.LogConfiguration {
				found.members = raft.DecodeConfiguration(e.Data)
			}
		}
	}
	l.lastTerm = e.Term
	return found, nil
}

// reached returns how far the directory has come.
func (l *Log) reached() mark {
	b, end := l.ballot.Load(), l.End()
	return mark{
		Boot: bootOf(l.options.FS), Revision: l.identity.Identity().Revision,
		Term: b.term, VoteTerm: b.voteTerm, Snapshot: l.SnapshotIndex(), Last: end.Index, LastTerm: end.Term,
	}
}

// check returns what the directory has lost.
func (l *Log) check(marked *mark, unmarkedRun bool) error {
	id, now := l.identity.Identity(), l.reached()
	if l.identity.isNew && (now.Term != 0 || now.Last != 0) {
		return errors.New(identityName + " is missing")
	}
	if (id.MayVote || id.Doubt) && (now.Term == 0 || now.Last == 0) {
		return errors.New("its log or its snapshot is missing")
	}
	return marked.check(now, unmarkedRun, func(index uint64) uint64 {
		var e raft.Log
		if readEntry(l.disk, index, &e) != nil {
			return 0
		}
		return e.Term
	})
}

// resume makes the first writes to a directory that has passed its checks.
func (l *Log) resume(found contents, snapshots *Snapshots, unmarkedRun bool) (err error) {
	if err := l.identity.seal(); err != nil {
		return err
	}
	if err := snapshots.tidy(); err != nil {
		return err
	}
	if l.mark, err = createMark(l.options, l.reached()); err != nil {
		return err
	}
	l.identity.mark = l.mark
	if err := l.resumeBallot(unmarkedRun); err != nil {
		return err
	}
	if found.overruled {
		_ = l.DeleteRange(l.first, l.last) // it fails through Options.Fail
	}
	return l.noteMembers(found.members)
}

// resumeBallot writes the term last, since its checksum vouches for all the others.
func (l *Log) resumeBallot(unmarkedRun bool) error {
	b := *l.ballot.Load()
	lostVote := l.identity.Identity().Doubt && b.voteTerm < b.term // the broken write may have been one
	if lostVote {
		b.voteTerm, b.candidate = b.term, []byte(nobody)
	}
	if lostVote || unmarkedRun && (b.voteTerm != 0 || len(b.candidate) > 0) {
		if err := writeVote(l.disk, b.voteTerm, b.candidate); err != nil {
			return err
		}
		l.ballot.Store(&b)
	}
	if unmarkedRun && b.term != 0 {
		return l.disk.SetUint64([]byte(termKey), b.term)
	}
	return nil
}
