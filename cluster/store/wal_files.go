package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	wal "github.com/hashicorp/raft-wal"
	"github.com/hashicorp/raft-wal/fs"
	"github.com/hashicorp/raft-wal/metadb"
	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"
)

const (
	walDir = "wal"
	// segmentBytes is small enough that deleting a segment does not hold up appends for long.
	segmentBytes = 16 << 20
)

// walFiles is raft-wal's directory, with what the library leaves undone: it
// waits for ever for a lock, never closes its database, does not sync what it
// recovers, and takes no more appends after a crash between two segments.
type walFiles struct {
	*segment.Filer
	dir  *os.File // holds the lock
	meta metadb.BoltMetaDB
	// notCreated is why the last segment could not be created. raft-wal only logs that.
	notCreated atomic.Pointer[error]
}

func openWALFiles(dataDir string) (*walFiles, error) {
	path := filepath.Join(dataDir, walDir)
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, explainOpening(dataDir, err)
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, explainOpening(dataDir, err)
	}
	if err := lock(dir); err != nil {
		return nil, errors.Join(explainOpening(dataDir, err), dir.Close())
	}
	return &walFiles{Filer: segment.NewFiler(path, fs.New()), dir: dir}, nil
}

func lock(dir *os.File) error {
	const tries = 10
	for range tries {
		if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
			return nil
		} else if !errors.Is(err, syscall.EWOULDBLOCK) {
			return &os.PathError{Op: "lock", Path: dir.Name(), Err: err}
		}
		time.Sleep(lockWait / tries)
	}
	return errLocked
}

func (f *walFiles) openLog() (*wal.WAL, error) {
	if err := f.recoverTail(); err != nil {
		return nil, err
	}
	return wal.Open(f.dir.Name(), wal.WithMetaStore(&f.meta), wal.WithSegmentFiler(f),
		wal.WithSegmentSize(segmentBytes), wal.WithLogger(hclog.NewNullLogger()))
}

// recoverTail syncs the last segment, and starts another if that one has its index block.
func (f *walFiles) recoverTail() error {
	state, err := f.meta.Load(f.dir.Name())
	if err != nil || len(state.Segments) == 0 {
		return err
	}
	tail := &state.Segments[len(state.Segments)-1]
	w, err := f.RecoverTail(*tail)
	if errors.Is(err, os.ErrNotExist) {
		return nil // raft-wal records a segment before it creates the file
	} else if err != nil {
		return err
	}
	defer w.Close()
	if err := errors.Join(syncPath(filepath.Join(f.dir.Name(), segment.FileName(*tail))), f.dir.Sync()); err != nil {
		return err
	}
	switch sealed, _, err := w.Sealed(); {
	case err != nil || !sealed:
		return err
	case w.LastIndex() == 0:
		return f.Delete(tail.BaseIndex, tail.ID)
	}
	// The index block may be torn, so IndexStart stays 0.
	tail.SealTime, tail.MaxIndex = time.Now(), w.LastIndex()
	state.Segments = append(state.Segments, types.SegmentInfo{
		ID: state.NextSegmentID, BaseIndex: tail.MaxIndex + 1, MinIndex: tail.MaxIndex + 1,
		Codec: tail.Codec, SizeLimit: segmentBytes, CreateTime: time.Now(),
	})
	state.NextSegmentID++
	return f.meta.CommitState(state)
}

// Open reads through a segment that recoverTail has sealed, to find its records.
func (f *walFiles) Open(info types.SegmentInfo) (types.SegmentReader, error) {
	open := f.Filer.Open
	if info.IndexStart == 0 {
		open = func(info types.SegmentInfo) (types.SegmentReader, error) { return f.RecoverTail(info) }
	}
	reader, err := open(info)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("segment %s of the log is missing", segment.FileName(info))
	}
	return reader, err
}

func (f *walFiles) Create(info types.SegmentInfo) (types.SegmentWriter, error) {
	w, err := f.Filer.Create(info)
	f.notCreated.Store(&err)
	return w, err
}

// explain replaces the error of an append to a full segment with the reason why there is no next one.
func (f *walFiles) explain(err error) error {
	if cause := f.notCreated.Load(); errors.Is(err, types.ErrSealed) && cause != nil && *cause != nil {
		return *cause
	}
	return err
}

func (f *walFiles) close() error { return errors.Join(f.meta.Close(), f.dir.Close()) }
