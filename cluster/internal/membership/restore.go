package membership

import (
	"fmt"
	"io"

	"baton/cluster/store"
	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/vfs"
)

// Restore prepares an empty directory from which Open starts a new
// cluster. It refuses a snapshot that this build cannot load.
func Restore(fs vfs.FS, dir string, table *command.Table, snapshot io.Reader) error {
	return store.WriteRestoredOn(fs, dir, func(w io.Writer) error {
		_, err := fsm.Load(table, io.TeeReader(snapshot, w))
		if err == nil { // a stream may learn only at its end that it was damaged
			_, err = io.Copy(io.Discard, snapshot)
		}
		return err
	})
}

// FoundRestored makes a directory from Restore that of a cluster of one. It
// leaves any other directory alone.
func FoundRestored(flags Flags, o store.Options, table *command.Table) error {
	if !store.IsRestoredOn(o.FS, o.Dir) {
		return nil
	}
	// A joiner takes on the state of its cluster, and the restored data would be lost.
	if flags.Join != "" {
		return fmt.Errorf("%s holds a restored backup, which starts a new cluster: start this node without --join, "+
			"and the others with empty directories", o.Dir)
	}
	return offline(store.OpenRestored, o, func(s *store.Store, _ func(error)) error {
		return s.ConsumeRestored(func(snapshot io.Reader) error {
			machine, err := fsm.Load(table, snapshot)
			if err != nil {
				return fmt.Errorf("cannot load the restored data in %s: %w: empty the directory and run baton restore again", o.Dir, err)
			}
			return refound(s, machine, flags.Self.Addr, machine.Index())
		})
	})
}
