// Package exporter turns a snapshot of the state machine into an RDB file.
//
// Invariant: it holds one key in memory at a time. So it reads the snapshot
// twice: the file's version comes first, and depends on all that follows.
package exporter

import (
	"io"
	"strconv"
	"time"

	"baton/fsm"
	"baton/fsm/keyspace"
	"baton/internal/rdb"
	"baton/internal/version"
)

// Summary is what a snapshot holds.
type Summary struct {
	// Version is the oldest that holds all of it. It may be raised before Write.
	Version rdb.Version
	// ExpiringHashes counts those with a field that has an expiry time.
	ExpiringHashes int
	Libraries      []string
	// Listpacks is the choice for Write, and is counted by it.
	Listpacks rdb.Listpacks

	keys, expiring [keyspace.Databases]int
}

// Keys returns the number of keys.
func (s *Summary) Keys() (count int) {
	for _, keys := range s.keys {
		count += keys
	}
	return count
}

// Survey reads a snapshot for Write.
func Survey(snapshot io.Reader) (s *Summary, err error) {
	s = &Summary{Version: rdb.Redis5}
	s.Libraries, err = fsm.ReadData(snapshot, func(db int, _ []byte, expiresAtMs int64, value *rdb.Value) error {
		s.Version = max(s.Version, value.Version())
		if s.keys[db]++; expiresAtMs != 0 {
			s.expiring[db]++
		}
		if value.FieldsExpire {
			s.ExpiringHashes++
		}
		return nil
	})
	if len(s.Libraries) > 0 {
		s.Version = max(s.Version, rdb.Redis70)
	}
	return s, err
}

// Write writes the snapshot that was surveyed, which was taken at a time.
func (s *Summary) Write(file io.Writer, snapshot io.Reader, takenAt time.Time) error {
	w := rdb.NewWriter(file, s.Version)
	w.Listpacks = s.Listpacks
	w.Property("baton-ver", version.Baton)
	w.Property("ctime", strconv.FormatInt(takenAt.Unix(), 10))
	for _, code := range s.Libraries {
		w.Library(code)
	}
	selected := -1
	_, err := fsm.ReadData(snapshot, func(db int, key []byte, expiresAtMs int64, value *rdb.Value) error {
		if db != selected {
			selected = db
			w.Database(db, s.keys[db], s.expiring[db])
		}
		return w.Key(key, expiresAtMs, value)
	})
	if err != nil {
		return err
	}
	s.Listpacks = w.Listpacks
	return w.Close()
}
