package consensus

import (
	"errors"
	"fmt"
	"io"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/replica"
	"baton/cluster/store"
	"baton/fsm"
	"baton/fsm/command"
)

// LoadReplica returns a replica with the state of a directory's latest snapshot.
// halt is called, and must not return, if the replica is later given what it cannot read.
func LoadReplica(dir string, table *command.Table, s *store.Store, halt func(error)) (*replica.Replica, error) {
	r := replica.New(table, func(err error) { halt(explain(dir, err)) })
	latest := s.Snapshots.Latest()
	if latest.Index == 0 {
		return r, nil
	}
	_, content, err := s.Snapshots.Open(latest.ID)
	if err == nil {
		defer content.Close()
		err = r.Load(content)
	}
	if err != nil {
		return nil, explain(dir, fmt.Errorf("snapshot %s is corrupt or unreadable: %w", latest.ID, err))
	}
	return r, nil
}

func explain(dir string, err error) error {
	if tooNew := (*fsm.FormatError)(nil); errors.As(err, &tooNew) {
		return fmt.Errorf("data directory %s: %w", dir, err)
	}
	return store.Damaged(dir, err)
}

// raftFSM is the replica as Raft sees it. It implements raft.FSM.
type raftFSM struct {
	replica *replica.Replica
	log     *store.Log
}

func (f raftFSM) Apply(entry *raft.Log) any {
	f.log.AwaitDurable(entry.Index)
	f.replica.Apply(entry.Index, entry.Data)
	return nil
}

// StoreConfiguration implements raft.ConfigurationStore. Without it Raft could
// not take a snapshot between a change of members and the next command.
func (raftFSM) StoreConfiguration(uint64, raft.Configuration) {}

func (f raftFSM) Snapshot() (raft.FSMSnapshot, error) { return raftSnapshot{f.replica.Snapshot()}, nil }

func (f raftFSM) Restore(content io.ReadCloser) error {
	f.replica.Install(content)
	return nil
}

type raftSnapshot struct{ *fsm.Snapshot }

// Persist leaves it to Raft to close or cancel the sink.
func (s raftSnapshot) Persist(sink raft.SnapshotSink) error { return s.Save(sink) }

func (raftSnapshot) Release() {}
