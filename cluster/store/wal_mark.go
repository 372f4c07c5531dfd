package store

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft-wal/metadb"

	"baton/internal/wire"
)

const (
	markKey = "SyncedRecords"
	// markAfter is how long a synced record can be without its mark.
	markAfter = time.Second
)

// syncedMark remembers how far raft-wal has synced. The library takes any damage
// in its last segment for a write that a crash has torn, and drops all that follows.
type syncedMark struct {
	meta *metadb.BoltMetaDB
	// unstored is the number of the last synced record, or 0 if the mark has it.
	unstored atomic.Uint64
	storing  sync.Mutex
}

// advance moves the mark to a record, later, so that no append waits for it.
func (m *syncedMark) advance(number uint64) {
	if m.unstored.Swap(number) == 0 {
		time.AfterFunc(markAfter, func() { _ = m.store() }) // a failing disk is the next append's to report
	}
}

// store moves the mark now. Until the next advance, nothing else then uses meta.
func (m *syncedMark) store() error {
	m.storing.Lock()
	defer m.storing.Unlock()
	if number := m.unstored.Swap(0); number != 0 {
		return m.meta.SetStable([]byte(markKey), wire.AppendUint(nil, number))
	}
	return nil
}

// check returns an error if a log that ends with a record has lost synced ones.
func (m *syncedMark) check(last uint64) error {
	stored, err := m.meta.GetStable([]byte(markKey))
	if err == nil && last < (&wire.Cursor{Rest: stored}).Uint() {
		return fmt.Errorf("record %d of the log is corrupt or missing", last+1)
	}
	return err
}
