package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// actAsOwner makes root act as the user who owns a data directory or the files
// in it, whose node could not read a file of root's.
func actAsOwner(dir string) error {
	owner, found := ownerOf(dir)
	if os.Geteuid() != 0 || !found {
		return nil
	}
	group := os.Getegid()
	if errors.Join(syscall.Setegid(int(owner.Gid)), syscall.Seteuid(int(owner.Uid))) == nil {
		if _, reached := ownerOf(dir); reached {
			return nil
		}
	}
	fmt.Fprintf(os.Stderr, "WARNING: user %d cannot reach %s, so new files there will be root's. Afterwards run: chown -R %[1]d %s\n", owner.Uid, dir)
	return errors.Join(syscall.Seteuid(0), syscall.Setegid(group))
}

// ownerOf finds a user other than root. A volume is often root's, with a user's files in it.
func ownerOf(dir string) (owner syscall.Stat_t, found bool) {
	paths := []string{dir}
	entries, _ := os.ReadDir(dir) // the command reports a directory that it cannot use
	for _, e := range entries {
		paths = append(paths, filepath.Join(dir, e.Name()))
	}
	for _, path := range paths {
		if syscall.Stat(path, &owner) == nil && owner.Uid != 0 {
			return owner, true
		}
	}
	return owner, false
}

// explainDenial adds the usual cause to an error from opening a data directory.
func explainDenial(err error, dir string) error {
	if !errors.Is(err, os.ErrPermission) {
		return err
	}
	return fmt.Errorf("%w. If the node has run as another user, such as root, give the files back: chown -R %d %s", err, os.Geteuid(), dir)
}
