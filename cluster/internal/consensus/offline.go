package consensus

import (
	"errors"
	"io"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/replica"
	"baton/cluster/peer"
	"baton/cluster/store"
)

// The functions here work on a directory on which Raft is not running.

// Position is a point in the log, and the members as of that point.
type Position struct {
	Index, Term uint64
	Members     Members
}

// Bootstrap gives an empty log its first entry, which names the members. It leaves any other log alone.
func Bootstrap(s *store.Store, members Members) error {
	if last, _ := s.Log.LastIndex(); last != 0 {
		return nil
	}
	first := &raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(members.configuration())}
	return errors.Join(s.Log.RaiseTerm(first.Term), s.Log.StoreLog(first))
}

// Replay applies the whole log, committed or not, and returns where it ends.
func Replay(dir string, s *store.Store, r *replica.Replica) (Position, error) {
	latest := s.Snapshots.Latest()
	end := Position{Index: latest.Index, Term: latest.Term, Members: membersOf(latest.Configuration)}
	last, _ := s.Log.LastIndex()
	for end.Index < last {
		var entry raft.Log
		if err := s.Log.GetLog(end.Index+1, &entry); err != nil {
			return end, explain(dir, err)
		}
		switch end.Index, end.Term = entry.Index, entry.Term; entry.Type {
		case raft.LogCommand:
			raftFSM{r, s.Log}.Apply(&entry)
		case raft.LogConfiguration:
			end.Members = membersOf(raft.DecodeConfiguration(entry.Data))
		}
	}
	return end, nil
}

// SnapshotSink is a snapshot being written. It takes effect when it is closed.
type SnapshotSink interface {
	io.WriteCloser
	Cancel() error
}

// CreateSnapshot starts to write a snapshot that stands for the log up to a position.
func CreateSnapshot(s *store.Store, at Position) (SnapshotSink, error) {
	return s.Snapshots.Create(raft.SnapshotVersionMax, at.Index, at.Term, at.Members.configuration(), at.Index, new(peer.Transport))
}
