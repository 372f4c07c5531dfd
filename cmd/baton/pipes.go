package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"

	"baton/internal/backup"
)

// standardStream in place of a file name is standard output or input.
const standardStream = "-"

// writeOut is baton backup -. The backup is verified as it passes.
func (c *backupCommand) writeOut(ctx context.Context) error {
	if term.IsTerminal(int(os.Stdout.Fd())) {
		return errors.New("a backup is not for a terminal: pipe it to a program or redirect it to a file, and leave -t out of kubectl exec")
	}
	copied, copying := io.Pipe()
	downloaded := make(chan error, 1)
	go func() {
		err := c.downloadBackup(ctx, io.MultiWriter(os.Stdout, copying))
		copying.CloseWithError(err)
		downloaded <- err
	}()
	header, snapshot, err := backup.Stream(copied)
	var sizeBytes int64
	if err == nil {
		sizeBytes, err = io.Copy(io.Discard, snapshot)
	}
	if err != nil {
		err = fmt.Errorf("the copy from %s %w", c.Addr, err)
	}
	copied.CloseWithError(err)
	if err = cmp.Or(<-downloaded, err); ctx.Err() != nil {
		return errors.New("interrupted: what was written is not a whole backup")
	} else if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Wrote and verified %d bytes of %s.\n", sizeBytes, describeBackup(header))
	return nil
}

// readIn is baton restore -. Nothing stays in the directory unless all of the backup is verified.
func (c *restoreCommand) readIn() (backup.Header, error) {
	if term.IsTerminal(int(os.Stdin.Fd())) {
		return backup.Header{}, errors.New("standard input is a terminal: pipe a backup into baton restore -, or name a file")
	}
	header, snapshot, err := backup.Stream(os.Stdin)
	if err != nil {
		return header, fmt.Errorf("standard input %w", err)
	}
	if err = c.restore("standard input", snapshot, unknownTotal); errors.Is(err, backup.ErrDamaged) {
		err = fmt.Errorf("standard input %w", backup.ErrDamaged)
	}
	return header, err
}
