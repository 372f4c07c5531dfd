package store

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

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
}

// Founder is a member as it was when the cluster was founded.
type Founder struct {
	ID          string `json:"id"`
	PeerAddr    string `json:"peer_addr"`
	Incarnation string `json:"incarnation"`
}

type identityFile struct {
	fs      vfs.FS
	dir     string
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
	for _, name := range names {
		switch {
		case name == snapshotsDir:
			return Damaged(dir, errors.New(identityName+" is missing"))
		case !slices.Contains([]string{logFile, walDir, identityName}, strings.TrimSuffix(name, vfs.UnfinishedSuffix)) && !isClutter(name):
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
	if err := json.Unmarshal(text, &id); err != nil || id.NodeID == "" {
		return id, Damaged(dir, errors.New(identityName+" is unreadable"))
	}
	if id.Format > Format {
		return id, fmt.Errorf("data directory %s has format %d but this build reads up to %d: upgrade baton on this node", dir, id.Format, Format)
	}
	return id, nil
}

func openIdentity(o Options) (*identityFile, error) {
	dir, nodeID := o.Dir, o.NodeID
	f := &identityFile{fs: o.FS, dir: dir, writing: newTurn()}
	id, err := ReadIdentityOn(o.FS, dir)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return f, f.UpdateIdentity(func(id *Identity) {
			*id = Identity{Format: Format, NodeID: nodeID, LogStore: o.LogStore, Incarnation: rand.Text()}
		})
	case err != nil:
		return nil, err
	case id.NodeID != nodeID:
		return nil, fmt.Errorf("data directory %s belongs to node %q, not %q: pass --id %s, or choose another --dir", dir, id.NodeID, nodeID, id.NodeID)
	}
	f.current = id
	return f, nil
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
	text, err := json.MarshalIndent(id, "", "  ")
	if err == nil {
		err = vfs.WriteFile(f.fs, filepath.Join(f.dir, identityName), append(text, '\n'))
	}
	if err != nil {
		return cannotWrite(err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.current = id
	return nil
}
