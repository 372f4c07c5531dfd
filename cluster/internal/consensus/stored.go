package consensus

import (
	"github.com/hashicorp/raft"

	"baton/cluster/store"
)

// LogEnd returns the term and the index at which a directory's log ends. Raft must not be running.
func LogEnd(s *store.Store) (term, index uint64, err error) {
	latest := s.Snapshots.Latest()
	last, _ := s.Log.LastIndex()
	if last <= latest.Index {
		return latest.Term, latest.Index, nil
	}
	var entry raft.Log
	err = s.Log.GetLog(last, &entry)
	return entry.Term, entry.Index, err
}

// StoredMembers returns the latest configuration in a directory. It may read the whole log.
func StoredMembers(s *store.Store) (Members, error) {
	latest := s.Snapshots.Latest()
	for index, _ := s.Log.LastIndex(); index > latest.Index; index-- {
		var entry raft.Log
		if err := s.Log.GetLog(index, &entry); err != nil {
			return nil, err
		}
		if entry.Type == raft.LogConfiguration {
			return membersOf(raft.DecodeConfiguration(entry.Data)), nil
		}
	}
	return membersOf(latest.Configuration), nil
}
