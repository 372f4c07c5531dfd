package store

import (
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

	unsealed bool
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

// findSnapshot checks the latest snapshot, and writes nothing.
func findSnapshot(o Options, log *Log) (*Snapshots, error) {
	s := &Snapshots{fs: o.FS, dir: filepath.Join(o.Dir, snapshotsDir), log: log, Wanted: make(chan struct{}, 1), replacing: newTurn()}
	s.latest.Store(new(snapshotMeta))
	names, err := s.fs.ReadDir(s.dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	var latest raft.SnapshotMeta
	for _, name := range names {
		if named, atMs := parseSnapshotName(name); atMs != 0 && compareSnapshots(named, latest) > 0 {
			latest, s.namedAtMs = named, atMs
		}
	}
	if latest.ID == "" {
		return s, nil
	}
	if err := s.load(latest); err != nil {
		return nil, fmt.Errorf("snapshot %s is corrupt or unreadable: %w", latest.ID, err)
	}
	return s, nil
}

// tidy gives the latest snapshot's description its checksum, and removes all other snapshots.
func (s *Snapshots) tidy() error {
	latest := s.latest.Load()
	err := errors.Join(s.fs.MkdirAll(s.dir), s.fs.SyncDir(s.dir))
	if err == nil && latest.unsealed {
		err = s.writeMeta(filepath.Join(s.dir, latest.ID), latest)
	}
	if err != nil {
		return err
	}
	names, err := s.fs.ReadDir(s.dir)
	for _, name := range names {
		if _, atMs := parseSnapshotName(name); atMs != 0 && name != latest.ID || filepath.Ext(name) == vfs.UnfinishedSuffix {
			err = errors.Join(err, s.fs.RemoveAll(filepath.Join(s.dir, name)))
		}
	}
	return err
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
	if meta.unsealed = errors.Is(err, errUnsealed); err != nil && !meta.unsealed {
		return err
	}
	if compareSnapshots(meta.SnapshotMeta, named) != 0 {
		return errors.New(metaFile + " describes another snapshot")
	}
	s.latest.Store(meta)
	content, err := s.read(meta)
	if err != nil {
		return err
	}
	defer content.Close()
	_, err = io.Copy(io.Discard, content)
	return err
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

// Open implements raft.SnapshotStore. Damaged content ends early, with an error.
func (s *Snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta := *s.latest.Load()
	if meta.ID != id {
		return nil, nil, fmt.Errorf("snapshot %s has been replaced", id)
	}
	content, err := s.read(&meta)
	if err != nil {
		return nil, nil, err
	}
	return &meta.SnapshotMeta, content, nil
}

func (s *Snapshots) read(meta *snapshotMeta) (*snapshotReader, error) {
	f, err := s.fs.OpenFile(filepath.Join(s.dir, meta.ID, stateFile), os.O_RDONLY)
	r := &snapshotReader{store: s, meta: meta, file: f, sum: newStateHash(), leftBytes: meta.Size}
	if err != nil {
		return nil, r.fail(err)
	}
	return r, nil
}

// snapshotReader holds back the last bytes of a snapshot unless all are right.
// A follower discards a snapshot that comes short, so damage does not spread.
type snapshotReader struct {
	store     *Snapshots
	meta      *snapshotMeta
	file      vfs.File
	sum       hash.Hash
	leftBytes int64
	err       error
}

func (r *snapshotReader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := io.ReadFull(r.file, p[:max(min(int64(len(p)), r.leftBytes), 0)])
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New(stateFile + " is cut off")
	}
	if err != nil {
		return 0, r.fail(err)
	}
	_, _ = r.sum.Write(p[:n])
	if r.leftBytes -= int64(n); r.leftBytes <= 0 {
		if r.err = io.EOF; !bytes.Equal(r.sum.Sum(nil), r.meta.CRC) {
			return 0, r.fail(wire.ErrChecksum)
		}
	}
	return n, nil
}

// fail asks for a new snapshot, which mends the damage from the state in memory.
func (r *snapshotReader) fail(err error) error {
	if r.err = err; r.store.Latest().ID == r.meta.ID {
		wait.Nudge(r.store.Wanted)
	}
	return err
}

func (r *snapshotReader) Close() error { return r.file.Close() }
