package store

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"baton/internal/vfs"
)

const (
	// Format is the newest layout of a data directory that this build knows.
	Format       = 1
	identityName = "identity.json"
)

// Identity says whose directory this is.
type Identity struct {
	Format int    `json:"format"`
	NodeID string `json:"node_id"`
	// LogStore is BoltDB if it is missing.
	LogStore Kind `json:"log_store,omitempty"`
	// Incarnation is chosen at random when the directory is created. It tells a
	// founder's first directory from an emptied one.
	Incarnation string `json:"incarnation"`
	// ClusterID is empty until the node has founded or joined a cluster.
	ClusterID string    `json:"cluster_id,omitempty"`
	Founders  []Founder `json:"founders,omitempty"`
	// MayVote is false until the directory holds all that an earlier directory
	// of this node may have acknowledged.
	MayVote bool `json:"may_vote"`
	// Roster is the latest that the node knows of each member, itself included.
	Roster []Record `json:"roster,omitempty"`
	// Healing is set from when damaged files were set aside until the node is in its cluster again.
	Healing *Healing `json:"healing,omitempty"`
	// Retired, if set, is why no node may start on the directory again.
	Retired string `json:"retired,omitempty"`
	// Doubt is true if MayVote is false only because the last write may be lost. See Log.SettleDoubt.
	Doubt bool `json:"doubt,omitempty"`
	// Revision grows with each change, and from one directory to the next.
	Revision uint64 `json:"revision,omitempty"`
}

// Founder is a member as it was when the cluster was founded.
type Founder struct {
	ID          string `json:"id"`
	PeerAddr    string `json:"peer_addr"`
	Incarnation string `json:"incarnation"`
}

type identityFile struct {
	fs  vfs.FS
	dir string
	// isNew is true if there was no file at the start.
	isNew bool
	mark  *markFile // nil until the directory is open

	writing turn
	mu      sync.RWMutex
	current Identity
}

// isClutter reports whether a name is one that a new volume may hold.
func isClutter(name string) bool { return name == "lost+found" || name[0] == '.' }

// checkOwnDirectory refuses a directory that holds something else's files.
func checkOwnDirectory(fs vfs.FS, dir string) error {
	names, err := fs.ReadDir(dir)
	if err != nil {
		return fmt.Errorf("cannot read the data directory: %w: choose another --dir", err)
	}
	if slices.Contains(names, identityName) {
		return nil
	}
	if slices.ContainsFunc(names, func(name string) bool { return name == snapshotsDir || name == markName || name == contactsName }) {
		return Damaged(dir, errors.New(identityName+" is missing"))
	}
	for _, name := range names {
		if !slices.Contains(dataNames, strings.TrimSuffix(name, vfs.UnfinishedSuffix)) && !isClutter(name) {
			return fmt.Errorf("%s is not a Baton data directory (it holds %q): choose an empty or new --dir", dir, name)
		}
	}
	return fs.Protect(dir)
}

// ReadIdentity returns the identity of a data directory without opening it.
func ReadIdentity(dir string) (Identity, error) { return ReadIdentityOn(nil, dir) }

// ReadIdentityOn is ReadIdentity on a file system, the machine's if it is nil.
func ReadIdentityOn(fs vfs.FS, dir string) (Identity, error) {
	var id Identity
	text, err := vfs.ReadFile(vfs.OrOS(fs), filepath.Join(dir, identityName))
	if err != nil {
		return id, err
	}
	err = unseal(text, &id)
	switch {
	case id.Format > Format:
		return id, fmt.Errorf("data directory %s has format %d but this build reads up to %d: upgrade baton on this node", dir, id.Format, Format)
	case err != nil && !errors.Is(err, errUnsealed), id.NodeID == "":
		return Identity{}, Damaged(dir, errors.New(identityName+" is corrupt"))
	}
	return id, nil
}

// newIdentity returns the identity of a new directory, which has yet to be written.
func newIdentity(o Options) *identityFile {
	id := Identity{Format: Format, NodeID: o.NodeID, LogStore: cmp.Or(o.LogStore, BoltDB), Incarnation: rand.Text()}
	return &identityFile{fs: o.FS, dir: o.Dir, isNew: true, writing: newTurn(), current: id}
}

func openIdentity(o Options) (*identityFile, error) {
	f := newIdentity(o)
	id, err := ReadIdentityOn(o.FS, o.Dir)
	switch kind := cmp.Or(id.LogStore, BoltDB); {
	case errors.Is(err, os.ErrNotExist):
		return f, nil
	case err != nil:
		return nil, err
	case id.NodeID != o.NodeID:
		return nil, fmt.Errorf("data directory %s belongs to node %q, not %q: pass --id %s, or choose another --dir", o.Dir, id.NodeID, o.NodeID, id.NodeID)
	case kind != BoltDB && kind != WAL:
		return nil, fmt.Errorf("data directory %s keeps its log in %q, which this build does not know: upgrade baton on this node", o.Dir, kind)
	case o.LogStore != "" && o.LogStore != kind:
		return nil, fmt.Errorf("data directory %s keeps its log in %s, not %s: leave out --log-store, or to change it, "+
			"move the directory aside and start this node again while the others are up", o.Dir, kind, o.LogStore)
	}
	f.current, f.isNew = id, false
	return f, nil
}

// seal writes the identity if it is new, or has no checksum.
func (f *identityFile) seal() error {
	if f.Identity().Revision != 0 {
		return nil
	}
	return f.UpdateIdentity(func(*Identity) {})
}

// Identity returns the directory's identity.
func (f *identityFile) Identity() Identity {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.current
}

// UpdateIdentity changes the identity durably and atomically.
func (f *identityFile) UpdateIdentity(change func(*Identity)) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	id := f.Identity()
	change(&id)
	id.Revision = max(f.Identity().Revision+1, uint64(time.Now().UnixMilli()))
	if id.MayVote {
		id.Doubt, id.Healing = false, nil
	}
	text, err := seal(id)
	if err == nil {
		err = vfs.WriteFile(f.fs, filepath.Join(f.dir, identityName), text)
	}
	if err == nil && f.mark != nil {
		err = f.mark.move(func(m *mark) { m.Revision = id.Revision })
	}
	if err != nil {
		return cannotWrite(err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.current = id
	return nil
}
