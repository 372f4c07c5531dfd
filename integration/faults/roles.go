package faults

import (
	"slices"

	"baton/integration/harness"
)

// victim picks the leader more often than a follower, since more can go wrong.
func (in *Injector) victim() *harness.Node {
	if in.chance(65) {
		return in.leader
	}
	return in.followers[0]
}

// bystander is a node that is present and never the victim.
func (in *Injector) bystander() *harness.Node { return in.followers[1] }

// minority is as many nodes as the cluster can do without. The absent are among
// them, and the victim is not.
func (in *Injector) minority() []*harness.Node {
	tolerated := len(in.followers) + len(in.absent)
	return slices.Concat(in.absent, in.followers[1:])[:tolerated/2]
}

// present returns the nodes that are not absent, but for the given ones.
func (in *Injector) present(but ...*harness.Node) []*harness.Node {
	return without(in.cluster.Others(but...), in.absent...)
}

// untouched returns the nodes and gateways that the fault has not taken down.
func (in *Injector) untouched() []*harness.Node {
	return slices.DeleteFunc(in.Endpoints(), func(n *harness.Node) bool { return slices.Contains(in.fault.Down, n.Name) })
}

func (in *Injector) majorityUntouched() bool {
	return len(without(in.untouched(), in.gateways...)) > len(in.cluster.Nodes)/2
}

// down declares that the fault may take these nodes from their clients.
func (in *Injector) down(nodes ...*harness.Node) {
	in.fault.Down = append(in.fault.Down, without(names(nodes), in.fault.Down...)...)
}

func names(nodes []*harness.Node) []string {
	all := make([]string, len(nodes))
	for i, n := range nodes {
		all[i] = n.Name
	}
	return all
}
