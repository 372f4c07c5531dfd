package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"baton/internal/exporter"
	"baton/internal/rdb"
)

type exportCommand struct {
	connectFlags
	File       string `arg:"" help:"The RDB file to write."`
	Replace    bool   `help:"Replace the file if it exists, once the new one is verified."`
	FromBackup string `placeholder:"FILE" help:"Export this file from baton backup. No cluster is asked."`
	For        string `enum:"valkey,redis" default:"valkey" placeholder:"SERVER" help:"Who will load the file if hash fields have expiry times, which the two store differently: valkey (9 or later; the default) or redis (7.4 or later)."`
	Listpacks  string `enum:"old,new" default:"old" placeholder:"FORM" help:"The form of a few rare stream values: old (the default), or new for Valkey 9.1 and Redis 8.8. The export says if it matters."`
}

func (c *exportCommand) Run() error {
	ctx := untilSignalled()
	output, err := createOutput(c.File, c.Replace, "an export")
	if err != nil {
		return err
	}
	defer output.discard()
	if err = c.export(ctx, output); ctx.Err() != nil && err != nil {
		return errors.New("interrupted: no export was written")
	}
	return err
}

func (c *exportCommand) export(ctx context.Context, output *outputFile) error {
	source, name, err := c.openSource(ctx, output)
	if err != nil {
		return err
	}
	defer source.Close()
	context.AfterFunc(ctx, func() { _, _ = source.Close(), output.Close() })
	header, snapshot, err := openBackup(source)
	if err != nil {
		return fmt.Errorf("%s %w", name, err)
	}

	var summary *exporter.Summary
	err = readWithProgress("Reading", snapshot, func(r io.Reader) (err error) {
		summary, err = exporter.Survey(r)
		return err
	})
	if err != nil {
		return fmt.Errorf("cannot read %s: %w", name, err)
	}
	if summary.Version == rdb.Valkey9 && c.For == "redis" {
		summary.Version = rdb.Redis74
	}
	summary.Listpacks.Tight = c.Listpacks == "new"
	err = readWithProgress("Writing", snapshot, func(r io.Reader) error { return summary.Write(output, r, header.Time) })
	if err == nil {
		err = verifyExport(output.File)
	}
	if err == nil {
		err = output.publish()
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", c.File, err)
	}
	fmt.Printf("Wrote and verified %s: %d keys and %d function libraries of %s.\n%s\n",
		c.File, summary.Keys(), len(summary.Libraries), describeBackup(header), describeVersion(summary))
	if disputed := summary.Listpacks.Disputed; disputed > 0 {
		fmt.Printf("Warning: %d values in streams have a length that servers store in two ways, and the wrong one is misread. This file has --listpacks %s. "+
			"Valkey 9.1, Redis 8.8 and later need new; Redis 7.0 needs old.\n", disputed, c.Listpacks)
	}
	return nil
}

// openSource returns a backup, and how to speak of it. A live cluster's is kept beside the output, without a name.
func (c *exportCommand) openSource(ctx context.Context, output *outputFile) (source *os.File, name string, err error) {
	if c.FromBackup != "" {
		if source, err = os.Open(c.FromBackup); err != nil {
			return nil, "", fmt.Errorf("cannot read the backup: %w", err)
		}
		if output.wouldReplace(source) {
			return nil, "", errors.Join(fmt.Errorf("%s is the backup itself: choose another name", c.File), source.Close())
		}
		return source, c.FromBackup, nil
	}
	if source, err = createBeside(c.File); err != nil {
		return nil, "", err
	}
	if err = os.Remove(source.Name()); err == nil {
		err = c.downloadBackup(ctx, source)
	}
	if err != nil {
		_ = source.Close()
	}
	return source, "the copy from " + c.Addr, err
}

func readWithProgress(what string, content *io.SectionReader, read func(io.Reader) error) error {
	progress := newByteProgress(what, content.Size())
	defer progress.Close()
	return read(io.TeeReader(io.NewSectionReader(content, 0, content.Size()), progress))
}

func verifyExport(file *os.File) error {
	sizeBytes, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	return readWithProgress("Verifying", io.NewSectionReader(file, 0, sizeBytes), func(content io.Reader) error {
		r := rdb.NewReader(content, rdb.Limits{}) // which passes over long texts
		for r.Next() {
			r.Elements(nil)
		}
		return r.Err()
	})
}

func describeVersion(s *exporter.Summary) string {
	const prefix = "It has RDB version %d, which %s load."
	const expiring = " Redis 7.0 cannot load it, because %d hashes have fields with expiry times. %s"
	switch s.Version {
	case rdb.Redis5:
		return fmt.Sprintf(prefix, s.Version, "Redis from 5 on and every Valkey")
	case rdb.Redis70:
		return fmt.Sprintf(prefix, s.Version, "Redis from 7.0 on and every Valkey")
	case rdb.Redis74:
		return fmt.Sprintf(prefix+expiring, s.Version, "Redis 7.4 and later", s.ExpiringHashes, "For Valkey 9, leave out --for.")
	}
	return fmt.Sprintf(prefix+expiring, s.Version, "Valkey 9 and later", s.ExpiringHashes, "For Redis 7.4 or later, pass --for redis.")
}
