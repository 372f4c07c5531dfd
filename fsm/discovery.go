package fsm

import (
	"maps"
	"slices"

	"baton/internal/wire"
)

// Discovery is what clients that look for a node are told.
type Discovery struct {
	// Named is the id of the node that they are sent to. Any node would do, so it
	// changes only when that one is lost: some clients reconnect at each change.
	Named string
	// Nodes is every member that has ever attached, by id.
	Nodes []KnownNode
}

// KnownNode is a node in a Discovery.
type KnownNode struct {
	ID, ClientAddr, SentinelAddr string
	// Up means that its mailbox is open and not parked.
	Up bool
}

// Find returns a known node, or the zero KnownNode.
func (r Discovery) Find(id string) KnownNode {
	if i := slices.IndexFunc(r.Nodes, func(n KnownNode) bool { return n.ID == id }); i >= 0 {
		return r.Nodes[i]
	}
	return KnownNode{}
}

// updateDiscovery follows a change to the mailboxes or to the named node.
func (m *Machine) updateDiscovery(named string) {
	next := Discovery{Named: named}
	members := slices.DeleteFunc(slices.Collect(maps.Keys(m.mailboxes.nodes)), IsGateway)
	slices.Sort(members)
	for _, id := range members {
		node, box := m.mailboxes.nodes[id], m.mailboxes.ofNode(id)
		next.Nodes = append(next.Nodes, KnownNode{id, node.ClientAddr, node.SentinelAddr, box != nil && !box.parked})
	}
	if next.Named != m.discovery.Named || !slices.Equal(next.Nodes, m.discovery.Nodes) {
		m.discovery = next
		m.share()
	}
}

func (r Discovery) encode(e *wire.Encoder) {
	e.Text(r.Named)
	e.Count(len(r.Nodes))
	for _, n := range r.Nodes {
		e.Text(n.ID)
		e.Text(n.ClientAddr)
		e.Text(n.SentinelAddr)
		e.Bool(n.Up)
	}
}

func decodeDiscovery(d *wire.Decoder) Discovery {
	r := Discovery{Named: d.Text()}
	for range d.Each {
		r.Nodes = append(r.Nodes, KnownNode{d.Text(), d.Text(), d.Text(), d.Bool()})
	}
	return r
}
