package store

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"
	berrors "go.etcd.io/bbolt/errors"

	"baton/internal/vfs"
)

// Disk is the durable store beneath a Log. Each write is synced when it returns.
// A Log makes one write at a time, and deletes only a head or a tail.
type Disk interface {
	raft.LogStore
	raft.StableStore
	Close() error
}

// Kind names the library that keeps a directory's log.
type Kind string

// The kinds of Disk.
const (
	BoltDB Kind = "boltdb"
	WAL    Kind = "wal"
)

// lockWait lets a process that is just exiting release the directory.
const lockWait = 500 * time.Millisecond

func awaitLock(fs vfs.FS, dir string) (io.Closer, error) {
	const tries = 10
	for range tries {
		if lock, err := fs.Lock(dir); !errors.Is(err, vfs.ErrLocked) {
			return lock, err
		}
		time.Sleep(lockWait / tries)
	}
	return nil, vfs.ErrLocked
}

// chooseKind returns the kind that a directory has, or else the one wanted, or else BoltDB.
func chooseKind(o Options) (Kind, error) {
	dir, wanted := o.Dir, o.LogStore
	id, err := ReadIdentityOn(o.FS, dir)
	if errors.Is(err, os.ErrNotExist) {
		return cmp.Or(wanted, BoltDB), nil
	}
	has := cmp.Or(id.LogStore, BoltDB)
	if err == nil && wanted != "" && wanted != has {
		err = fmt.Errorf("data directory %s keeps its log in %s, not %s: leave out --log-store, or to change it, "+
			"move the directory aside and start this node again while the others are up", dir, has, wanted)
	}
	return has, err
}

func openDisk(o Options) (Disk, error) {
	dir, kind := o.Dir, o.LogStore
	if opener, ok := o.FS.(vfs.LogOpener); ok {
		disk, err := opener.OpenLog(filepath.Join(dir, logFile))
		if err != nil {
			return nil, explainOpening(dir, err)
		}
		return disk, nil
	}
	switch kind {
	case BoltDB:
		return openBolt(dir)
	case WAL:
		return openWAL(dir)
	}
	return nil, fmt.Errorf("data directory %s keeps its log in %q, which this build does not know: upgrade baton on this node", dir, kind)
}

func explainOpening(dir string, err error) error {
	var pathErr *os.PathError
	switch {
	case errors.Is(err, vfs.ErrLocked), errors.Is(err, berrors.ErrTimeout):
		return fmt.Errorf("data directory %s is locked by another process: stop that one, or choose another --dir", dir)
	case errors.As(err, &pathErr):
		return fmt.Errorf("cannot use the data directory: %w: fix that, or choose another --dir", err)
	}
	return Damaged(dir, err)
}

// survivePanic runs f. The libraries report some damage by panicking.
func survivePanic(f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the log is corrupt: %v", cause)
		}
	}()
	return f()
}
