package store

import (
	"bufio"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"

	"baton/internal/vfs"
)

const (
	// A snapshot is synced as it is written. One large sync at its end would
	// make the log's syncs queue behind it.
	snapshotSyncBytes = 256 << 10
	// maxSnapshotRest keeps a slow step, such as a wait for the network, from being paid twice.
	maxSnapshotRest = 5 * time.Millisecond
	// writesGoOnFor is how long after an append a snapshot expects another.
	writesGoOnFor = 50 * time.Millisecond
)

// Create implements raft.SnapshotStore.
func (s *Snapshots) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration,
	membersIndex uint64, _ raft.Transport,
) (raft.SnapshotSink, error) {
	sink := &steadySink{store: s, sum: newStateHash(), stepBegan: time.Now(), written: s.log.Written()}
	sink.meta.SnapshotMeta = raft.SnapshotMeta{
		Version: version, ID: s.newName(index, term), Index: index, Term: term, Configuration: members, ConfigurationIndex: membersIndex,
	}
	sink.dir = filepath.Join(s.dir, sink.ID()+vfs.UnfinishedSuffix)
	err := s.fs.MkdirAll(sink.dir)
	if err == nil {
		sink.file, err = s.fs.OpenFile(filepath.Join(sink.dir, stateFile), os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	}
	if err != nil {
		return nil, errors.Join(err, s.fs.RemoveAll(sink.dir))
	}
	sink.buffer = bufio.NewWriter(io.MultiWriter(sink.file, sink.sum))
	return sink, nil
}

// newName sorts after the names of earlier snapshots of the same index, whatever the clock does.
func (s *Snapshots) newName(index, term uint64) string {
	s.replacing.Lock()
	defer s.replacing.Unlock()
	s.namedAtMs = max(s.namedAtMs+1, time.Now().UnixMilli())
	return fmt.Sprintf(snapshotNaming, term, index, s.namedAtMs)
}

// steadySink writes a snapshot in small steps, and leaves room for the log between them.
type steadySink struct {
	store  *Snapshots
	meta   snapshotMeta
	dir    string
	file   vfs.File // nil once it is closed
	sum    hash.Hash
	buffer *bufio.Writer

	unsyncedBytes int
	stepBegan     time.Time
	// appendedAt is when the log was last seen to grow, to written.
	appendedAt time.Time
	written    Volume
}

func (s *steadySink) ID() string { return s.meta.ID }

func (s *steadySink) Write(p []byte) (int, error) {
	n, err := s.buffer.Write(p)
	s.meta.Size += int64(n)
	if s.unsyncedBytes += n; err == nil && s.unsyncedBytes >= snapshotSyncBytes {
		s.unsyncedBytes, err = 0, s.file.Sync()
		s.rest()
	}
	return n, err
}

// rest gives writes half of the processor and the disk, while there are any.
func (s *steadySink) rest() {
	if written := s.store.log.Written(); written != s.written {
		s.written, s.appendedAt = written, time.Now()
	}
	if time.Since(s.appendedAt) < writesGoOnFor {
		time.Sleep(min(time.Since(s.stepBegan), maxSnapshotRest))
	}
	s.stepBegan = time.Now()
}

func (s *steadySink) Cancel() error {
	if s.file == nil {
		return nil
	}
	err := s.file.Close()
	s.file = nil
	return errors.Join(err, s.store.fs.RemoveAll(s.dir))
}

func (s *steadySink) Close() error {
	if s.file == nil {
		return nil
	}
	err := errors.Join(s.buffer.Flush(), s.file.Sync(), s.file.Close())
	s.file, s.meta.CRC = nil, s.sum.Sum(nil)
	if err == nil {
		err = s.store.writeMeta(s.dir, &s.meta)
	}
	if err == nil {
		err = s.store.install(s.dir, &s.meta)
	}
	if err != nil {
		_ = s.store.fs.RemoveAll(s.dir) // the next start removes what is left of it
	}
	return err
}

// install makes a finished snapshot the latest, unless a later one has overtaken it.
func (s *Snapshots) install(unfinished string, meta *snapshotMeta) error {
	s.replacing.Lock()
	defer s.replacing.Unlock()
	old := s.Latest()
	if compareSnapshots(meta.SnapshotMeta, old) < 0 {
		return s.fs.RemoveAll(unfinished)
	}
	if err := s.fs.Rename(unfinished, filepath.Join(s.dir, meta.ID)); err != nil {
		return err
	}
	if err := s.fs.SyncDir(s.dir); err != nil {
		return err
	}
	s.latest.Store(meta)
	s.log.setEdge(meta.Index, meta.Term)
	// The snapshot has taken effect, and Raft must hear so. A failing disk is the next append's to report.
	_ = s.log.mark.move(func(m *mark) { m.Snapshot = meta.Index })
	if last, _ := s.log.LastIndex(); last <= meta.Index {
		_ = s.log.noteMembers(meta.Configuration)
	}
	if old.ID != "" {
		_ = s.fs.RemoveAll(filepath.Join(s.dir, old.ID))
	}
	return nil
}
