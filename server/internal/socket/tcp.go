package socket

import (
	"net"
	"time"
)

// keepAliveProbes go unanswered, at a third of the keep-alive period each, before
// a client is given up. So that is after two periods of silence, as in Redis.
const keepAliveProbes = 3

func probeInterval(period time.Duration) time.Duration {
	return max((period / keepAliveProbes).Truncate(time.Second), time.Second)
}

// tcpBeneath returns the TCP connection under any wrappers such as TLS, or nil.
func tcpBeneath(conn net.Conn) *net.TCPConn {
	for {
		switch c := conn.(type) {
		case *net.TCPConn:
			return c
		case interface{ NetConn() net.Conn }:
			conn = c.NetConn()
		default:
			return nil
		}
	}
}

// Delivered is the position up to which the client's machine has the output. If
// the Socket is not Acknowledged, that is what was written.
//
// It never says too much: the kernel's count of what is unacknowledged includes
// TLS's own bytes and those of a Write under way, which only lower the result.
func (s *Socket) Delivered() int64 {
	if o := &s.out; o.delivered < o.written {
		o.delivered = max(o.delivered, o.written-s.unacknowledgedBytes())
	}
	return s.out.delivered
}

// Prompt has the last byte so far sent in a segment of its own. Linux acknowledges
// two small segments as soon as they are read, but a single one up to 40 ms later.
func (s *Socket) Prompt() {
	o := &s.out
	if last := len(o.open) - 1; last > 0 && s.Acknowledged() {
		o.sealed, o.open = append(o.sealed, o.open[:last]), []byte{o.open[last]}
	}
}

// KeepAlive has the client probed after each period of silence, or never if that is 0.
func (s *Socket) KeepAlive(period time.Duration) {
	if period != s.keepAlive && s.tcp != nil {
		s.keepAlive = period
		s.setKeepAlive()
	}
}

// Unconfirmed reports whether there is output beyond what Delivered last said, that
// the client's machine could acknowledge. It does not ask the kernel.
func (s *Socket) Unconfirmed() bool {
	return s.Acknowledged() && (s.Writing() || s.out.delivered < s.out.written)
}

// Vanished reports whether the client's machine has answered nothing for two
// keep-alive periods, although output waits for it. The kernel sends no keep-alive
// probe then, and would go on for a quarter of an hour.
func (s *Socket) Vanished() bool {
	s.Delivered()
	return s.keepAlive > 0 && s.Unconfirmed() && s.unansweredFor(2*s.keepAlive)
}
