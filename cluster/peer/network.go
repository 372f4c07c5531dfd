package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// A connection opens with the line
//
//	BATON.PEER <version> <cluster> <from> <to> <purpose>
//
// which is answered by "+OK" or by "-" and the reason for refusing it.
const (
	// Greeting is the first word of that line.
	Greeting = "BATON.PEER"
	// Redirect starts the answer of a client port, and is followed by the node's peer address.
	Redirect = "PEERADDR "
	version  = "1"
	// unknown stands for a cluster or a node that the dialler does not know yet.
	unknown = "-"

	dialTimeout = time.Second
	// acceptRetry is the rest after a failed accept, as when file descriptors run out.
	acceptRetry = 50 * time.Millisecond
	// maxIdleConns is how many connections are kept for each peer and purpose.
	maxIdleConns = 3
)

// Purpose is what a connection carries.
type Purpose string

// The purposes. Only Meet is open to a node that is in no cluster yet.
const (
	Raft Purpose = "raft"
	Link Purpose = "link"
	Call Purpose = "call"
	Meet Purpose = "meet"
)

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
	Claimed  func(cluster string)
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
	open     map[*Conn]struct{}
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
	n := &Network{options: o, handlers: map[Purpose]func(*Conn){}, open: map[*Conn]struct{}{}, idle: map[route][]*Conn{}}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	go n.accept()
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
	_ = n.options.Listener.Close()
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
	if n.open[c] = struct{}{}; n.ctx.Err() != nil {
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
			sleep(n.ctx, acceptRetry)
			continue
		}
		go n.serve(n.track(raw))
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func (n *Network) serve(c *Conn) {
	defer n.Release(c)
	line, err := c.reader.ReadSlice('\n')
	if err != nil {
		n.options.Logger.Debug("a peer connection failed before its greeting", "from", c.net.RemoteAddr(), "error", err)
		return
	}
	serve, err := n.admit(c, strings.Fields(string(line)))
	if err != nil {
		_, _ = fmt.Fprintf(c, "-ERR %v\r\n", err)
		return
	}
	if _, err := c.Write([]byte("+OK\r\n")); err == nil {
		serve(c)
	}
}

func (n *Network) admit(c *Conn, words []string) (func(*Conn), error) {
	if len(words) < 6 || words[0] != Greeting {
		return nil, errors.New("this is a Baton node's peer port: connect clients to its --listen address")
	}
	self, own := n.options.NodeID, n.options.ClusterID()
	cluster, to, purpose := words[2], words[4], Purpose(words[5])
	c.From = words[3]
	n.mu.Lock()
	serve := n.handlers[purpose]
	n.mu.Unlock()
	if purpose == Raft && to == self && cluster != own {
		n.options.Claimed(cluster)
	}
	switch {
	case words[1] != version:
		return nil, fmt.Errorf("node %s speaks peer protocol %s, not %q: upgrade the older node", self, version, words[1])
	case to != self && to != unknown:
		return nil, fmt.Errorf("this is node %s, not %q: check --peers", self, to)
	case serve == nil || purpose != Meet && own == "":
		return nil, fmt.Errorf("node %s is still starting", self)
	case purpose != Meet && cluster != own:
		return nil, fmt.Errorf("node %s belongs to another cluster (%s, not %q): check --peers and --dir", self, own, cluster)
	}
	return serve, nil
}

// Dial opens a connection, which the caller must Release.
func (n *Network) Dial(ctx context.Context, to Address, purpose Purpose) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	c, answer, err := n.greet(ctx, n.options.Locate(to), to.ID, purpose)
	if addr, redirected := strings.CutPrefix(answer, "-"+Redirect); redirected {
		c, answer, err = n.greet(ctx, addr, to.ID, purpose)
	}
	if c == nil && err == nil {
		err = Refusal(fmt.Sprintf("%s refused: %.200s", to.Addr, strings.TrimPrefix(answer, "-ERR ")))
	}
	return c, err
}

// greet returns a connection, or the answer that refused it.
func (n *Network) greet(ctx context.Context, addr, to string, purpose Purpose) (*Conn, string, error) {
	raw, err := n.options.Dial(ctx, addr)
	if err != nil {
		return nil, "", err
	}
	c := n.track(raw)
	defer context.AfterFunc(ctx, c.Close)()
	var line []byte
	_, err = fmt.Fprintf(c, "%s %s %s %s %s %s\r\n", Greeting, version,
		cmp.Or(n.options.ClusterID(), unknown), n.options.NodeID, cmp.Or(to, unknown), purpose)
	if err == nil {
		line, err = c.reader.ReadSlice('\n')
	}
	if answer := strings.TrimSpace(string(line)); answer != "+OK" {
		n.Release(c)
		return nil, answer, err
	}
	return c, "", nil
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
