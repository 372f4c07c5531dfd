// Package store is a node's data directory: its identity, its Raft log and
// votes in raft-boltdb or raft-wal, and its snapshots.
//
// Invariant: what Open returns is whole. The log continues the snapshot without
// a gap, and an entry is only ever handed out after its checksum is verified.
// A node that cannot keep that up stops; it never carries on with less.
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
	Logger   hclog.Logger
	// Fail is called when the disk fails or is found damaged, perhaps by several
	// goroutines. It must not return, but may call runtime.Goexit.
	Fail func(error)
	// WrapDisk, if set, may put a layer around the Disk.
	WrapDisk func(Disk) Disk
	// FS holds Dir. It is the machine's file system if nil.
	FS vfs.FS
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
	if err := checkOwnDirectory(o.FS, o.Dir); err != nil {
		return nil, err
	}
	return lockAndLoad(o)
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

func cannotWrite(err error) error { return fmt.Errorf("cannot write to the data directory: %w", err) }

func lockAndLoad(o Options) (s *Store, err error) {
	lock, err := awaitLock(o.FS, o.Dir)
	if err != nil {
		return nil, explainOpening(o.Dir, err)
	}
	defer func() {
		if s == nil {
			_ = lock.Close()
		}
	}()
	if o.LogStore, err = chooseKind(o); err != nil {
		return nil, err
	}
	disk, err := openDisk(o)
	if err != nil {
		return nil, err
	}
	if o.WrapDisk != nil {
		disk = o.WrapDisk(disk)
	}
	if s, err = load(o, disk); err != nil {
		_ = disk.Close()
		return nil, err
	}
	s.lock = lock
	return s, nil
}

func load(o Options, disk Disk) (*Store, error) {
	identity, err := openIdentity(o)
	if err != nil {
		return nil, err
	}
	snapshots, err := openSnapshots(o)
	if err != nil {
		return nil, err
	}
	latest := snapshots.Latest()
	log, err := openLog(o, disk, latest, func() bool { return identity.Identity().MayVote })
	if err != nil {
		return nil, Damaged(o.Dir, err)
	}
	if identity.Identity().MayVote && (log.Term() == 0 || latest.Index == 0 && log.last == 0) {
		return nil, Damaged(o.Dir, errors.New("its log or its snapshot is missing"))
	}
	log.setEdge(latest.Index, latest.Term)
	snapshots.log = log
	log.start()
	return &Store{Log: log, Snapshots: snapshots, identityFile: identity}, nil
}

// Damaged explains what to do about a data directory that cannot be trusted.
func Damaged(dir string, cause error) error {
	return fmt.Errorf("data directory %s is damaged: %w. To rebuild this node, move the directory aside and "+
		"start it again, with --peers or --join, while the other nodes are up; without other nodes, restore a backup", dir, cause)
}

// Close finishes pending writes and releases the directory.
func (s *Store) Close() error { return errors.Join(s.Log.close(), s.lock.Close()) }
