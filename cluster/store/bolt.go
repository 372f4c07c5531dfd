package store

import (
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"baton/internal/vfs"
)

const (
	logFile = "raft.db"
	// mappedBytes of address space spare bbolt from remapping, which stalls appends.
	mappedBytes = 1 << 30
	// The file is unmapped after this many calls or bytes, whichever comes first.
	unmapAfterCalls = 1024
	unmapAfterBytes = 8 << 20
)

var logSchema = boltSchema{"logs": nil, "conf": {termKey, voteTermKey, candidateKey}}

// boltDisk is raft-boltdb, kept from holding the whole log in resident memory.
// bbolt reads through a mapping, and every page that it has touched stays
// counted against the process, although the log is hardly ever read again.
type boltDisk struct {
	*raftboltdb.BoltStore
	path string
	// moving is held by whatever may move or end the mapping: a write, or Close.
	moving sync.Mutex

	calls, bytes atomic.Int64
}

func openBolt(dir string, torn func() error) (checkedDisk, error) {
	path := filepath.Join(dir, logFile)
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		isTorn, err := checkBoltAtRest(path, logSchema)
		if isTorn {
			err = torn()
		}
		if err != nil {
			return nil, err
		}
	}
	d := new(boltDisk)
	err := survivePanic(func() (err error) {
		d.BoltStore, err = raftboltdb.New(raftboltdb.Options{
			Path: path, MsgpackUseNewTimeFormat: true,
			BoltOptions: &bbolt.Options{
				Timeout: lockWait, InitialMmapSize: mappedBytes,
				// The free list is rebuilt at start instead of written at each commit.
				NoFreelistSync: true, FreelistType: bbolt.FreelistMapType,
			},
		})
		if err != nil {
			return &os.PathError{Op: "open", Path: path, Err: err}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	d.path = mappedName(path)
	return sealValues(d), nil
}

// checkBoltAtRest keeps out of a file that an earlier build, which locks only that, is writing.
func checkBoltAtRest(path string, schema boltSchema) (torn bool, err error) {
	lock, err := awaitLock(vfs.OS{}, path)
	if err != nil {
		return false, err
	}
	defer lock.Close()
	return checkBolt(path, schema)
}

func (d *boltDisk) move(do func() error) error {
	d.moving.Lock()
	defer d.moving.Unlock()
	return do()
}

func (d *boltDisk) StoreLog(record *raft.Log) error { return d.StoreLogs([]*raft.Log{record}) }

func (d *boltDisk) StoreLogs(records []*raft.Log) error {
	defer d.touched(records...)
	return d.move(func() error { return d.BoltStore.StoreLogs(records) })
}

func (d *boltDisk) Set(key, value []byte) error {
	return d.move(func() error { return d.BoltStore.Set(key, value) })
}

func (d *boltDisk) Close() error { return d.move(d.BoltStore.Close) }

func (d *boltDisk) GetLog(key uint64, record *raft.Log) error {
	defer d.touched(record)
	return d.BoltStore.GetLog(key, record)
}

func (d *boltDisk) DeleteRange(from, to uint64) error {
	defer d.unmap() // it has read the head of each page that it frees
	return d.move(func() error { return d.BoltStore.DeleteRange(from, to) })
}

func (d *boltDisk) touched(records ...*raft.Log) {
	if sizeBytes := d.bytes.Add(int64(sizeOf(records))); d.calls.Add(1) >= unmapAfterCalls || sizeBytes >= unmapAfterBytes {
		d.unmap()
	}
}

func sizeOf(records []*raft.Log) (sizeBytes int) {
	for _, r := range records {
		sizeBytes += len(r.Data)
	}
	return sizeBytes
}

// unmap leaves the pages in the kernel's cache, from which they are mapped again when needed.
func (d *boltDisk) unmap() {
	if !d.moving.TryLock() { // a read does not wait for a write, which will do this next
		return
	}
	defer d.moving.Unlock()
	d.calls.Store(0)
	d.bytes.Store(0)
	dropPages(d.path)
}
