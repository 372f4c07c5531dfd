package store

// Record says which directory is a member, and where it is.
type Record struct {
	ID string `json:"id"`
	// Incarnation is the directory's random id, or empty if the member was removed.
	Incarnation string `json:"incarnation,omitempty"`
	// Term and Index are the point in the log from which that holds.
	Term  uint64 `json:"term"`
	Index uint64 `json:"index"`
	// PeerAddr is the address that the member advertises, and Moves how often it has changed that.
	PeerAddr string `json:"peer_addr,omitempty"`
	Moves    uint64 `json:"moves,omitempty"`
}

// Removed reports whether the record says that no directory is the member.
func (r Record) Removed() bool { return r.Incarnation == "" }

// Healing is what an emptied directory remembers of the damaged one that it was.
type Healing struct {
	// ClusterID and Members are empty if they could not be read.
	ClusterID string    `json:"cluster_id,omitempty"`
	Members   []Founder `json:"members,omitempty"`
	Cause     string    `json:"cause"`
	// Aside is the subdirectory that has the damaged files.
	Aside string `json:"aside,omitempty"`
}
