package memdisk

import (
	"maps"
	"os"
	"path"
	"slices"
)

// Damage is done at once and for good, whatever the faults, and whether or not a process runs.

// FileInfo describes a file.
type FileInfo struct {
	Path string
	Size int
}

// Files lists every file on the disk, sorted.
func (d *Disk) Files() []FileInfo {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.tree.root.files("/")
}

func (n *inode) files(at string) (files []FileInfo) {
	if n.names == nil {
		return []FileInfo{{at, len(n.data)}}
	}
	for _, name := range slices.Sorted(maps.Keys(n.names)) {
		files = append(files, n.names[name].files(path.Join(at, name))...)
	}
	return files
}

func (d *Disk) damage(name string, do func(link) error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	l, err := d.tree.existing(name)
	if err == nil {
		err = do(l)
	}
	return pathError("damage", name, err)
}

// Flip inverts the bits of a mask in one byte of a file.
func (d *Disk) Flip(name string, offset int, mask byte) error {
	return d.damage(name, func(l link) error {
		if offset >= len(l.to.data) {
			return os.ErrInvalid
		}
		l.to.write(write{offset, []byte{l.to.data[offset] ^ mask}})
		l.to.sync()
		return nil
	})
}

// Truncate cuts a file off.
func (d *Disk) Truncate(name string, size int) error {
	return d.damage(name, func(l link) error {
		l.to.write(write{offset: size})
		l.to.sync()
		return nil
	})
}

// Remove removes a file, or a directory with all that it holds.
func (d *Disk) Remove(name string) error {
	return d.damage(name, func(l link) error {
		if l.dir == nil {
			return os.ErrInvalid
		}
		d.tree.change(link{l.dir, l.name, nil})
		d.tree.syncDir(l.dir)
		return nil
	})
}

// Copy replaces what is at a path with a file or a directory from this disk or another.
func (d *Disk) Copy(to string, source *Disk, from string) error {
	var copied *inode
	err := source.damage(from, func(l link) error {
		copied = copier{}.of(l.to)
		return nil
	})
	if err != nil {
		return err
	}
	copied.syncAll()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.tree.mkdirAll(path.Dir(to))
	l, err := d.tree.find(to)
	if err != nil || l.dir == nil {
		return pathError("copy", to, os.ErrInvalid)
	}
	d.tree.change(link{l.dir, l.name, copied})
	commit(d.tree.unsynced)
	d.tree.unsynced = nil
	return nil
}

func (n *inode) syncAll() {
	n.sync()
	n.syncedNames = maps.Clone(n.names)
	for _, child := range n.names {
		child.syncAll()
	}
}
