package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"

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
	dir         string
	lock        io.Closer
	meta        *walMeta // nil until openLog
	unmarkedRun bool
	// notCreated is why the last segment could not be created. raft-wal only logs that.
	notCreated atomic.Pointer[error]
}

func openWALFiles(dataDir string) (*walFiles, error) {
	path := filepath.Join(dataDir, walDir)
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	lock, err := awaitLock(vfs.OS{}, path) // the one that every build takes
	if err != nil {
		return nil, err
	}
	return &walFiles{Filer: segment.NewFiler(path, growingFS{fs.New()}), dir: path, lock: lock}, nil
}

// growingFS reserves no space for a segment, since each start of the node begins one.
type growingFS struct{ *fs.FS }

func (g growingFS) Create(dir, name string, _ uint64) (types.WritableFile, error) {
	return g.FS.Create(dir, name, 0)
}

func (f *walFiles) openLog(torn func() error) (*wal.WAL, error) {
	metaTorn, err := f.openMeta()
	if err != nil {
		return nil, err
	}
	state, err := f.meta.Load(f.dir)
	if err != nil {
		return nil, err
	}
	tailTorn, err := f.checkTail(state)
	if err == nil && (metaTorn || tailTorn) {
		err = torn()
	}
	if err == nil {
		err = f.sealTail(state)
	}
	if err != nil {
		return nil, err
	}
	return wal.Open(f.dir, wal.WithMetaStore(f.meta), wal.WithSegmentFiler(f),
		wal.WithSegmentSize(segmentBytes), wal.WithLogger(hclog.NewNullLogger()))
}

func (f *walFiles) openMeta() (torn bool, err error) {
	torn, err = checkBolt(filepath.Join(f.dir, metadb.FileName), walMetaSchema)
	if errors.Is(err, os.ErrNotExist) {
		if strays, _ := f.List(); len(strays) > 0 { // raft-wal would delete them
			return false, errors.New("the log's list of segments is missing")
		}
		err = createWALMeta(f.dir)
	}
	if err == nil {
		f.meta, err = openWALMeta(f.dir)
	}
	f.unmarkedRun = err == nil && !f.meta.marked
	return torn, err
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

func (f *walFiles) close() (err error) {
	if f.meta != nil {
		err = f.meta.Close()
	}
	return errors.Join(err, f.lock.Close())
}
