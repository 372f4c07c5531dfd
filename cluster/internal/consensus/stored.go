package consensus

import (
	"github.com/hashicorp/raft"

	"baton/cluster/store"
)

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
