package link

import (
	"errors"
	"time"
)

// The calls that a gateway can make of the leader. Each has a connection of its
// own, and its request and answer are JSON.
const (
	CallBroadcast = 1 + iota
	CallHandOver
	CallAbortHandover
	CallStatus
	CallAdmit
	CallRemove
	CallStats
)

// ErrNotLeader asks for a call to be made again, of the next leader. Nodes know it by its text.
var ErrNotLeader = errors.New("the node does not lead")

// Handover is the request of CallHandOver.
type Handover struct {
	// Target is a node id, or "" for the follower that is furthest ahead.
	Target  string        `json:"target"`
	Timeout time.Duration `json:"timeout"`
}
