package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// A restored directory holds one file, a snapshot, and belongs to no node yet.
// The first node to start on it founds a cluster from that file and removes it.
// Open refuses such a directory, finished or not, as foreign: it is never taken
// for an empty one.
const restoredName = "restored.snapshot"

// WriteRestored makes a new or empty directory a restored one. Unless write
// succeeds, the directory stays empty.
func WriteRestored(dir string, write func(io.Writer) error) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("cannot create the data directory: %w: choose another --dir", err)
	}
	if err := checkEmpty(dir); err != nil {
		return err
	}
	path := filepath.Join(dir, restoredName)
	f, err := os.OpenFile(path+unfinishedSuffix, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return fmt.Errorf("cannot write to the data directory: %w", err)
	}
	defer os.Remove(f.Name())
	if err := errors.Join(write(f), f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	return errors.Join(syncPath(dir), syncPath(filepath.Dir(dir)))
}

func checkEmpty(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return fmt.Errorf("cannot read the data directory: %w: choose another --dir", err)
	}
	for _, entry := range entries {
		if name := entry.Name(); name != restoredName+unfinishedSuffix && name != "lost+found" && name[0] != '.' {
			return fmt.Errorf("%s is not empty (it holds %q): move it aside, or choose an empty or new --dir", dir, name)
		}
	}
	return os.Chmod(dir, 0o700)
}

// IsRestored reports whether a directory waits for its first start.
func IsRestored(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, restoredName))
	return err == nil
}

// OpenRestored is Open for a directory of which IsRestored holds.
func OpenRestored(o Options) (*Store, error) { return lockAndLoad(o) }

// ConsumeRestored gives the restored snapshot to use, and removes it for good once use has succeeded.
func (s *Store) ConsumeRestored(use func(io.Reader) error) error {
	f, err := os.Open(filepath.Join(s.dir, restoredName))
	if err != nil {
		return err
	}
	defer f.Close()
	if err := use(f); err != nil {
		return err
	}
	return errors.Join(os.Remove(f.Name()), syncPath(s.dir))
}
