package session

import (
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"baton/internal/poller"
	"baton/server/internal/observe"
	"baton/server/internal/socket"
)

// drainTimeout is how long a shutdown waits for the requests in flight.
const drainTimeout = time.Second

// Registry is the connections of one server.
type Registry struct {
	env     *Env
	poller  *poller.Poller
	reviews reviews

	mu      sync.Mutex
	conns   map[*Conn]struct{}
	refused map[*Conn]struct{} // still being told so
	closing bool
}

// NewRegistry returns a Registry without connections.
func NewRegistry(env Env) *Registry {
	return &Registry{env: &env, poller: poller.New(), conns: map[*Conn]struct{}{}, refused: map[*Conn]struct{}{}}
}

// Serve takes over a new connection, and serves or refuses it. It does not wait.
func (r *Registry) Serve(conn net.Conn, onSentinelPort bool) {
	if c := r.admit(conn, onSentinelPort); c != nil {
		c.startReading()
	}
}

// admit returns nil for a connection that is refused.
func (r *Registry) admit(conn net.Conn, onSentinelPort bool) *Conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closing {
		_ = conn.Close()
		return nil
	}
	c := newConn(r.env, socket.New(conn, r.poller, &r.env.Stats.Traffic), onSentinelPort, r.forget)
	if limit := r.env.Gateway.Shared().Settings.MaxClients; len(r.conns) >= limit {
		r.refused[c] = struct{}{}
		r.env.Stats.RejectedConnections.Add(1)
		go c.turnAway(limit)
		return nil
	}
	r.conns[c] = struct{}{}
	r.env.Stats.Connections.Add(1)
	return c
}

func (r *Registry) forget(c *Conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.conns, c)
	delete(r.refused, c)
}

func (r *Registry) all() []*Conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Keys(r.conns))
}

// Count counts the open connections.
func (r *Registry) Count() observe.Clients {
	var count observe.Clients
	for _, c := range r.all() {
		c.mu.Lock()
		count.Connected++
		if c.activity == blocked {
			count.Blocked++
		}
		if c.activity == held {
			count.Paused++
		}
		if c.subscriptions.any() {
			count.Subscribed++
		}
		c.mu.Unlock()
	}
	return count
}

// Publish sends a message to the connections that subscribe to the channel or to
// a pattern that matches it. It needs no leader.
func (r *Registry) Publish(channel, message string) {
	for _, c := range r.all() {
		c.publish(channel, message)
	}
}

// Close lets each connection have the replies to its request in flight, and closes it.
func (r *Registry) Close() {
	r.mu.Lock()
	r.closing = true
	refused := slices.Collect(maps.Keys(r.refused))
	r.mu.Unlock()
	conns := r.all()
	for _, c := range conns {
		c.drain()
	}
	conns = append(conns, refused...)
	overdue := time.AfterFunc(drainTimeout, func() {
		for _, c := range conns {
			c.Abort()
		}
	})
	defer overdue.Stop()
	defer r.poller.Close()
	for _, c := range conns {
		<-c.done
	}
}
