package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"baton/internal/backup"
)

type backupCommand struct {
	connectFlags
	File    string `arg:"" help:"The file to write, or - for standard output."`
	Replace bool   `help:"Replace the file if it exists, once the new backup is verified."`
}

func (c *backupCommand) Run() error {
	ctx := untilSignalled()
	if c.File == standardStream {
		return c.writeOut(ctx)
	}
	output, err := createOutput(c.File, c.Replace, "a backup")
	if err != nil {
		return err
	}
	defer output.discard()
	if err := c.downloadBackup(ctx, output); ctx.Err() != nil {
		return errors.New("interrupted: no backup was written")
	} else if err != nil {
		return err
	}
	header, snapshot, err := openBackup(output.File)
	if err != nil {
		return fmt.Errorf("the copy from %s %w", c.Addr, err)
	}
	if err := output.publish(); err != nil {
		return fmt.Errorf("cannot write the backup: %w", err)
	}
	fmt.Printf("Wrote and verified %s: %d bytes of %s.\n", c.File, snapshot.Size(), describeBackup(header))
	return nil
}

func (f *connectFlags) downloadBackup(ctx context.Context, file io.Writer) error {
	client, err := f.connect(ctx)
	if err != nil {
		return err
	}
	defer client.Close()
	context.AfterFunc(ctx, func() { _ = client.Close() })
	conn := client.Conn() // a backup belongs to the connection that started it
	defer conn.Close()
	if err := conn.Do(ctx, "BATON", "BACKUP", "START").Err(); err != nil {
		return explainReply(f.Addr, err)
	}
	progress := newByteProgress("Copying", unknownTotal)
	defer progress.Close()
	for {
		piece, err := conn.Do(ctx, "BATON", "BACKUP", "NEXT").Text()
		if err != nil || piece == "" {
			return explainReply(f.Addr, err)
		}
		if _, err := io.WriteString(io.MultiWriter(file, progress), piece); err != nil {
			return fmt.Errorf("cannot write the backup: %w", err)
		}
	}
}

// openBackup verifies a backup. Its errors continue a sentence that names the file.
func openBackup(file *os.File) (backup.Header, *io.SectionReader, error) {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return backup.Header{}, nil, errors.New("is not a plain file")
	}
	progress := newByteProgress("Verifying", info.Size())
	defer progress.Close()
	return backup.Open(file, info.Size(), progress)
}

func describeBackup(h backup.Header) string {
	return fmt.Sprintf("cluster %s as of entry %d, %s", h.ClusterID, h.Index, h.Time.UTC().Format("2006-01-02 15:04:05 MST"))
}
