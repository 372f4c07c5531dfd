package cluster

import (
	"time"

	"baton/cluster/internal/link"
)

// DefaultHandoverTimeout is how long a handover waits for its target to catch up.
const DefaultHandoverTimeout = 5 * time.Second

// HandOver moves the leadership to the node with the given id, or to any if that
// is empty, and returns once the new leader serves. After an error the old one still does.
func (n *Node) HandOver(target string, timeout time.Duration) error {
	return n.gateway.HandOver(target, timeout)
}

// AbortHandover ends a handover that is still waiting for its target.
func (n *Node) AbortHandover() error { return n.gateway.Call(n.ctx, link.CallAbortHandover, nil, nil) }

// Retire hands the leadership over if this node has it and another can take it.
func (n *Node) Retire() {
	if l := n.office.current.Get(); l == nil || l.leader.Alone() {
		return
	}
	if err := n.HandOver("", DefaultHandoverTimeout); err != nil {
		n.log.Warn("stopping without a handover", "reason", err)
	}
}
