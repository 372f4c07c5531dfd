//go:build !linux

package poller

import (
	"errors"
	"net"
)

// Poller adopts no connection on this system.
type Poller struct{}

// New returns a Poller.
func New() *Poller { return &Poller{} }

// Close does nothing.
func (*Poller) Close() {}

// Adopt declines.
func (*Poller) Adopt(net.Conn) *Conn { return nil }

func (*Poller) remove(int) {}

// Watch is never reached, since there is no Conn.
func (*Conn) Watch(func() bool) error { return errors.ErrUnsupported }

// TryRead is never reached.
func (*Conn) TryRead([]byte) (int, error) { return 0, errors.ErrUnsupported }

// TryWrite is never reached.
func (*Conn) TryWrite([]byte) int { return 0 }

// Direct returns the connection as it is.
func Direct(conn net.Conn) net.Conn { return conn }
