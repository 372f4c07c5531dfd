package peer

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/wait"
)

const (
	// acceptRetry is the rest after a failed accept, as when file descriptors run out.
	acceptRetry = 50 * time.Millisecond
	// maxIdleConns is how many connections are kept for each peer and purpose.
	maxIdleConns = 3
)

// Purpose is what a connection carries.
type Purpose string

// The purposes. Only Meet and Guide are open to a process that knows no cluster yet.
const (
	Raft Purpose = "raft"
	Link Purpose = "link"
	Call Purpose = "call"
	Meet Purpose = "meet"
	// Probe asks a member how far it has come.
	Probe Purpose = "probe"

	// A gateway process may use only these three. On a connection for Guide, a
	// member tells it of the leaders. The others stand for Link and Call.
	Guide       Purpose = "guide"
	GatewayLink Purpose = "gateway-link"
	GatewayCall Purpose = "gateway-call"
)

func (p Purpose) isForGateways() bool { return p == Guide || p == GatewayLink || p == GatewayCall }

// Address is where to find a node. ID is empty if any node will do.
type Address struct{ ID, Addr string }

// Leader is where to find the leader of a term. The zero Leader is none.
type Leader struct {
	Term uint64
	Address
}

// IsNone reports whether l names no leader.
func (l Leader) IsNone() bool { return l.Term == 0 }

// IsKnown reports whether l names a leader.
func (l Leader) IsKnown() bool { return l.Term != 0 }

// Refusal is a peer's own explanation of why it did not do what was asked.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Dialer opens a connection to a peer address.
type Dialer func(ctx context.Context, addr string) (net.Conn, error)

// Options configure a Network.
type Options struct {
	NodeID string
	// ClusterID returns "" while the node is in no cluster.
	ClusterID func() string
	// Locate may correct the address of a node.
	Locate func(Address) string
	// Claimed is called when Raft in another cluster takes this node for a member.
	Claimed func(cluster string)
	// Members, if set, says which processes of the cluster to speak with.
	Members Members
	// Listener is nil in a gateway process.
	Listener net.Listener
	// Dial is plain TCP if nil.
	Dial   Dialer
	Logger hclog.Logger
}

// Network is a node's end of its connections with the others.
type Network struct {
	options Options
	ctx     context.Context
	cancel  context.CancelFunc

	mu       sync.Mutex
	handlers map[Purpose]func(*Conn)
	open     map[*Conn]Party
	idle     map[route][]*Conn
}

type route struct {
	to      Address
	purpose Purpose
}

// NewNetwork starts to accept connections. It refuses a purpose until Handle is called for it.
func NewNetwork(o Options) *Network {
	if o.Dial == nil {
		o.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		}
	}
	n := &Network{options: o, handlers: map[Purpose]func(*Conn){}, open: map[*Conn]Party{}, idle: map[route][]*Conn{}}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	if o.Listener != nil {
		go n.accept()
	}
	return n
}

// Handle sets the function that serves a purpose. The connection is closed when it returns.
func (n *Network) Handle(purpose Purpose, serve func(*Conn)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.handlers[purpose] = serve
}

// Close closes the listener and every connection.
func (n *Network) Close() {
	n.cancel()
	if n.options.Listener != nil {
		_ = n.options.Listener.Close()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for c := range n.open {
		c.Close()
	}
}

func (n *Network) track(raw net.Conn) *Conn {
	c := newConn(raw)
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.open[c] = (Party{}); n.ctx.Err() != nil {
		c.Close()
	}
	return c
}

// Release closes a connection from Dial.
func (n *Network) Release(c *Conn) {
	c.Close()
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.open, c)
}

func (n *Network) accept() {
	for n.ctx.Err() == nil {
		raw, err := n.options.Listener.Accept()
		if err != nil {
			wait.Sleep(n.ctx, acceptRetry)
			continue
		}
		go n.serve(n.track(raw))
	}
}

// take returns an idle connection, or else a new one.
func (n *Network) take(ctx context.Context, r route) (c *Conn, reused bool, err error) {
	n.mu.Lock()
	if idle := n.idle[r]; len(idle) > 0 {
		c, n.idle[r] = idle[len(idle)-1], idle[:len(idle)-1]
	}
	n.mu.Unlock()
	if c != nil {
		return c, true, nil
	}
	c, err = n.Dial(ctx, r.to, r.purpose)
	return c, false, err
}

// putBack keeps a connection that worked. After a failure it closes the route's
// other connections too, since they lead to the same dead process.
func (n *Network) putBack(r route, c *Conn, worked bool) {
	n.mu.Lock()
	surplus := []*Conn{c}
	if !worked {
		surplus = append(surplus, n.idle[r]...)
		delete(n.idle, r)
	} else if len(n.idle[r]) < maxIdleConns {
		n.idle[r], surplus = append(n.idle[r], c), nil
	}
	n.mu.Unlock()
	for _, c := range surplus {
		n.Release(c)
	}
}
