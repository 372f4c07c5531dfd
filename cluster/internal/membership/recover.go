package membership

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"baton/cluster/internal/consensus"
	"baton/cluster/store"
	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/vfs"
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
func Recover(fs vfs.FS, dir string, table *command.Table, confirm func(Survivor) error) error {
	identity, err := store.ReadIdentityOn(fs, dir)
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("%s is not a node's data directory: check --dir", dir)
	} else if err != nil {
		return err
	}
	return offline(store.Open, store.Options{Dir: dir, NodeID: identity.NodeID, FS: fs}, func(s *store.Store, halt func(error)) error {
		r, err := consensus.LoadReplica(dir, table, s, halt)
		if err != nil {
			return err
		}
		end, err := consensus.Replay(dir, s, r)
		if err != nil {
			return err
		}
		if healing := identity.Healing; healing != nil {
			return fmt.Errorf("%s holds no data, since its damaged files were moved to %s: use another node's directory, or restore a backup", dir, healing.Aside)
		}
		if end.Index == 0 {
			return fmt.Errorf("%s holds no data, so there is nothing to recover: use another node's directory, or restore a backup", dir)
		}
		survivor := Survivor{NodeID: identity.NodeID, ClusterID: identity.ClusterID, LastIndex: end.Index, LastTerm: end.Term, CaughtUp: identity.MayVote || identity.Doubt}
		if err := confirm(survivor); err != nil {
			return err
		}
		self, _ := end.Members.Find(identity.NodeID)
		r.Inspect(func(machine *fsm.Machine) { err = refound(s, machine, cmp.Or(self.Addr, unknownAddr), end.Index) })
		return err
	})
}
