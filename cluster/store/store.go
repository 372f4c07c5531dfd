// Package store is a node's data directory: its identity, its Raft log and
// votes in raft-boltdb or raft-wal, and its snapshots.
//
// Invariant: what Open returns is whole. Every byte has passed a checksum, the
// log continues the snapshot without a gap, and it reaches as far as it ever
// did. A directory that may hold less than it has acknowledged does not vote.
//
// Open finds damage (load.go, mark.go), and sets the files aside if other nodes
// can replace them (heal.go). What it cannot tell from a crash is in doubt.go.
package store

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/hashicorp/go-hclog"

	"baton/internal/vfs"
)

// Options configure Open.
type Options struct {
	Dir    string
	NodeID string
	// LogStore is the kind of a new directory. If it is set, an existing one must have it.
	LogStore Kind
	// Logger is not used: what goes wrong is returned, or given to Fail.
	Logger hclog.Logger
	// Fail is called when the disk fails or is found damaged, perhaps by several
	// goroutines. It must not return, but may call runtime.Goexit.
	Fail func(error)
	// WrapDisk, if set, may put a layer around the Disk.
	WrapDisk func(Disk) Disk
	// FS holds Dir. It is the machine's file system if nil.
	FS vfs.FS
	// Heal lets Open empty a damaged directory, if other nodes can fill it again.
	// It keeps the files in a subdirectory, and sets Identity.Healing.
	Heal bool
}

func (o Options) withDefaults() Options {
	o.FS = vfs.OrOS(o.FS)
	return o
}

// Store is an open data directory, locked against other processes.
type Store struct {
	Log       *Log
	Snapshots *Snapshots
	*identityFile
	lock io.Closer
}

// Open opens or creates a data directory.
func Open(o Options) (*Store, error) {
	o = o.withDefaults()
	if err := createDirectory(o.FS, o.Dir); err != nil {
		return nil, err
	}
	return lockAndLoad(o, checkOwnDirectory)
}

// createDirectory makes a directory and those above it, durably.
func createDirectory(fs vfs.FS, dir string) error {
	err := fs.MkdirAll(dir)
	for dir = filepath.Clean(dir); err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		_ = fs.SyncDir(filepath.Dir(dir)) // those further up may be on a file system that cannot
	}
	if err != nil {
		return fmt.Errorf("cannot create the data directory: %w: choose another --dir", err)
	}
	return nil
}

// lockAndLoad opens a directory that has passed a check.
func lockAndLoad(o Options, check func(vfs.FS, string) error) (s *Store, err error) {
	lock, err := awaitLock(o.FS, o.Dir)
	if err != nil {
		return nil, explainOpening(o.Dir, err)
	}
	defer func() {
		if s == nil {
			_ = lock.Close()
		} else {
			s.lock = lock
		}
	}()
	attempt := func() (*Store, error) {
		if err := setAside(o); err != nil {
			return nil, err
		}
		if err := check(o.FS, o.Dir); err != nil {
			return nil, err
		}
		return load(o)
	}
	s, err = attempt()
	if damage := (*DamageError)(nil); errors.As(err, &damage) {
		if condemn(o, damage); o.Heal && damage.HealsAtStart {
			return attempt()
		}
	}
	return s, err
}

// Close finishes pending writes and releases the directory.
func (s *Store) Close() error { return errors.Join(s.Log.close(), s.lock.Close()) }
