package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"baton/internal/vfs"
)

// A restored directory holds one file, a snapshot, and belongs to no node yet.
// The first node to start on it founds a cluster from that file and removes it.
// Open refuses such a directory, finished or not, as foreign: it is never taken
// for an empty one.
const restoredName = "restored.snapshot"

// WriteRestored makes a new or empty directory a restored one. Unless write
// succeeds, the directory stays empty.
func WriteRestored(dir string, write func(io.Writer) error) error {
	return WriteRestoredOn(nil, dir, write)
}

// WriteRestoredOn is WriteRestored on a file system, the machine's if it is nil.
func WriteRestoredOn(fs vfs.FS, dir string, write func(io.Writer) error) error {
	fs = vfs.OrOS(fs)
	if err := createDirectory(fs, dir); err != nil {
		return err
	}
	if err := checkEmpty(fs, dir); err != nil {
		return err
	}
	return vfs.Replace(fs, filepath.Join(dir, restoredName), write)
}

func checkEmpty(fs vfs.FS, dir string) error {
	names, err := fs.ReadDir(dir)
	if err != nil {
		return fmt.Errorf("cannot read the data directory: %w: choose another --dir", err)
	}
	for _, name := range names {
		if name != restoredName+vfs.UnfinishedSuffix && !isClutter(name) {
			return fmt.Errorf("%s is not empty (it holds %q): move it aside, or choose an empty or new --dir", dir, name)
		}
	}
	return fs.Protect(dir)
}

// IsRestored reports whether a directory waits for its first start.
func IsRestored(dir string) bool { return IsRestoredOn(nil, dir) }

// IsRestoredOn is IsRestored on a file system, the machine's if it is nil.
func IsRestoredOn(fs vfs.FS, dir string) bool {
	names, _ := vfs.OrOS(fs).ReadDir(dir) // Open reports what is wrong with it
	return slices.Contains(names, restoredName)
}

// OpenRestored is Open for a directory of which IsRestored holds.
func OpenRestored(o Options) (*Store, error) {
	return lockAndLoad(o.withDefaults(), func(vfs.FS, string) error { return nil })
}

// ConsumeRestored gives the restored snapshot to use, and removes it for good once use has succeeded.
func (s *Store) ConsumeRestored(use func(io.Reader) error) error {
	path := filepath.Join(s.dir, restoredName)
	f, err := s.fs.OpenFile(path, os.O_RDONLY)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := use(f); err != nil {
		return err
	}
	return errors.Join(s.fs.RemoveAll(path), s.fs.SyncDir(s.dir))
}
