package session

import (
	"sync"
	"time"

	"baton/fsm/settings"
)

// unconfirmed is the connections that have output which their clients are not
// known to have. The others need no watching: the kernel's keep-alive does that.
type unconfirmed struct {
	mu    sync.Mutex
	conns []*Conn
}

func (u *unconfirmed) add(c *Conn) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.conns = append(u.conns, c)
}

func (u *unconfirmed) take() (conns []*Conn) {
	u.mu.Lock()
	defer u.mu.Unlock()
	conns, u.conns = u.conns, nil
	return conns
}

// watchOutput has the next Tend look at the connection, if that may be needed.
func (c *Conn) watchOutput() {
	if !c.counted.unconfirmed && c.activity != closed && c.socket.Unconfirmed() {
		c.counted.unconfirmed = true
		c.census.unconfirmed.add(c)
	}
}

func (c *Conn) closeIfVanished() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.activity != closed && c.socket.Vanished() {
		c.env.Log.Debug("closing a connection whose machine does not answer", "client", c.socket.RemoteAddr())
		c.close()
	}
	c.counted.unconfirmed = false
	c.watchOutput()
}

// applyTimeouts follows tcp-keepalive, and closes the connection if earlier calls
// have found it idle for longer than the timeout setting.
func (c *Conn) applyTimeouts(limits *settings.Limits, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.activity == closed {
		return
	}
	s := &c.socket
	s.KeepAlive(limits.KeepAlive)
	if moved := s.Received() + s.Written(); moved != c.movedBytes || c.activity != idle || c.subscriptions.any() || c.monitor != nil {
		c.movedBytes, c.quietSince = moved, now
	} else if limits.IdleTimeout > 0 && now.Sub(c.quietSince) > limits.IdleTimeout {
		c.close()
	}
}
