package link

import (
	"encoding/json"
	"time"

	"baton/cluster/peer"
)

const (
	// GatewayFormat is the first entry format under which a process that is no member may attach.
	GatewayFormat = 2
	// ViewEvery is the longest silence between two Views.
	ViewEvery = 2 * time.Second
)

// View is what a member knows of the way to the leader. On a connection for
// peer.Guide it sends one at once, at each change of leader, and at intervals.
type View struct {
	ClusterID string `json:"cluster_id"`
	// From is the member that speaks.
	From string `json:"from"`
	// Leader is that of the latest term that it has heard from, or none.
	Leader  peer.Leader    `json:"leader"`
	Members []peer.Address `json:"members"`
	Voters  int            `json:"voters"`
	// Format is the entry format in force, or 0 while the member has no leader.
	Format uint64 `json:"format"`
}

// Frame encodes v.
func (v View) Frame() peer.Frame {
	payload, _ := json.Marshal(v) // numbers and strings always encode
	return peer.Frame{Kind: KindView, Payload: payload}
}

// AsView decodes a frame of KindView.
func AsView(f peer.Frame) (v View, err error) {
	err = json.Unmarshal(f.Payload, &v)
	return v, err
}
