package store

import (
	"bytes"
	"path/filepath"

	"github.com/hashicorp/raft"

	"baton/internal/vfs"
)

const contactsName = "members.json"

// contacts is whom a node would ask if it lost its data. It is kept apart from
// the log, the snapshot and the identity, since any of those may be what is lost.
type contacts struct {
	ClusterID string    `json:"cluster_id"`
	Voters    []Founder `json:"voters"`
}

// readContacts returns none if the file is missing or damaged.
func readContacts(o Options) (c contacts) {
	if text, err := vfs.ReadFile(o.FS, filepath.Join(o.Dir, contactsName)); err != nil || unseal(text, &c) != nil {
		return contacts{}
	}
	return c
}

// noteMembers keeps the contacts up to date.
func (l *Log) noteMembers(members raft.Configuration) error {
	c := contacts{ClusterID: l.identity.Identity().ClusterID}
	for _, m := range members.Servers {
		if m.Suffrage == raft.Voter {
			c.Voters = append(c.Voters, Founder{ID: string(m.ID), PeerAddr: string(m.Address)})
		}
	}
	text, err := seal(c)
	if err != nil || len(c.Voters) == 0 {
		return err
	}
	l.noting.Lock()
	defer l.noting.Unlock()
	path := filepath.Join(l.options.Dir, contactsName)
	if old, _ := vfs.ReadFile(l.options.FS, path); bytes.Equal(old, text) {
		return nil
	}
	return vfs.WriteFile(l.options.FS, path, text)
}
