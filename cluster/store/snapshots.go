package store

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash"
	"hash/crc64"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/wait"
	"baton/internal/vfs"
	"baton/internal/wire"
)

// The layout is that of raft.FileSnapshotStore: a directory for each snapshot,
// named by its term, its index and the time.
const (
	snapshotsDir   = "snapshots"
	snapshotNaming = "%d-%d-%d"
	metaFile       = "meta.json"
	stateFile      = "state.bin"
)

// snapshotMeta is the content of meta.json.
type snapshotMeta struct {
	raft.SnapshotMeta
	// CRC covers state.bin.
	CRC []byte
}

func newStateHash() hash.Hash { return crc64.New(crc64.MakeTable(crc64.ECMA)) }

// Snapshots is Raft's snapshot store. It keeps only the latest: the log that an
// older one would need is gone.
type Snapshots struct {
	fs  vfs.FS
	dir string
	log *Log
	// Wanted is signalled when the latest snapshot will not do, as when it cannot be opened.
	Wanted chan struct{}

	replacing turn
	namedAtMs int64 // the time in the latest name
	latest    atomic.Pointer[snapshotMeta]
}

func openSnapshots(o Options) (*Snapshots, error) {
	s := &Snapshots{fs: o.FS, dir: filepath.Join(o.Dir, snapshotsDir), Wanted: make(chan struct{}, 1), replacing: newTurn()}
	s.latest.Store(new(snapshotMeta))
	if err := errors.Join(s.fs.MkdirAll(s.dir), s.fs.SyncDir(o.Dir)); err != nil {
		return nil, cannotWrite(err)
	}
	names, err := s.fs.ReadDir(s.dir)
	if err != nil {
		return nil, err
	}
	var latest raft.SnapshotMeta
	for _, name := range names {
		if named, atMs := parseSnapshotName(name); atMs != 0 && compareSnapshots(named, latest) > 0 {
			latest, s.namedAtMs = named, atMs
		}
	}
	if latest.ID != "" {
		if err := s.load(latest); err != nil {
			return nil, Damaged(o.Dir, fmt.Errorf("snapshot %s is corrupt or unreadable: %w", latest.ID, err))
		}
	}
	for _, name := range names {
		if _, atMs := parseSnapshotName(name); atMs != 0 && name != latest.ID || filepath.Ext(name) == vfs.UnfinishedSuffix {
			if err := errors.Join(s.fs.SyncDir(s.dir), s.fs.RemoveAll(filepath.Join(s.dir, name))); err != nil {
				return nil, cannotWrite(err)
			}
		}
	}
	return s, nil
}

// parseSnapshotName returns zeros for any other name.
func parseSnapshotName(name string) (named raft.SnapshotMeta, atMs int64) {
	_, _ = fmt.Sscanf(name, snapshotNaming, &named.Term, &named.Index, &atMs) // the comparison shows a failure
	if named.ID = fmt.Sprintf(snapshotNaming, named.Term, named.Index, atMs); named.ID != name {
		return raft.SnapshotMeta{}, 0
	}
	return named, atMs
}

func compareSnapshots(a, b raft.SnapshotMeta) int {
	return cmp.Or(cmp.Compare(a.Term, b.Term), cmp.Compare(a.Index, b.Index), cmp.Compare(a.ID, b.ID))
}

func (s *Snapshots) load(named raft.SnapshotMeta) error {
	meta := new(snapshotMeta)
	text, err := vfs.ReadFile(s.fs, filepath.Join(s.dir, named.ID, metaFile))
	if err == nil {
		err = unseal(text, meta)
	}
	if err != nil && !errors.Is(err, errUnsealed) {
		return err
	}
	if compareSnapshots(meta.SnapshotMeta, named) != 0 {
		return errors.New(metaFile + " describes another snapshot")
	}
	s.latest.Store(meta)
	return nil
}

func (s *Snapshots) writeMeta(dir string, meta *snapshotMeta) error {
	text, err := seal(meta)
	if err != nil {
		return err
	}
	return vfs.WriteFile(s.fs, filepath.Join(dir, metaFile), text)
}

// Latest describes the latest snapshot. Its Index is 0 if there is none.
func (s *Snapshots) Latest() raft.SnapshotMeta { return s.latest.Load().SnapshotMeta }

// List implements raft.SnapshotStore.
func (s *Snapshots) List() ([]*raft.SnapshotMeta, error) {
	if latest := s.Latest(); latest.ID != "" {
		return []*raft.SnapshotMeta{&latest}, nil
	}
	return nil, nil
}

// Open implements raft.SnapshotStore. It checks all of the content before it hands out any.
func (s *Snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta := *s.latest.Load()
	if meta.ID != id {
		return nil, nil, fmt.Errorf("snapshot %s has been replaced", id)
	}
	f, err := s.fs.OpenFile(filepath.Join(s.dir, id, stateFile), os.O_RDONLY)
	if err == nil {
		if err = meta.check(f); err == nil {
			return &meta.SnapshotMeta, snapshotReader{bufio.NewReader(io.NewSectionReader(f, 0, meta.Size)), f}, nil
		}
		_ = f.Close()
	}
	if s.Latest().ID == id {
		wait.Nudge(s.Wanted)
	}
	return nil, nil, err
}

func (m *snapshotMeta) check(state io.Reader) error {
	sum := newStateHash()
	sizeBytes, err := io.Copy(sum, state)
	if err == nil && (sizeBytes != m.Size || !bytes.Equal(sum.Sum(nil), m.CRC)) {
		return wire.ErrChecksum
	}
	return err
}

type snapshotReader struct {
	io.Reader
	io.Closer
}
