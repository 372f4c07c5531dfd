package harness

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"baton/integration/inject"
	"baton/integration/proxy"
)

// Options describes a cluster. The zero value is three plain nodes.
type Options struct {
	Nodes   int      // the number of founding members
	Proxied bool     // carry the connections between nodes over Cluster.Network
	Args    []string // more flags for every node; see Node.Args for one node's
	Env     []string // more NAME=value pairs for every node
	Dir     string   // holds the data and logs; by default it is temporary

	// Platform, if set, runs the nodes instead of this computer. It implies Proxied.
	Platform Platform
	// PollEvery, if set, is the rest between two looks at the nodes during a wait.
	PollEvery time.Duration

	// Password and TLS are what the harness's clients use. Args must ask for them.
	Password string
	TLS      *tls.Config
}

// Cluster is a set of nodes that ends with the test.
type Cluster struct {
	// Nodes are n0, n1 and so on, running or not.
	Nodes []*Node
	// Network is nil unless Options.Proxied is set.
	Network *proxy.Network

	t        testing.TB
	options  Options
	added    int
	gateways int
}

// Start starts a cluster and waits until every node serves.
func Start(t testing.TB, options Options) *Cluster {
	t.Helper()
	c := New(t, options)
	c.StartAll()
	return c
}

// New prepares a cluster without starting it, for a test that changes Node.Args first.
func New(t testing.TB, options Options) *Cluster {
	t.Helper()
	if options.Dir == "" {
		options.Dir = t.TempDir()
	}
	c := &Cluster{t: t, options: options}
	if options.Platform != nil {
		c.Network = options.Platform.Network()
	} else if options.Proxied {
		c.Network = proxy.NewNetwork()
	}
	for range cmp.Or(options.Nodes, 3) {
		c.Add()
	}
	for _, n := range c.Nodes {
		n.Args = append(n.Args, "--peers", c.Peers())
	}
	return c
}

// Peers returns the value of --peers that names all of Nodes.
func (c *Cluster) Peers() string {
	var peers []string
	for _, n := range c.Nodes {
		peers = append(peers, n.ID+"="+n.PeerAddr)
	}
	return strings.Join(peers, ",")
}

// Add prepares one more node, with neither --peers nor --join in its Args.
func (c *Cluster) Add() *Node {
	c.t.Helper()
	id := "n" + strconv.Itoa(c.added)
	n := c.prepare(id, id)
	c.Nodes = append(c.Nodes, n)
	return n
}

// Replace puts a node with the same id, on a new machine, in another's place in
// Nodes. It is prepared as by Add. The old one is left as it is.
func (c *Cluster) Replace(old *Node) *Node {
	c.t.Helper()
	n := c.prepare(old.ID, old.ID+"-"+strconv.Itoa(c.added))
	c.Nodes[slices.Index(c.Nodes, old)] = n
	return n
}

func (c *Cluster) prepare(id, name string) *Node {
	t := c.t
	t.Helper()
	n := &Node{ID: id, Name: name, Dir: filepath.Join(c.options.Dir, name), cluster: c}
	if c.options.Platform != nil {
		n.machine = c.options.Platform.Machine(id, n.Dir)
	} else {
		n.machine = localMachine{t: t, id: id, dir: n.Dir, env: c.options.Env, network: c.Network}
	}
	n.Args = []string{"serve", "--id", id, "--dir", n.Dir}
	n.Move()
	n.Args = append(n.Args, c.options.Args...)
	n.Inject(inject.Faults{})
	t.Cleanup(func() {
		if n.Running() {
			n.Kill()
		}
		reviewLog(t, n.logPath())
	})
	c.added++
	return n
}

// Join starts a new node with --join. It does not wait for it to serve.
func (c *Cluster) Join(through *Node) *Node {
	c.t.Helper()
	n := c.Add()
	n.Args = append(n.Args, "--join", through.PeerAddr)
	n.Start()
	return n
}

// Forget kills a node that is no longer a member and takes it out of Nodes.
func (c *Cluster) Forget(n *Node) {
	n.Kill()
	c.Nodes = c.Others(n)
}

// Others returns all nodes but the given ones.
func (c *Cluster) Others(but ...*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool { return slices.Contains(but, n) })
}

// StartAll starts the nodes that are down and waits until every node serves.
func (c *Cluster) StartAll() {
	c.t.Helper()
	for _, n := range c.Nodes {
		if !n.Running() {
			n.Start()
		}
	}
	c.Leader()
}

// KillAll kills all nodes at the same moment.
func (c *Cluster) KillAll() {
	for _, n := range c.Nodes {
		n.Freeze()
	}
	for _, n := range c.Nodes {
		n.Kill()
	}
}

// Isolate cuts a node off from all others, in both directions.
func (c *Cluster) Isolate(n *Node) {
	for _, other := range c.Others(n) {
		c.Network.Partition(n.ID, other.ID)
	}
}

// Leader waits until all running nodes serve under one leader, and returns it.
func (c *Cluster) Leader() *Node {
	c.t.Helper()
	return c.LeaderOf(c.running()...)
}

// LeaderOf waits until the given nodes serve under one of them, and returns it.
func (c *Cluster) LeaderOf(nodes ...*Node) (leader *Node) {
	c.t.Helper()
	c.Eventually(func() (err error) {
		leader, err = agreedLeader(nodes)
		return err
	})
	return leader
}

// Followers waits as Leader does and returns all other nodes.
func (c *Cluster) Followers() []*Node {
	c.t.Helper()
	return c.Others(c.Leader())
}

func (c *Cluster) running() []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool { return !n.Running() })
}

func agreedLeader(nodes []*Node) (*Node, error) {
	var leader *Node
	var views []string
	for _, n := range nodes {
		info, err := n.Info("raft")
		if err != nil {
			return nil, err
		}
		if info["raft_attached"] != "1" {
			return nil, fmt.Errorf("%s does not serve: %v", n.ID, info)
		}
		if info["raft_state"] == "leader" {
			leader = n
		}
		views = append(views, info["raft_leader_id"]+" in term "+info["raft_term"])
	}
	if leader == nil {
		return nil, errors.New("none of the nodes leads")
	}
	if len(slices.Compact(views)) > 1 {
		return nil, fmt.Errorf("the nodes follow different leaders: %q", views)
	}
	return leader, nil
}

// RequireEqualDigests waits until the running nodes have applied the same
// entries, and fails the test as soon as two differ at the same index.
func (c *Cluster) RequireEqualDigests() {
	c.t.Helper()
	c.Eventually(func() error {
		digests := map[string]string{} // by applied index
		for _, n := range c.running() {
			reply, err := n.Ask("BATON", "DIGEST")
			if err != nil {
				return err
			}
			index, digest := reply.Item(0).Text, reply.Item(1).Text
			if other, found := digests[index]; digest == "" || found && other != digest {
				c.t.Fatalf("at index %s, %s has the digest %q and another node has %q", index, n.ID, digest, other)
			}
			digests[index] = digest
		}
		if len(digests) != 1 {
			return fmt.Errorf("the nodes are at different indexes: %v", digests)
		}
		return nil
	})
}
