package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// actAsOwner makes root act as the user whose data directory this is, whose
// node could not read a file of root's.
func actAsOwner(dir string) error {
	owner, found := ownerOf(dir)
	if os.Geteuid() != 0 || !found {
		return nil // the command reports a directory that it cannot use
	}
	if owner.Uid == 0 {
		if syscall.Stat(dir, &owner) == nil && owner.Uid != 0 {
			return refuseLinks(dir)
		}
		return nil
	}
	group := os.Getegid()
	if errors.Join(syscall.Setgroups(nil), syscall.Setegid(int(owner.Gid)), syscall.Seteuid(int(owner.Uid))) == nil {
		if seen, reached := ownerOf(dir); reached && seen.Uid == owner.Uid {
			return nil
		}
	}
	if err := errors.Join(syscall.Seteuid(0), syscall.Setegid(group), refuseLinks(dir)); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "WARNING: user %d cannot reach %s, so new files there will be root's. Afterwards run: chown -R %[1]d %s\n", owner.Uid, dir)
	return nil
}

// ownerOf asks the node's identity first, because a volume is often root's with a user's files in it.
func ownerOf(dir string) (owner syscall.Stat_t, found bool) {
	found = syscall.Lstat(filepath.Join(dir, "identity.json"), &owner) == nil || syscall.Stat(dir, &owner) == nil
	return owner, found
}

// refuseLinks keeps root from writing wherever another user's symbolic link leads.
func refuseLinks(dir string) error {
	return fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type() == fs.ModeSymlink {
			return fmt.Errorf("%s is a symbolic link in another user's directory: remove it, or run this as that user", filepath.Join(dir, path))
		}
		return err
	})
}

// explainDenial adds the usual cause to an error from opening a data directory.
func explainDenial(err error, dir string) error {
	if !errors.Is(err, os.ErrPermission) {
		return err
	}
	if owner, found := ownerOf(dir); found && owner.Uid != 0 && int(owner.Uid) != os.Geteuid() {
		return fmt.Errorf("%w. The directory belongs to user %d: run the node as that user", err, owner.Uid)
	}
	return fmt.Errorf("%w. If the node has run as another user, such as root, give the files back: chown -R %d %s", err, os.Geteuid(), dir)
}
