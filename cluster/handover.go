package cluster

import (
	"context"
	"fmt"
	"time"

	"baton/cluster/internal/link"
	"baton/cluster/peer"
)

// DefaultHandoverTimeout is how long a handover waits for its target to catch up.
const DefaultHandoverTimeout = 5 * time.Second

// HandOver moves the leadership to the node with the given id, or to any if that
// is empty, and returns once the new leader serves. After an error the old one still does.
func (n *Node) HandOver(target string, timeout time.Duration) error {
	if !n.gateway.AwaitLeader() {
		return ErrNoLeader
	}
	old := n.gateway.Leader().Get()
	var chosen string
	if err := n.gateway.CallOne(n.ctx, old, link.CallHandOver, link.Handover{Target: target, Timeout: timeout}, &chosen); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(n.ctx, n.timing.Hold)
	defer cancel()
	now, served := n.gateway.Leader().Await(ctx, func(l peer.Leader) bool { return l.Term > old.Term })
	switch {
	case !served:
		return fmt.Errorf("node %s stepped down, but no new leader serves yet", old.ID)
	case now.ID == old.ID || target != "" && now.ID != target:
		return fmt.Errorf("node %s won the election instead of node %s", now.ID, chosen)
	}
	return nil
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
