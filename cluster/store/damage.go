package store

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"syscall"

	berrors "go.etcd.io/bbolt/errors"

	"baton/internal/vfs"
)

// DamageError says that a data directory cannot be trusted, and what to do about it.
type DamageError struct {
	Dir   string
	Cause error
	// HealsAtStart is true if the directory's next start sets the damaged files aside.
	HealsAtStart bool
}

func (e *DamageError) Error() string {
	if e.HealsAtStart {
		return fmt.Sprintf("data directory %s is damaged: %v. Start the node again, and it will rebuild itself from the others", e.Dir, e.Cause)
	}
	return fmt.Sprintf("data directory %s is damaged: %v. To rebuild this node, move the directory aside and "+
		"start it again, with --peers or --join, while the other nodes are up; without other nodes, restore a backup", e.Dir, e.Cause)
}

func (e *DamageError) Unwrap() error { return e.Cause }

// Damaged explains what to do about a data directory that cannot be trusted.
func Damaged(dir string, cause error) error { return &DamageError{Dir: dir, Cause: cause} }

// explainOpening tells damage from what the system refuses, such as space or access.
func explainOpening(dir string, err error) error {
	var pathErr *os.PathError
	var errno syscall.Errno
	switch {
	case errors.Is(err, vfs.ErrLocked), errors.Is(err, berrors.ErrTimeout):
		return fmt.Errorf("data directory %s is locked by another process: stop that one, or choose another --dir", dir)
	case !errors.Is(err, os.ErrNotExist) && (errors.As(err, &pathErr) || errors.As(err, &errno)):
		return fmt.Errorf("cannot use the data directory: %w: fix that, or choose another --dir", err)
	}
	return Damaged(dir, err)
}

func cannotWrite(err error) error { return fmt.Errorf("cannot write to the data directory: %w", err) }

var errCorrupt = errors.New("the log is corrupt")

// survivePanic runs f. The libraries report some damage by panicking, and a
// damaged page can point outside the file that they have mapped.
func survivePanic(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errCorrupt, cause)
		}
	}()
	return f()
}
