// Package vfs is the little that a data directory needs of a file system, so
// that it can also live in a simulator's memory.
//
// Nothing is durable until it is synced: a file's content with the file, and
// its name with the directory that holds it.
package vfs

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"
)

// ErrLocked means that another process holds a lock.
var ErrLocked = errors.New("locked by another process")

// FS is a file system. What it creates is private to the user.
type FS interface {
	// OpenFile takes the flags of os.OpenFile.
	OpenFile(path string, flag int) (File, error)
	MkdirAll(path string) error
	// ReadDir returns the names in a directory, sorted.
	ReadDir(path string) ([]string, error)
	Rename(from, to string) error
	RemoveAll(path string) error
	// SyncDir makes the names in a directory durable.
	SyncDir(path string) error
	// Protect keeps other users out of a directory, if it is this user's.
	Protect(path string) error
	// Lock locks a directory until it is closed or the process ends. It does not wait.
	Lock(path string) (io.Closer, error)
	// Boot stays the same for as long as unsynced writes cannot have been lost.
	// It is empty if that is not known.
	Boot() string
}

// File is an open file.
type File interface {
	io.ReadWriteCloser
	io.ReaderAt
	io.WriterAt
	Sync() error
}

// Log is a durable store of Raft's log and votes.
type Log interface {
	raft.LogStore
	raft.StableStore
	io.Closer
	// Torn reports whether the last write may have been dropped when the Log was opened.
	Torn() bool
}

// LogOpener is an FS that brings its own Log, because the libraries need real files.
type LogOpener interface {
	OpenLog(path string) (Log, error)
}

// ReadFile returns the content of a file.
func ReadFile(fs FS, path string) ([]byte, error) {
	f, err := fs.OpenFile(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(f)
}

// Exists reports whether there is a file or a directory at path.
func Exists(fs FS, path string) bool {
	f, err := fs.OpenFile(path, os.O_RDONLY)
	return err == nil && f.Close() == nil
}

// UnfinishedSuffix ends the name of what is still being written.
const UnfinishedSuffix = ".tmp"

// Replace gives a file new content, durably and atomically. Unless write
// succeeds, nothing changes.
func Replace(fs FS, path string, write func(io.Writer) error) error {
	unfinished := path + UnfinishedSuffix
	f, err := fs.OpenFile(unfinished, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	if err = write(f); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = fs.Rename(unfinished, path)
	}
	if err != nil {
		_ = fs.RemoveAll(unfinished) // the next attempt overwrites it
		return err
	}
	return fs.SyncDir(filepath.Dir(path))
}

// WriteFile is Replace for content that is at hand.
func WriteFile(fs FS, path string, content []byte) error {
	return Replace(fs, path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}
