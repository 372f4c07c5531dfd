package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	wal "github.com/hashicorp/raft-wal"
	"github.com/hashicorp/raft-wal/fs"
	"github.com/hashicorp/raft-wal/metadb"
	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"

	"baton/internal/vfs"
)

const (
	walDir = "wal"
	// segmentBytes is small enough that deleting a segment does not hold up appends for long.
	segmentBytes = 16 << 20
)

// walFiles is raft-wal's directory, with what the library leaves undone. It
// waits for ever for a lock, never closes its database, and cannot be trusted
// to carry on with a segment that it has recovered.
type walFiles struct {
	*segment.Filer
	dir    string
	lock   io.Closer
	meta   *metadb.BoltMetaDB
	synced *syncedMark
	// notCreated is why the last segment could not be created. raft-wal only logs that.
	notCreated atomic.Pointer[error]
}

func openWALFiles(dataDir string) (*walFiles, error) {
	path := filepath.Join(dataDir, walDir)
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, explainOpening(dataDir, err)
	}
	lock, err := awaitLock(vfs.OS{}, path) // the one that every build takes
	if err != nil {
		return nil, explainOpening(dataDir, err)
	}
	meta := new(metadb.BoltMetaDB)
	return &walFiles{Filer: segment.NewFiler(path, growingFS{fs.New()}), dir: path, lock: lock, meta: meta, synced: &syncedMark{meta: meta}}, nil
}

// growingFS reserves no space for a segment, since each start of the node begins one.
type growingFS struct{ *fs.FS }

func (g growingFS) Create(dir, name string, _ uint64) (types.WritableFile, error) {
	return g.FS.Create(dir, name, 0)
}

func (f *walFiles) openLog() (*wal.WAL, error) {
	if err := f.sealTail(); err != nil {
		return nil, err
	}
	return wal.Open(f.dir, wal.WithMetaStore(f.meta), wal.WithSegmentFiler(f),
		wal.WithSegmentSize(segmentBytes), wal.WithLogger(hclog.NewNullLogger()))
}

// sealTail ends the last segment and starts another. Otherwise raft-wal would
// append before the rest of a torn write, and later take that rest for records.
// It would also refuse all appends after a crash between two segments.
func (f *walFiles) sealTail() error {
	state, err := f.meta.Load(f.dir)
	if err != nil {
		return err
	}
	if len(state.Segments) == 0 {
		if strays, _ := f.List(); len(strays) > 0 { // raft-wal would delete them
			return errors.New("the log's list of segments is missing")
		}
		return nil
	}
	tail := &state.Segments[len(state.Segments)-1]
	last, err := f.lastRecord(*tail)
	if err == nil {
		err = f.synced.check(last)
	}
	path := filepath.Join(f.dir, segment.FileName(*tail))
	switch {
	case err != nil:
		return err
	case last < tail.BaseIndex:
		return os.RemoveAll(path) // raft-wal creates it again
	}
	if err := errors.Join(syncFile(path), vfs.OS{}.SyncDir(f.dir)); err != nil {
		return err
	}
	// An index block may be torn, so IndexStart stays 0.
	tail.SealTime, tail.MaxIndex = time.Now(), last
	state.Segments = append(state.Segments, types.SegmentInfo{
		ID: state.NextSegmentID, BaseIndex: tail.MaxIndex + 1, MinIndex: tail.MaxIndex + 1,
		Codec: tail.Codec, SizeLimit: segmentBytes, CreateTime: time.Now(),
	})
	state.NextSegmentID++
	return f.meta.CommitState(state)
}

func syncFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// lastRecord returns the number of the last whole record in or before a segment.
func (f *walFiles) lastRecord(tail types.SegmentInfo) (uint64, error) {
	w, err := f.RecoverTail(tail)
	if errors.Is(err, os.ErrNotExist) { // raft-wal lists a segment before it creates the file
		return tail.BaseIndex - 1, nil
	} else if err != nil {
		return 0, err
	}
	return max(w.LastIndex(), tail.BaseIndex-1), w.Close()
}

// Open reads through a segment that sealTail has sealed, to find its records.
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

func (f *walFiles) close() error {
	return errors.Join(f.synced.store(), f.meta.Close(), f.lock.Close())
}
