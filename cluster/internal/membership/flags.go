package membership

import (
	"cmp"
	"slices"

	"baton/cluster/peer"
	"baton/cluster/store"
)

// Flags is what the operator says about a node's place in its cluster.
type Flags struct {
	Self peer.Address
	// Founders is --peers, or else Self alone. It is empty if the node joins.
	Founders []peer.Address
	// Join is the address of any member of the cluster to join.
	Join string
}

func (f Flags) ids() []string {
	var ids []string
	for _, p := range f.Founders {
		ids = append(ids, p.ID)
	}
	slices.Sort(ids)
	return ids
}

// addrOf returns a node's address in --peers, or "".
func (f Flags) addrOf(id string) string {
	if i := slices.IndexFunc(f.Founders, func(p peer.Address) bool { return p.ID == id }); i >= 0 {
		return f.Founders[i].Addr
	}
	return ""
}

// others returns the other nodes that the flags name.
func (f Flags) others() []peer.Address {
	others := slices.DeleteFunc(slices.Clone(f.Founders), func(p peer.Address) bool { return p.ID == f.Self.ID })
	if f.Join != "" {
		others = append(others, peer.Address{Addr: f.Join})
	}
	return others
}

func (f Flags) relocate(founders []store.Founder, to peer.Address) string {
	if slices.ContainsFunc(founders, func(was store.Founder) bool { return was.ID == to.ID && was.PeerAddr == to.Addr }) {
		return cmp.Or(f.addrOf(to.ID), to.Addr)
	}
	return to.Addr
}
