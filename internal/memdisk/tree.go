package memdisk

import (
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
)

// sectorBytes is how much a disk writes atomically.
const sectorBytes = 512

// tree is the content of a disk, both as processes see it and as it is synced.
type tree struct {
	root *inode
	// unsynced holds the changes to directories, oldest first. Each is atomic.
	unsynced [][]link
	boot     uint64
}

// inode is a directory if it has names, and otherwise a file.
type inode struct {
	names, syncedNames map[string]*inode
	locked             bool

	data, syncedData []byte
	unsynced         []write
}

// link gives a name in a directory to an inode, or takes it away if that is nil.
type link struct {
	dir  *inode
	name string
	to   *inode
}

// write puts data at an offset, or cuts the file off there if data is nil.
type write struct {
	offset int
	data   []byte
}

func newDir() *inode { return &inode{names: map[string]*inode{}, syncedNames: map[string]*inode{}} }

func (l link) applyTo(names map[string]*inode) {
	if l.to == nil {
		delete(names, l.name)
	} else {
		names[l.name] = l.to
	}
}

func (w write) applyTo(data []byte) []byte {
	if short := w.offset + len(w.data) - len(data); short > 0 {
		data = append(data, make([]byte, short)...)
	}
	if w.data == nil {
		return data[:w.offset]
	}
	copy(data[w.offset:], w.data)
	return data
}

func (n *inode) write(w write) { n.data, n.unsynced = w.applyTo(n.data), append(n.unsynced, w) }

func (n *inode) sync() {
	for _, w := range n.unsynced {
		n.syncedData = w.applyTo(n.syncedData)
	}
	n.unsynced = nil
}

func elements(name string) []string {
	return strings.FieldsFunc(path.Clean("/"+name), func(r rune) bool { return r == '/' })
}

// find returns the link at a path, which leads to nil if only its directory exists.
func (t *tree) find(name string) (link, error) {
	l := link{to: t.root}
	for _, element := range elements(name) {
		if l.to == nil || l.to.names == nil {
			return link{}, os.ErrNotExist
		}
		l = link{l.to, element, l.to.names[element]}
	}
	return l, nil
}

// existing is find for what must be there.
func (t *tree) existing(name string) (link, error) {
	l, err := t.find(name)
	if l.to == nil {
		err = os.ErrNotExist
	}
	return l, err
}

func (t *tree) change(links ...link) {
	for _, l := range links {
		l.applyTo(l.dir.names)
	}
	t.unsynced = append(t.unsynced, links)
}

func (t *tree) mkdirAll(name string) {
	dir := t.root
	for _, element := range elements(name) {
		if dir.names[element] == nil {
			t.change(link{dir, element, newDir()})
		}
		dir = dir.names[element]
	}
}

// syncDir makes the changes to a directory durable. A rename out of it or into
// it brings along the earlier changes to the other directory.
func (t *tree) syncDir(dir *inode) {
	involved := map[*inode]bool{dir: true}
	var due, rest [][]link
	for _, links := range slices.Backward(t.unsynced) {
		if !slices.ContainsFunc(links, func(l link) bool { return involved[l.dir] }) {
			rest = append(rest, links)
			continue
		}
		due = append(due, links)
		for _, l := range links {
			involved[l.dir] = true
		}
	}
	slices.Reverse(due)
	slices.Reverse(rest)
	commit(due)
	t.unsynced = rest
}

func commit(changes [][]link) {
	for _, l := range slices.Concat(changes...) {
		l.applyTo(l.dir.syncedNames)
	}
}

// cutPower keeps the oldest of the unsynced changes to directories, as a journal would.
func (t *tree) cutPower(random *rand.Rand) {
	commit(t.unsynced[:random.IntN(len(t.unsynced)+1)])
	t.unsynced, t.boot = nil, random.Uint64()
	t.root.cutPower(random)
}

func (n *inode) cutPower(random *rand.Rand) {
	n.names = maps.Clone(n.syncedNames)
	for _, name := range slices.Sorted(maps.Keys(n.names)) {
		n.names[name].cutPower(random)
	}
	halvesKept := random.IntN(3)
	for _, w := range n.unsynced {
		for _, sector := range w.sectors() {
			if random.IntN(2) < halvesKept {
				n.syncedData = sector.applyTo(n.syncedData)
			}
		}
	}
	n.data, n.unsynced = slices.Clone(n.syncedData), nil
}

func (w write) sectors() (sectors []write) {
	for room := sectorBytes - w.offset%sectorBytes; len(w.data) > room; room = sectorBytes {
		sectors = append(sectors, write{w.offset, w.data[:room]})
		w = write{w.offset + room, w.data[room:]}
	}
	return append(sectors, w)
}

// clone returns a copy in which nothing is locked.
func (t *tree) clone() *tree {
	copies := copier{}
	clone := &tree{root: copies.of(t.root), boot: t.boot}
	for _, links := range t.unsynced {
		links = slices.Clone(links)
		for i, l := range links {
			links[i] = link{copies.of(l.dir), l.name, copies.of(l.to)}
		}
		clone.unsynced = append(clone.unsynced, links)
	}
	return clone
}

// copier copies each inode once.
type copier map[*inode]*inode

func (c copier) of(n *inode) *inode {
	if n != nil && c[n] == nil {
		c[n] = &inode{data: slices.Clone(n.data), syncedData: slices.Clone(n.syncedData), unsynced: slices.Clone(n.unsynced)}
		c[n].names, c[n].syncedNames = c.ofAll(n.names), c.ofAll(n.syncedNames)
	}
	return c[n]
}

func (c copier) ofAll(names map[string]*inode) map[string]*inode {
	names = maps.Clone(names)
	for name, n := range names {
		names[name] = c.of(n)
	}
	return names
}
