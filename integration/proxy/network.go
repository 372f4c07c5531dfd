// Package proxy carries the connections between nodes, so that a test can cut
// and slow them without being root. The simulator's network obeys the same rules.
//
// Invariant: it does only what a network can do to TCP. Bytes may be late, and a
// connection may end at any point, but what arrives is a prefix of what was sent.
package proxy

import (
	"maps"
	"slices"
	"sync"
	"time"
)

// Network is a set of proxies, one in front of each node. Nodes are named by id.
type Network struct {
	mu       sync.Mutex
	routes   map[route]Condition
	changed  chan struct{} // closed and replaced when routes change
	admitted map[*connection]struct{}
}

// route is one direction between two nodes.
type route struct{ from, to string }

func (r route) reverse() route { return route{r.to, r.from} }

// Condition is the state of one direction between two nodes.
type Condition struct {
	Cut      bool
	Refused  bool
	Delay    time.Duration
	MaxBytes int // 0 for no limit
}

// Holds reports whether a write of this size is held back, and with it all that follows.
func (c Condition) Holds(sizeBytes int) bool {
	return c.Cut || c.MaxBytes > 0 && sizeBytes > c.MaxBytes
}

type connection struct {
	dialled route
	end     func()
}

// NewNetwork returns a healthy network without nodes.
func NewNetwork() *Network {
	return &Network{routes: map[route]Condition{}, changed: make(chan struct{}), admitted: map[*connection]struct{}{}}
}

// Cut holds back all that one node sends to another, whichever of them dialled,
// hang-ups too. Neither is told. Heal delivers what was held; Reset drops it.
func (n *Network) Cut(from, to string) {
	n.change(route{from, to}, func(c *Condition) { c.Cut = true })
}

// Partition cuts both directions between a node and each of the others.
func (n *Network) Partition(node string, others ...string) {
	for _, other := range others {
		n.Cut(node, other)
		n.Cut(other, node)
	}
}

// Slow delays all that one node sends to another.
func (n *Network) Slow(from, to string, delay time.Duration) {
	n.change(route{from, to}, func(c *Condition) { c.Delay = delay })
}

// Narrow is Cut for each connection from its first write of more than maxBytes
// on, as when one machine has the wrong MTU.
func (n *Network) Narrow(from, to string, maxBytes int) {
	n.change(route{from, to}, func(c *Condition) { c.MaxBytes = maxBytes })
}

// Refuse ends the connections that one node has dialled to another, and those it
// dials from now on, as a firewall would. The other node can still dial.
func (n *Network) Refuse(from, to string) {
	n.change(route{from, to}, func(c *Condition) { c.Refused = true })
	n.end(func(r route) bool { return r == route{from, to} })
}

// Reset ends the connections between two nodes and drops what is on its way.
func (n *Network) Reset(a, b string) {
	n.end(func(r route) bool { return r == route{a, b} || r == route{b, a} })
}

// Heal undoes every Cut, Slow, Narrow and Refuse.
func (n *Network) Heal() {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.routes)
	n.announce()
}

func (n *Network) change(r route, edit func(*Condition)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	c := n.routes[r]
	edit(&c)
	n.routes[r] = c
	n.announce()
}

func (n *Network) announce() {
	close(n.changed)
	n.changed = make(chan struct{})
}

// Condition returns the state of a route, and a channel that is closed when that of any may have changed.
func (n *Network) Condition(from, to string) (Condition, <-chan struct{}) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.routes[route{from, to}], n.changed
}

// Admit registers a connection that one node has dialled to another, unless
// that is refused. Until forget is called, Refuse and Reset call end.
func (n *Network) Admit(from, to string, end func()) (forget func(), admitted bool) {
	c := &connection{route{from, to}, end}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.routes[c.dialled].Refused {
		return nil, false
	}
	n.admitted[c] = struct{}{}
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(n.admitted, c)
	}, true
}

func (n *Network) end(matches func(dialled route) bool) {
	n.mu.Lock()
	all := slices.Collect(maps.Keys(n.admitted))
	n.mu.Unlock()
	for _, c := range all {
		if matches(c.dialled) {
			c.end()
		}
	}
}
