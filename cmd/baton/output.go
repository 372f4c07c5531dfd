package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// outputFile is a file that gets its name only once it is whole. Only its owner can read it.
type outputFile struct {
	*os.File
	path    string
	replace bool
}

// createOutput starts a file that is to hold what, such as "a backup".
func createOutput(path string, replace bool, what string) (*outputFile, error) {
	if path == "" || path == "-" {
		return nil, fmt.Errorf("%s is read back to verify it, so it needs a file: give a file name", what)
	}
	o := &outputFile{path: path, replace: replace}
	err := o.checkName()
	if err == nil {
		o.File, err = createBeside(path)
	}
	return o, err
}

func createBeside(path string) (*os.File, error) {
	file, err := os.CreateTemp(filepath.Dir(path), ".baton-*.tmp")
	if err != nil {
		return nil, fmt.Errorf("cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	return file, nil
}

func (o *outputFile) checkName() error {
	switch info, err := os.Lstat(o.path); {
	case err != nil:
		return nil // creating it will tell what is wrong, if anything is
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a plain file: give a file name", o.path)
	case !o.replace:
		return fmt.Errorf("%s exists: choose another name, or pass --replace", o.path)
	}
	return nil
}

func (o *outputFile) wouldReplace(other *os.File) bool {
	old, missing := os.Lstat(o.path)
	info, err := other.Stat()
	return missing == nil && err == nil && os.SameFile(old, info)
}

// publish gives the finished file its name, durably.
func (o *outputFile) publish() error {
	if err := o.Sync(); err != nil {
		return err
	}
	// A link, unlike a rename, fails if the name was taken meanwhile. But not
	// every file system has links.
	if o.replace || os.Link(o.Name(), o.path) != nil {
		if err := o.checkName(); err != nil {
			return err
		}
		if err := os.Rename(o.Name(), o.path); err != nil {
			return err
		}
	}
	dir, err := os.Open(filepath.Dir(o.path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// discard closes the file, and removes it unless it was published.
func (o *outputFile) discard() {
	_ = o.Close()
	_ = os.Remove(o.Name())
}
