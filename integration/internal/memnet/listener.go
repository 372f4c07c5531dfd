package memnet

import (
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
)

type listener struct {
	stack   *Stack
	addr    netip.AddrPort
	arrived sync.Cond
	backlog []*conn
	closed  bool
}

// Listen opens a port on an address from Assign.
func (s *Stack) Listen(addr string) (net.Listener, error) {
	at, err := netip.ParseAddrPort(addr)
	if err != nil {
		return nil, err
	}
	n := s.network
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case s.killed:
		return nil, net.ErrClosed
	case n.listeners[at] != nil:
		return nil, os.NewSyscallError("bind", syscall.EADDRINUSE)
	}
	l := &listener{stack: s, addr: at}
	l.arrived.L = &n.mu
	n.listeners[at], s.listeners = l, append(s.listeners, l)
	return l, nil
}

func (l *listener) Accept() (net.Conn, error) {
	l.stack.network.mu.Lock()
	defer l.stack.network.mu.Unlock()
	for len(l.backlog) == 0 && !l.closed {
		l.arrived.Wait()
	}
	if l.stack.awaitThaw(); l.closed {
		return nil, net.ErrClosed
	}
	c := l.backlog[0]
	l.backlog = l.backlog[1:]
	return c, nil
}

func (l *listener) Close() error {
	l.stack.network.mu.Lock()
	defer l.stack.network.mu.Unlock()
	l.close()
	return nil
}

func (l *listener) close() {
	if l.closed {
		return
	}
	l.closed = true
	delete(l.stack.network.listeners, l.addr)
	for _, c := range l.backlog {
		c.end(errReset)
	}
	l.arrived.Broadcast()
}

func (l *listener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.addr) }
