package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/hashicorp/raft-wal/metadb"
	"github.com/hashicorp/raft-wal/types"
	"go.etcd.io/bbolt"

	"baton/internal/wire"
)

const (
	// sealKey holds the number of the last commit, whether the term was last
	// written by a build that keeps the mark, a checksum of these two, and one of all other values.
	sealKey       = "Seal"
	sealHeadBytes = 8 + 1
	// syncedKey is where builds without the mark note how many records are synced.
	syncedKey = "SyncedRecords"
)

var walMetaSchema = boltSchema{
	metadb.MetaBucket:   {metadb.MetaKey},
	metadb.StableBucket: {termKey, voteTermKey, candidateKey, syncedKey, sealKey},
}

// walMeta is raft-wal's database of segments, term and vote, in the library's
// layout, with a checksum. A build without checksums leaves the seal of an
// earlier commit behind, which is how its writes are told from damage.
type walMeta struct {
	db *bbolt.DB

	mu     sync.Mutex
	values map[string][]byte // of both buckets, without the seal
	marked bool
}

// createWALMeta lets the library make an empty database, which it does atomically.
func createWALMeta(dir string) error {
	var empty metadb.BoltMetaDB
	_, err := empty.Load(dir)
	return errors.Join(err, empty.Close())
}

func openWALMeta(dir string) (*walMeta, error) {
	path := filepath.Join(dir, metadb.FileName)
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait, NoFreelistSync: true})
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	m := &walMeta{db: db, values: map[string][]byte{}}
	if err := db.View(m.read); err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("%s is corrupt: %w", metadb.FileName, err)
	}
	return m, nil
}

func (m *walMeta) read(tx *bbolt.Tx) error {
	for name, keys := range walMetaSchema {
		bucket := tx.Bucket([]byte(name))
		if bucket == nil {
			return wire.ErrMalformed
		}
		for _, key := range keys {
			if value := bucket.Get([]byte(key)); value != nil {
				m.values[key] = bytes.Clone(value)
			}
		}
	}
	seal, sealed := m.values[sealKey]
	if delete(m.values, sealKey); !sealed {
		return nil
	}
	if len(seal) != sealHeadBytes+8 || wire.Checksum(seal[:sealHeadBytes]) != binary.BigEndian.Uint32(seal[sealHeadBytes:]) {
		return wire.ErrChecksum
	}
	if binary.BigEndian.Uint64(seal) < uint64(tx.ID()) {
		return nil
	}
	if m.marked = seal[8] == 1; !bytes.Equal(seal, m.seal(tx)) {
		return wire.ErrChecksum
	}
	return nil
}

func (m *walMeta) seal(tx *bbolt.Tx) []byte {
	var content []byte
	for _, key := range slices.Sorted(maps.Keys(m.values)) {
		content = wire.AppendBytes(wire.AppendBytes(content, key), m.values[key])
	}
	seal := append(binary.BigEndian.AppendUint64(nil, uint64(tx.ID())), 0)
	if m.marked {
		seal[8] = 1
	}
	seal = binary.BigEndian.AppendUint32(seal, wire.Checksum(seal))
	return binary.BigEndian.AppendUint32(seal, wire.Checksum(content))
}

func (m *walMeta) GetStable(key []byte) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.values[string(key)], nil
}

func (m *walMeta) SetStable(key, value []byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.values[string(key)] = bytes.Clone(value)
	m.marked = m.marked || string(key) == termKey
	bucket := metadb.StableBucket
	if string(key) == metadb.MetaKey {
		bucket = metadb.MetaBucket
	}
	return survivePanic(func() error { // raft-wal also calls this on a goroutine of its own
		err := m.db.Update(func(tx *bbolt.Tx) error {
			return errors.Join(tx.Bucket([]byte(bucket)).Put(key, value), tx.Bucket([]byte(metadb.StableBucket)).Put([]byte(sealKey), m.seal(tx)))
		})
		if err != nil {
			return &os.PathError{Op: "write", Path: metadb.FileName, Err: err}
		}
		return nil
	})
}

func (m *walMeta) Load(string) (state types.PersistentState, err error) {
	if text, _ := m.GetStable([]byte(metadb.MetaKey)); text != nil {
		err = json.Unmarshal(text, &state)
	}
	return state, err
}

func (m *walMeta) CommitState(state types.PersistentState) error {
	text, err := json.Marshal(state)
	if err != nil {
		return err
	}
	return m.SetStable([]byte(metadb.MetaKey), text)
}

func (m *walMeta) Close() error { return m.db.Close() }
