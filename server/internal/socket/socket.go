// Package socket holds the bytes on their way from and to one client, and moves
// them. It does not know what they mean.
//
// Invariant: a Socket has no lock and no goroutine. Its user makes one call at a
// time, except for Read and Write, which wait for the network and touch no buffer
// but the one that they are given.
package socket

import (
	"net"
	"sync/atomic"
	"time"

	"baton/internal/poller"
)

// MaxIdleBufferBytes is the largest buffer that a connection keeps when it is empty.
const MaxIdleBufferBytes = 128 << 10

// Traffic counts the bytes of many sockets.
type Traffic struct{ InputBytes, OutputBytes atomic.Uint64 }

// Socket is a client's connection with its buffers.
type Socket struct {
	conn   net.Conn
	polled *poller.Conn // the same connection, unless the poller cannot take it, as with TLS
	// tcp is what lies beneath, if it is TCP. Once polled has taken over, it is closed.
	tcp       *net.TCPConn
	keepAlive time.Duration
	watched   bool // the poller says when to read
	traffic   *Traffic
	in        input
	out       output
}

// New takes over a connection.
func New(conn net.Conn, p *poller.Poller, traffic *Traffic) Socket {
	s := Socket{conn: conn, tcp: tcpBeneath(conn), polled: p.Adopt(conn), keepAlive: -1, traffic: traffic}
	if s.polled != nil {
		s.conn = s.polled
	}
	return s
}

// RemoteAddr is the client's address. On a Unix socket it has none, and the socket's stands in.
func (s *Socket) RemoteAddr() string {
	if _, isUnix := s.conn.LocalAddr().(*net.UnixAddr); isUnix {
		return s.LocalAddr()
	}
	return s.conn.RemoteAddr().String()
}

// LocalAddr is the address that the client dialled. As in Redis, a path has the port 0.
func (s *Socket) LocalAddr() string {
	if addr, isUnix := s.conn.LocalAddr().(*net.UnixAddr); isUnix {
		return addr.Name + ":0"
	}
	return s.conn.LocalAddr().String()
}

// Watch asks for a call of readable whenever there may be input. readable must
// not wait. If Watch reports false, someone has to wait in Read.
func (s *Socket) Watch(readable func() (more bool)) bool {
	if s.watched = s.polled != nil; s.watched && s.polled.Watch(readable) != nil {
		s.Unwatch()
	}
	return s.watched
}

// Watched reports whether Watch is in force.
func (s *Socket) Watched() bool { return s.watched }

// Unwatch ends the calls that Watch began, apart from one already on its way.
func (s *Socket) Unwatch() {
	if s.watched {
		s.watched = false
		s.polled.Unwatch()
	}
}

// LimitWrites fails any write that takes beyond the timeout from now.
func (s *Socket) LimitWrites(timeout time.Duration) {
	_ = s.conn.SetWriteDeadline(time.Now().Add(timeout)) // it fails only on a closed connection
}

// Close closes the connection without waiting, and calls closed when that is done.
func (s *Socket) Close(closed func(error)) {
	if s.polled == nil {
		go func() { closed(s.conn.Close()) }() // a wrapped connection may write as it closes
	} else {
		closed(s.conn.Close())
	}
}
