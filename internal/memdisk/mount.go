package memdisk

import (
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"syscall"

	"baton/internal/vfs"
)

// mount is a process's view of a disk. It implements vfs.FS and vfs.LogOpener.
type mount struct {
	disk *Disk
	tree *tree
}

func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	return &os.PathError{Op: op, Path: path, Err: err}
}

func (m *mount) step(op, path string, change func() error) error {
	return pathError(op, path, m.disk.step(m.tree, op == "sync", change))
}

// look calls f with what is at a path.
func (m *mount) look(op, path string, f func(*inode) error) error {
	m.disk.mu.Lock()
	defer m.disk.mu.Unlock()
	l, err := m.tree.existing(path)
	if err != nil {
		return pathError(op, path, err)
	}
	return f(l.to)
}

func (m *mount) OpenFile(path string, flag int) (vfs.File, error) {
	f := &file{mount: m, path: path}
	if flag&(os.O_CREATE|os.O_TRUNC) == 0 {
		return f, m.look("open", path, func(n *inode) error {
			f.inode = n
			return nil
		})
	}
	return f, m.step("open", path, func() error {
		l, err := m.tree.find(path)
		switch {
		case err != nil:
			return err
		case l.to == nil:
			l.to = &inode{}
			m.tree.change(l)
		case flag&os.O_TRUNC != 0:
			l.to.write(write{})
		}
		f.inode = l.to
		return nil
	})
}

func (m *mount) MkdirAll(path string) error {
	if vfs.Exists(m, path) {
		return nil
	}
	return m.step("mkdir", path, func() error {
		m.tree.mkdirAll(path)
		return nil
	})
}

func (m *mount) ReadDir(path string) (names []string, err error) {
	err = m.look("open", path, func(n *inode) error {
		if names = slices.Sorted(maps.Keys(n.names)); n.names == nil {
			return pathError("open", path, syscall.ENOTDIR)
		}
		return nil
	})
	return names, err
}

func (m *mount) Rename(from, to string) error {
	return m.step("rename", from, func() error {
		source, err := m.tree.existing(from)
		if err != nil {
			return err
		}
		target, err := m.tree.find(to)
		if target.to != nil && target.to.names != nil {
			return os.ErrExist
		} else if err == nil {
			m.tree.change(link{source.dir, source.name, nil}, link{target.dir, target.name, source.to})
		}
		return err
	})
}

// RemoveAll takes a step for each name, as the real one does.
func (m *mount) RemoveAll(path string) error {
	names, _ := m.ReadDir(path) // a file has none
	for _, name := range names {
		if err := m.RemoveAll(path + "/" + name); err != nil {
			return err
		}
	}
	return m.step("remove", path, func() error {
		if l, _ := m.tree.find(path); l.to != nil {
			m.tree.change(link{l.dir, l.name, nil})
		}
		return nil
	})
}

func (m *mount) SyncDir(path string) error {
	return m.step("sync", path, func() error {
		l, err := m.tree.existing(path)
		if err == nil {
			m.tree.syncDir(l.to)
		}
		return err
	})
}

func (m *mount) Protect(string) error { return nil }

func (m *mount) Lock(path string) (io.Closer, error) {
	held := lock{disk: m.disk}
	err := m.look("lock", path, func(n *inode) error {
		if n.locked {
			return vfs.ErrLocked
		}
		held.dir, n.locked = n, true
		return nil
	})
	return held, err
}

func (m *mount) Boot() string { return strconv.FormatUint(m.tree.boot, 16) }

type lock struct {
	disk *Disk
	dir  *inode
}

func (l lock) Close() error {
	l.disk.mu.Lock()
	defer l.disk.mu.Unlock()
	l.dir.locked = false
	return nil
}

// file implements vfs.File.
type file struct {
	mount  *mount
	path   string
	inode  *inode
	offset int64
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	f.mount.disk.mu.Lock()
	defer f.mount.disk.mu.Unlock()
	n := copy(p, f.inode.data[min(int(offset), len(f.inode.data)):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (f *file) WriteAt(p []byte, offset int64) (int, error) {
	err := f.mount.step("write", f.path, func() error {
		f.inode.write(write{int(offset), append([]byte{}, p...)})
		return nil
	})
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

func (f *file) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, f.offset)
	if f.offset += int64(n); n > 0 {
		return n, nil
	}
	return 0, err
}

func (f *file) Write(p []byte) (int, error) {
	n, err := f.WriteAt(p, f.offset)
	f.offset += int64(n)
	return n, err
}

func (f *file) Sync() error {
	return f.mount.step("sync", f.path, func() error {
		f.inode.sync()
		return nil
	})
}

func (f *file) Close() error { return nil }
