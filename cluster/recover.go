package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/hashicorp/raft"

	"baton/cluster/store"
	"baton/fsm/command"
)

// Survivor describes a directory that is about to be recovered.
type Survivor struct {
	NodeID, ClusterID   string
	LastIndex, LastTerm uint64
	// CaughtUp is false for a node that was still being filled by the others.
	CaughtUp bool
}

// Recover turns a stopped node's directory into a new cluster of one, with all
// that its log holds. It changes nothing unless confirm returns nil. If it is
// interrupted, no data is lost and it can be run again.
func Recover(dir string, table *command.Table, confirm func(Survivor) error) error {
	identity, err := store.ReadIdentity(dir)
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("%s is not a node's data directory: check --dir", dir)
	} else if err != nil {
		return err
	}
	return offline(store.Open, store.Options{Dir: dir, NodeID: identity.NodeID}, func(s *store.Store, halt func(error)) error {
		r, err := loadReplica(Config{Dir: dir, Table: table}, s, halt)
		if err != nil {
			return err
		}
		end, err := replay(s, r)
		if err != nil {
			return err
		}
		if end.Index == 0 {
			return fmt.Errorf("%s holds no data, so there is nothing to recover: use another node's directory, or restore a backup", dir)
		}
		survivor := Survivor{NodeID: identity.NodeID, ClusterID: identity.ClusterID, LastIndex: end.Index, LastTerm: end.Term, CaughtUp: identity.MayVote}
		if err := confirm(survivor); err != nil {
			return err
		}
		self, _ := findMember(end.Configuration.Servers, identity.NodeID)
		return refound(s, r.machine, cmp.Or(string(self.Address), unknownAddr), end.Index)
	})
}

// replay applies the whole log, committed or not, and returns where it ends.
func replay(s *store.Store, r *replica) (raft.SnapshotMeta, error) {
	end := s.Snapshots.Latest()
	last, _ := s.Log.LastIndex()
	for end.Index < last {
		var entry raft.Log
		if err := s.Log.GetLog(end.Index+1, &entry); err != nil {
			return end, r.explain(err)
		}
		switch end.Index, end.Term = entry.Index, entry.Term; entry.Type {
		case raft.LogCommand:
			r.Apply(&entry)
		case raft.LogConfiguration:
			end.Configuration = raft.DecodeConfiguration(entry.Data)
		}
	}
	return end, nil
}
