package memnet

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"
)

var (
	errReset      = &net.OpError{Op: "read", Net: "tcp", Err: os.NewSyscallError("read", syscall.ECONNRESET)}
	errBrokenPipe = &net.OpError{Op: "write", Net: "tcp", Err: os.NewSyscallError("write", syscall.EPIPE)}
	errTimeout    = &net.OpError{Op: "read", Net: "tcp", Err: os.ErrDeadlineExceeded}
)

// conn is one end of a connection. It has no goroutine: its reader sleeps on a
// timer, which whoever changes the time of its next result sets anew.
type conn struct {
	stack  *Stack
	addr   netip.AddrPort
	peer   *conn
	forget func() // takes the connection off the rules' list

	incoming []segment
	deadline time.Time
	timer    *time.Timer
	reading  bool
	closed   bool
	unheard  bool // it has written to a peer that had closed
}

// segment is one write, or the end of the stream.
type segment struct {
	data []byte
	end  error
	// due is when it arrives, if the rules add nothing. It is zero while its sender is frozen.
	due time.Time
}

// arrival returns when a segment gets here, or false if it is held back.
func (c *conn) arrival(s segment) (time.Time, bool) {
	if c.stack.host == "" || c.peer.stack.host == "" {
		return s.due, !s.due.IsZero()
	}
	route, _ := c.stack.network.rules.Condition(c.peer.stack.host, c.stack.host)
	return s.due.Add(route.Delay), !s.due.IsZero() && !route.Holds(len(s.data))
}

// nextResult returns when Read can return, or false if that depends on others.
func (c *conn) nextResult(now time.Time) (at time.Time, known bool) {
	if c.closed {
		return now, true
	} else if c.stack.thawed != nil {
		return at, false
	}
	if len(c.incoming) > 0 {
		at, known = c.arrival(c.incoming[0])
	}
	if !c.deadline.IsZero() && (!known || c.deadline.Before(at)) {
		return c.deadline, true
	}
	return at, known
}

func (c *conn) wakeReader() {
	if !c.reading {
		return
	}
	now := time.Now()
	if at, known := c.nextResult(now); known {
		c.timer.Reset(at.Sub(now))
	}
}

func (c *conn) Read(p []byte) (int, error) {
	mu := &c.stack.network.mu
	mu.Lock()
	defer mu.Unlock()
	for {
		now := time.Now()
		if at, known := c.nextResult(now); known && !at.After(now) {
			return c.take(p, now)
		}
		if c.timer == nil {
			c.timer = time.NewTimer(time.Hour)
		}
		c.reading = true
		c.wakeReader()
		mu.Unlock()
		<-c.timer.C
		mu.Lock()
		c.reading = false
	}
}

func (c *conn) take(p []byte, now time.Time) (n int, err error) {
	switch {
	case c.closed:
		return 0, net.ErrClosed
	case !c.deadline.IsZero() && !c.deadline.After(now):
		return 0, errTimeout
	case c.incoming[0].end != nil:
		return 0, c.incoming[0].end
	}
	for n < len(p) && len(c.incoming) > 0 && c.incoming[0].end == nil && c.hasArrived(c.incoming[0], now) {
		next := &c.incoming[0]
		copied := copy(p[n:], next.data)
		if n, next.data = n+copied, next.data[copied:]; len(next.data) == 0 {
			c.incoming = slices.Delete(c.incoming, 0, 1)
		}
	}
	return n, nil
}

func (c *conn) hasArrived(s segment, now time.Time) bool {
	at, passes := c.arrival(s)
	return passes && !at.After(now)
}

func (c *conn) Write(p []byte) (int, error) {
	c.stack.network.mu.Lock()
	defer c.stack.network.mu.Unlock()
	if c.closed {
		return 0, net.ErrClosed
	}
	if last := len(c.incoming) - 1; last >= 0 && c.incoming[last].end != nil {
		// After an orderly close it takes one more write to draw a reset.
		end := c.incoming[last]
		if c.peer.stack.host == "" || c.hasArrived(end, time.Now()) && (c.unheard || !errors.Is(end.end, io.EOF)) {
			return 0, errBrokenPipe
		}
		c.unheard = true
	} else if len(p) > 0 {
		c.send(segment{data: bytes.Clone(p)})
	}
	return len(p), nil
}

// TryWrite implements poller.TryWriter.
func (c *conn) TryWrite(p []byte) int {
	n, _ := c.Write(p)
	return n
}

func (c *conn) send(s segment) {
	if c.stack.thawed == nil {
		s.due = time.Now().Add(c.stack.network.delay())
	}
	if c.peer.incoming = append(c.peer.incoming, s); len(c.peer.incoming) == 1 {
		c.peer.wakeReader()
	}
}

// release sends what was written while the program was frozen.
func (c *conn) release() {
	for i := range c.peer.incoming {
		if s := &c.peer.incoming[i]; s.due.IsZero() {
			s.due = time.Now().Add(c.stack.network.delay())
		}
	}
	if c.peer.wakeReader(); c.closed {
		delete(c.stack.conns, c)
	}
	c.wakeReader()
}

func (c *conn) dropHeld() {
	c.peer.incoming = slices.DeleteFunc(c.peer.incoming, func(s segment) bool { return s.due.IsZero() && s.end == nil })
}

func (c *conn) Close() error {
	c.stack.network.mu.Lock()
	defer c.stack.network.mu.Unlock()
	c.close()
	return nil
}

// close resets the connection if it leaves input unread, as Linux does.
func (c *conn) close() {
	if len(c.incoming) > 0 && c.incoming[0].end == nil && c.hasArrived(c.incoming[0], time.Now()) {
		c.end(errReset)
	} else {
		c.end(io.EOF)
	}
}

func (c *conn) end(how error) {
	if c.closed {
		return
	}
	c.closed, c.incoming = true, nil
	c.wakeReader()
	if c.peer.closed {
		c.forget()
	} else {
		c.send(segment{end: how})
	}
	if c.stack.thawed == nil {
		delete(c.stack.conns, c)
	}
}

// reset is what a firewall does: it tells both ends, and drops what is on its way.
func (c *conn) reset() {
	c.stack.network.mu.Lock()
	defer c.stack.network.mu.Unlock()
	for _, end := range []*conn{c, c.peer} {
		end.incoming = []segment{{end: errReset, due: time.Now()}}
		end.wakeReader()
	}
}

func (c *conn) LocalAddr() net.Addr { return net.TCPAddrFromAddrPort(c.addr) }

func (c *conn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.peer.addr) }

func (c *conn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

func (c *conn) SetReadDeadline(t time.Time) error {
	c.stack.network.mu.Lock()
	defer c.stack.network.mu.Unlock()
	c.deadline = t
	c.wakeReader()
	return nil
}

func (c *conn) SetWriteDeadline(time.Time) error { return nil }
