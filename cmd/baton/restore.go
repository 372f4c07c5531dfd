package main

import (
	"fmt"
	"io"
	"os"

	"baton/cluster"
	"baton/fsm"
)

type restoreCommand struct {
	Dir  string `required:"" placeholder:"DIR" help:"The data directory to prepare. It must be new or empty."`
	File string `arg:"" help:"A file from baton backup."`
}

func (c *restoreCommand) Run() error {
	file, err := os.Open(c.File)
	if err != nil {
		return fmt.Errorf("cannot read the backup: %w", err)
	}
	defer file.Close()
	header, snapshot, err := openBackup(file)
	if err != nil {
		return fmt.Errorf("%s %w", c.File, err)
	}
	progress := newByteProgress("Restoring", snapshot.Size())
	err = cluster.Restore(c.Dir, fsm.NewTable(), io.TeeReader(snapshot, progress))
	_ = progress.Close()
	if err != nil {
		return fmt.Errorf("cannot restore %s: %w", c.File, err)
	}
	fmt.Printf("Restored %s.\nStart a new cluster from it, under any id:\n\n"+
		"  baton serve --id n0 --dir %s\n\nFor several nodes give all the same --peers, and the others empty directories.\n", describeBackup(header), c.Dir)
	return nil
}
