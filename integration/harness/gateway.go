package harness

import (
	"slices"
	"strconv"
	"strings"
)

// AddGateway prepares a gateway process that knows the peer addresses of the
// given nodes. It is a Node without data, and is not among Nodes.
func (c *Cluster) AddGateway(seeds ...*Node) *Node {
	c.t.Helper()
	id := "g" + strconv.Itoa(c.gateways)
	g := c.prepare(id, id)
	c.added, c.gateways = c.added-1, c.gateways+1 // the numbers of nodes stay in a row
	var addrs []string
	for _, n := range seeds {
		addrs = append(addrs, n.PeerAddr)
	}
	g.Args = []string{"gateway", "--id", id, "--listen", g.Addr, "--nodes", strings.Join(addrs, ",")}
	return g
}

// StartGateway starts a gateway that knows all nodes, and waits until it serves.
func (c *Cluster) StartGateway(flags ...string) *Node {
	c.t.Helper()
	g := c.AddGateway(c.Nodes...)
	g.Args = slices.Concat(g.Args, flags)
	g.Start()
	g.WaitInfo("raft", "raft_attached", "1")
	return g
}
