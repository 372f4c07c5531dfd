package main

import (
	"fmt"
	"io"
	"os"

	"baton/cluster"
	"baton/fsm"
	"baton/internal/backup"
)

type restoreCommand struct {
	Dir  string `required:"" placeholder:"DIR" help:"The data directory to prepare. It must be new or empty."`
	File string `arg:"" help:"A file from baton backup, or - for standard input."`
}

func (c *restoreCommand) Run() error {
	restore := c.readFile
	if c.File == standardStream {
		restore = c.readIn
	}
	header, err := restore()
	if err != nil {
		return err
	}
	fmt.Printf("Restored %s.\nStart a new cluster from it, under any id:\n\n"+
		"  baton serve --id n0 --dir %s\n\nFor several nodes give all the same --peers, and the others empty directories.\n", describeBackup(header), c.Dir)
	return nil
}

func (c *restoreCommand) readFile() (backup.Header, error) {
	file, err := os.Open(c.File)
	if err != nil {
		return backup.Header{}, fmt.Errorf("cannot read the backup: %w", err)
	}
	defer file.Close()
	header, snapshot, err := openBackup(file)
	if err != nil {
		return header, fmt.Errorf("%s %w", c.File, err)
	}
	return header, c.restore(c.File, snapshot, snapshot.Size())
}

func (c *restoreCommand) restore(source string, snapshot io.Reader, sizeBytes int64) error {
	if err := actAsOwner(c.Dir); err != nil {
		return err
	}
	progress := newByteProgress("Restoring", sizeBytes)
	defer progress.Close()
	if err := cluster.Restore(c.Dir, fsm.NewTable(), io.TeeReader(snapshot, progress)); err != nil {
		return fmt.Errorf("cannot restore %s: %w", source, err)
	}
	return nil
}
