package store

import (
	"path/filepath"
	"reflect"
	"sync/atomic"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

const (
	logFile = "raft.db"
	// mappedBytes of address space spare bbolt from remapping, which stalls appends.
	mappedBytes = 1 << 30
	// The file is unmapped after this many calls or bytes, whichever comes first.
	unmapAfterCalls = 1024
	unmapAfterBytes = 8 << 20
)

// boltDisk is raft-boltdb, kept from holding the whole log in resident memory.
// bbolt reads through a mapping, and every page that it has touched stays
// counted against the process, although the log is hardly ever read again.
type boltDisk struct {
	*raftboltdb.BoltStore
	db *bbolt.DB

	calls, bytes atomic.Int64
}

func openBolt(dir string) (Disk, error) {
	var bolt *raftboltdb.BoltStore
	err := survivePanic(func() (err error) {
		bolt, err = raftboltdb.New(raftboltdb.Options{
			Path: filepath.Join(dir, logFile), MsgpackUseNewTimeFormat: true,
			BoltOptions: &bbolt.Options{
				Timeout: lockWait, InitialMmapSize: mappedBytes,
				// The free list is rebuilt at start instead of written at each commit.
				NoFreelistSync: true, FreelistType: bbolt.FreelistMapType,
			},
		})
		return err
	})
	if err != nil {
		return nil, explainOpening(dir, err)
	}
	return &boltDisk{BoltStore: bolt, db: databaseOf(bolt)}, nil
}

// databaseOf returns the database that raft-boltdb does not export.
func databaseOf(bolt *raftboltdb.BoltStore) *bbolt.DB {
	field := reflect.ValueOf(bolt).Elem().FieldByName("conn")
	db, _ := reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem().Interface().(*bbolt.DB)
	return db
}

func (d *boltDisk) StoreLogs(records []*raft.Log) error {
	defer d.touched(records...)
	return d.BoltStore.StoreLogs(records)
}

func (d *boltDisk) GetLog(key uint64, record *raft.Log) error {
	defer d.touched(record)
	return d.BoltStore.GetLog(key, record)
}

func (d *boltDisk) DeleteRange(from, to uint64) error {
	defer d.touched()
	return d.BoltStore.DeleteRange(from, to)
}

func (d *boltDisk) touched(records ...*raft.Log) {
	for _, r := range records {
		d.bytes.Add(int64(len(r.Data)))
	}
	if d.calls.Add(1) >= unmapAfterCalls || d.bytes.Load() >= unmapAfterBytes {
		d.unmap()
	}
}

// unmap leaves the pages in the kernel's cache, from which they are mapped again when needed.
func (d *boltDisk) unmap() {
	d.calls.Store(0)
	d.bytes.Store(0)
	_ = d.db.View(func(tx *bbolt.Tx) error { // the mapping cannot move during a transaction
		dropPages(d.db.Info().Data, uintptr(tx.Size()))
		return nil
	})
}
