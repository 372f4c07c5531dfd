package cluster

import (
	"context"
	"errors"
	"io"
	"time"

	"baton/cluster/internal/membership"
	"baton/cluster/internal/wait"
	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/vfs"
)

// catchUpTimeout is how long a backup waits for this node's replica.
const catchUpTimeout = 20 * time.Second

// Freeze returns a snapshot that holds every write acknowledged before the call,
// by any node, and the stamp of its last entry.
func (n *Node) Freeze() (snapshot *fsm.Snapshot, stampedAt time.Time, err error) {
	index, err := n.gateway.CommitMarker()
	if err != nil {
		return nil, stampedAt, err
	}
	ctx, cancel := context.WithTimeout(n.ctx, catchUpTimeout)
	defer cancel()
	for {
		n.Inspect(func(m *fsm.Machine) {
			// Nothing could lift a pause of all commands from the restored state.
			if m.Index() >= index && m.Shared().Pause.Mode != fsm.PauseAll {
				snapshot, stampedAt = m.Snapshot(), time.UnixMicro(m.NowUs())
			}
		})
		if snapshot != nil {
			return snapshot, stampedAt, nil
		}
		if !wait.Sleep(ctx, n.timing.Retry) {
			return nil, stampedAt, errors.New("this node is too far behind the leader, or all clients are paused: try again, or ask another node")
		}
	}
}

// Restore prepares an empty directory from which Open starts a new
// cluster. It refuses a snapshot that this build cannot load.
func Restore(dir string, table *command.Table, snapshot io.Reader) error {
	return RestoreOn(nil, dir, table, snapshot)
}

// RestoreOn is Restore on a file system, the machine's if it is nil.
func RestoreOn(fs vfs.FS, dir string, table *command.Table, snapshot io.Reader) error {
	return membership.Restore(fs, dir, table, snapshot)
}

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
	return RecoverOn(nil, dir, table, confirm)
}

// RecoverOn is Recover on a file system, the machine's if it is nil.
func RecoverOn(fs vfs.FS, dir string, table *command.Table, confirm func(Survivor) error) error {
	return membership.Recover(fs, dir, table, func(s membership.Survivor) error { return confirm(Survivor(s)) })
}
