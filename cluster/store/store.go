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
	"os"

	"github.com/hashicorp/go-hclog"
)

// Options configure Open.
type Options struct {
	Dir    string
	NodeID string
	// LogStore is the kind of a new directory. If it is set, an existing one must have it.
	LogStore Kind
	Logger   hclog.Logger
	// Fail is called when the disk fails or is found damaged. It must not return.
	Fail func(error)
	// WrapDisk, if set, may put a layer around the Disk.
	WrapDisk func(Disk) Disk
}

// Store is an open data directory, locked against other processes.
type Store struct {
	Log       *Log
	Snapshots *Snapshots
	*identityFile
}

// Open opens or creates a data directory.
func Open(o Options) (*Store, error) {
	if err := os.MkdirAll(o.Dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data directory: %w: choose another --dir", err)
	}
	if err := checkOwnDirectory(o.Dir); err != nil {
		return nil, err
	}
	return lockAndLoad(o)
}

func lockAndLoad(o Options) (_ *Store, err error) {
	if o.LogStore, err = chooseKind(o.Dir, o.LogStore); err != nil {
		return nil, err
	}
	disk, err := openDisk(o.Dir, o.LogStore)
	if err != nil {
		return nil, err
	}
	if o.WrapDisk != nil {
		disk = o.WrapDisk(disk)
	}
	s, err := load(o, disk)
	if err != nil {
		_ = disk.Close()
	}
	return s, err
}

func load(o Options, disk Disk) (*Store, error) {
	identity, err := openIdentity(o)
	if err != nil {
		return nil, err
	}
	snapshots, err := openSnapshots(o.Dir, o.Logger)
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
func (s *Store) Close() error { return s.Log.close() }
