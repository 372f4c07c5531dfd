package store

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	// The names that raft.FileSnapshotStore uses.
	snapshotsDir     = "snapshots"
	unfinishedSuffix = ".tmp"
	stateFile        = "state.bin"

	// A snapshot is synced as it is written. One large sync at its end would
	// make the log's syncs queue behind it.
	snapshotSyncBytes = 256 << 10
	// maxSnapshotRest keeps a slow step, such as a wait for the network, from being paid twice.
	maxSnapshotRest = 5 * time.Millisecond
	// writesGoOnFor is how long after an append a snapshot expects another.
	writesGoOnFor = 50 * time.Millisecond
)

// Snapshots is Raft's snapshot store. It keeps only the latest: the log that an
// older one would need is gone.
type Snapshots struct {
	*raft.FileSnapshotStore
	dir string
	log *Log
	// Wanted is signalled when the latest snapshot will not do, as when it cannot be opened.
	Wanted chan struct{}
}

func openSnapshots(dir string, logger hclog.Logger) (*Snapshots, error) {
	s := &Snapshots{dir: filepath.Join(dir, snapshotsDir), Wanted: make(chan struct{}, 1)}
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot write to the data directory: %w", err)
	}
	entries, err := os.ReadDir(s.dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == unfinishedSuffix {
			if err := os.RemoveAll(filepath.Join(s.dir, entry.Name())); err != nil {
				return nil, err
			}
		}
	}
	s.FileSnapshotStore, err = raft.NewFileSnapshotStoreWithLogger(dir, 1, logger)
	return s, err
}

// Latest describes the latest snapshot. Its Index is 0 if there is none.
func (s *Snapshots) Latest() raft.SnapshotMeta {
	if all, err := s.List(); err == nil && len(all) > 0 {
		return *all[0]
	}
	return raft.SnapshotMeta{}
}

// Open implements raft.SnapshotStore.
func (s *Snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, content, err := s.FileSnapshotStore.Open(id)
	if err != nil && s.Latest().ID == id {
		signal(s.Wanted)
	}
	return meta, content, err
}

// Create implements raft.SnapshotStore.
func (s *Snapshots) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration,
	membersIndex uint64, transport raft.Transport,
) (raft.SnapshotSink, error) {
	sink, err := s.FileSnapshotStore.Create(version, index, term, members, membersIndex, transport)
	if err != nil {
		return nil, err
	}
	return &steadySink{
		SnapshotSink: sink, path: filepath.Join(s.dir, sink.ID()+unfinishedSuffix, stateFile),
		log: s.log, index: index, term: term, stepBegan: time.Now(), written: s.log.Written(),
	}, nil
}

// steadySink writes a snapshot in small steps, and leaves room for the log between them.
type steadySink struct {
	raft.SnapshotSink
	path        string
	log         *Log
	index, term uint64

	unsyncedBytes int
	stepBegan     time.Time
	// appendedAt is when the log was last seen to grow, to written.
	appendedAt time.Time
	written    Volume
}

func (s *steadySink) Close() error {
	err := s.SnapshotSink.Close()
	if err == nil {
		s.log.setEdge(s.index, s.term)
	}
	return err
}

func (s *steadySink) Write(p []byte) (int, error) {
	n, err := s.SnapshotSink.Write(p)
	if s.unsyncedBytes += n; err == nil && s.unsyncedBytes >= snapshotSyncBytes {
		s.unsyncedBytes, err = 0, syncPath(s.path)
		s.rest()
	}
	return n, err
}

// rest gives writes half of the processor and the disk, while there are any.
func (s *steadySink) rest() {
	if written := s.log.Written(); written != s.written {
		s.written, s.appendedAt = written, time.Now()
	}
	if time.Since(s.appendedAt) < writesGoOnFor {
		time.Sleep(min(time.Since(s.stepBegan), maxSnapshotRest))
	}
	s.stepBegan = time.Now()
}
