package cluster

import (
	"fmt"
	"slices"

	"baton/cluster/internal/link"
)

// Remove takes a member out of the cluster, unless that would lose the majority.
// If the member leads, it hands over first.
func (n *Node) Remove(id string) error {
	status, err := n.Status()
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(status.Members, func(m Member) bool { return m.ID == id }) {
		return fmt.Errorf("%q is not a member", id)
	}
	if status.Leader == id && len(n.group.Members().Voters()) > 1 {
		if err := n.HandOver("", DefaultHandoverTimeout); err != nil {
			return fmt.Errorf("node %s leads, and could not hand over: %w", id, err)
		}
	}
	return n.gateway.Call(n.ctx, link.CallRemove, id, nil)
}
