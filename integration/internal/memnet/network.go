// Package memnet is TCP in memory, for nodes that run under testing/synctest.
//
// Invariant: a program sees only what TCP could show it. What arrives is a prefix
// of what was sent, a port without a listener refuses, the connections of a
// killed program end, and none of that crosses a route that is cut. Unlike TCP
// it has no window, so a write never waits.
package memnet

import (
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"baton/integration/proxy"
)

// Network connects hosts. Its rules apply between those that have names.
type Network struct {
	rules   *proxy.Network
	latency time.Duration

	mu        sync.Mutex // guards everything in the package, and is never held while waiting
	random    *rand.Rand
	hosts     map[netip.Addr]string
	listeners map[netip.AddrPort]*listener
	stacks    map[*Stack]struct{}
	lastPort  uint16
}

// New returns a network that works until ctx ends. Each message takes up to twice
// latency, besides what the rules add.
func New(ctx context.Context, rules *proxy.Network, latency time.Duration, seed uint64) *Network {
	n := &Network{
		rules: rules, latency: latency, random: rand.New(rand.NewPCG(seed, 0)),
		hosts: map[netip.Addr]string{}, listeners: map[netip.AddrPort]*listener{}, stacks: map[*Stack]struct{}{},
	}
	go n.followRules(ctx)
	return n
}

func (n *Network) followRules(ctx context.Context) {
	for {
		_, changed := n.rules.Condition("", "")
		n.mu.Lock()
		for s := range n.stacks {
			s.wakeReaders()
		}
		n.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// Assign gives a host another IP address.
func (n *Network) Assign(host string) netip.Addr {
	n.mu.Lock()
	defer n.mu.Unlock()
	count := len(n.hosts) + 1
	ip := netip.AddrFrom4([4]byte{10, byte(count >> 16), byte(count >> 8), byte(count)})
	n.hosts[ip] = host
	return ip
}

func (n *Network) delay() time.Duration {
	return time.Duration(1 + n.random.Int64N(int64(2*n.latency)))
}

// Stack is the sockets of one program.
type Stack struct {
	network *Network
	host    string // empty for clients

	thawed    chan struct{} // nil unless the program is frozen
	killed    bool
	conns     map[*conn]struct{}
	listeners []*listener
}

// Stack returns the sockets of a new program on a host. Clients have the host "",
// and what is written to one without an error does reach it.
func (n *Network) Stack(host string) *Stack {
	n.mu.Lock()
	defer n.mu.Unlock()
	s := &Stack{network: n, host: host, conns: map[*conn]struct{}{}}
	n.stacks[s] = struct{}{}
	return s
}

// Freeze keeps the program from reading, accepting and dialling, and holds back
// what it writes, until Thaw. Its host still completes handshakes.
func (s *Stack) Freeze() {
	s.network.mu.Lock()
	defer s.network.mu.Unlock()
	if s.thawed == nil && !s.killed {
		s.thawed = make(chan struct{})
	}
}

// Thaw undoes Freeze.
func (s *Stack) Thaw() {
	s.network.mu.Lock()
	defer s.network.mu.Unlock()
	s.thaw()
}

func (s *Stack) thaw() {
	if s.thawed == nil {
		return
	}
	close(s.thawed)
	s.thawed = nil
	for c := range s.conns {
		c.release()
	}
}

// Kill closes every socket as the kernel does when a program ends. What the
// program wrote while it was frozen is dropped.
func (s *Stack) Kill() {
	s.network.mu.Lock()
	defer s.network.mu.Unlock()
	s.killed = true
	for _, l := range s.listeners {
		l.close()
	}
	for c := range s.conns {
		c.close()
		c.dropHeld()
	}
	s.thaw()
	delete(s.network.stacks, s)
}

func (s *Stack) wakeReaders() {
	for c := range s.conns {
		c.wakeReader()
	}
}

// awaitThaw is called, and returns, with the lock held.
func (s *Stack) awaitThaw() {
	for s.thawed != nil {
		thawed := s.thawed
		s.network.mu.Unlock()
		<-thawed
		s.network.mu.Lock()
	}
}

// Dial connects to an address such as 10.0.0.1:6379.
func (s *Stack) Dial(ctx context.Context, addr string) (net.Conn, error) {
	to, err := netip.ParseAddrPort(addr)
	if err == nil {
		err = s.handshake(ctx, to)
	}
	var c *conn
	if err == nil {
		c, err = s.connect(to)
	}
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Addr: net.TCPAddrFromAddrPort(to), Err: err}
	}
	return c, nil
}

// handshake waits for a message to get there and for one to come back.
func (s *Stack) handshake(ctx context.Context, to netip.AddrPort) error {
	n := s.network
	n.mu.Lock()
	s.awaitThaw()
	host, assigned := n.hosts[to.Addr()]
	roundTrip := n.delay() + n.delay()
	n.mu.Unlock()
	for sent := time.Now(); ; {
		there, changed := n.rules.Condition(s.host, host)
		back, _ := n.rules.Condition(host, s.host)
		var answered <-chan time.Time
		if assigned && !there.Cut && !back.Cut {
			answered = time.After(roundTrip + there.Delay + back.Delay - time.Since(sent))
		}
		select {
		case <-answered:
			return nil
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *Stack) connect(to netip.AddrPort) (*conn, error) {
	n := s.network
	n.mu.Lock()
	defer n.mu.Unlock()
	refused, l := os.NewSyscallError("connect", syscall.ECONNREFUSED), n.listeners[to]
	if s.killed {
		return nil, net.ErrClosed
	} else if l == nil {
		return nil, refused
	}
	n.lastPort++
	own := &conn{stack: s, addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 255, 0, 1}), n.lastPort)}
	other := &conn{stack: l.stack, addr: to, peer: own}
	own.peer = other
	forget, admitted := n.rules.Admit(s.host, l.stack.host, own.reset)
	if !admitted {
		return nil, refused
	}
	for _, c := range []*conn{own, other} {
		c.forget, c.stack.conns[c] = forget, struct{}{}
	}
	l.backlog = append(l.backlog, other)
	l.arrived.Signal()
	return own, nil
}
