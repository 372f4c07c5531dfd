package store

import (
	"errors"
	"io"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"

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

// checkedDisk is a Disk whose term and vote have checksums.
type checkedDisk interface {
	Disk
	// unmarkedRun reports whether the term was last written, if at all, by a build that keeps no mark.
	unmarkedRun() bool
}

// openDisk calls torn if the last write is broken, before it writes anything.
func openDisk(o Options, torn func() error) (checkedDisk, error) {
	opener, inMemory := o.FS.(vfs.LogOpener)
	switch {
	case inMemory:
		disk, err := opener.OpenLog(filepath.Join(o.Dir, logFile))
		if err == nil && disk.Torn() {
			err = torn()
		}
		if err != nil {
			return nil, err
		}
		return sealValues(disk), nil
	case o.LogStore == WAL:
		return openWAL(o.Dir, torn)
	}
	return openBolt(o.Dir, torn)
}
