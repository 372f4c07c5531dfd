// Package poller reads many TCP connections from one goroutine.
//
// A goroutine for each connection costs every command a switch of stacks and a
// second read that only finds the socket empty. Here a command costs one read
// and one write. Direct gives the same cheap calls to a connection that keeps its
// goroutine. Both are optimisations for Linux, and elsewhere they decline.
//
// Invariant: a descriptor is never used after it is closed, provided that the
// owner of a Conn calls TryRead, TryWrite and Close one at a time.
package poller

import (
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// Conn is a TCP connection that a Poller can watch. Its methods of net.Conn
// block as usual, and are meant for the rare client that needs them.
type Conn struct {
	poller        *Poller
	fd            int
	local, remote net.Addr

	mu      sync.Mutex
	file    *os.File // owns fd, once a blocking method has been called
	watched bool
	closed  bool
}

// blocking hands the descriptor to Go's own poller too. After Close it returns
// a file on which everything fails.
func (c *Conn) blocking() *os.File {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.file == nil && !c.closed {
		c.file = os.NewFile(uintptr(c.fd), "socket")
	}
	return c.file
}

// Descriptor is for socket options. It is valid until Close.
func (c *Conn) Descriptor() int { return c.fd }

// Unwatch ends the calls that Watch began, apart from one already on its way.
func (c *Conn) Unwatch() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.watched {
		c.watched = false
		c.poller.remove(c.fd)
	}
}

// Close implements net.Conn.
func (c *Conn) Close() error {
	c.Unwatch()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return net.ErrClosed
	}
	if c.closed = true; c.file != nil {
		return c.file.Close()
	}
	return syscall.Close(c.fd)
}

func (c *Conn) Read(p []byte) (int, error) { return c.blocking().Read(p) }

func (c *Conn) Write(p []byte) (int, error) { return c.blocking().Write(p) }

// LocalAddr implements net.Conn.
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr implements net.Conn.
func (c *Conn) RemoteAddr() net.Addr { return c.remote }

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(t time.Time) error { return c.blocking().SetDeadline(t) }

// SetReadDeadline implements net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error { return c.blocking().SetReadDeadline(t) }

// SetWriteDeadline implements net.Conn.
func (c *Conn) SetWriteDeadline(t time.Time) error { return c.blocking().SetWriteDeadline(t) }

// TryWriter is a connection that can be written to without waiting.
type TryWriter interface {
	// TryWrite writes what fits, and returns how much that was.
	TryWrite(p []byte) int
}
