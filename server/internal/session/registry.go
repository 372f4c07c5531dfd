package session

import (
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/capacity"
	"baton/internal/poller"
	"baton/server/internal/observe"
	"baton/server/internal/socket"
)

const (
	// drainTimeout is how long a shutdown waits for the requests in flight.
	drainTimeout = time.Second
	// refusalTimeout is how long a connection may take to be told that it is one too many.
	refusalTimeout = time.Second
)

// Registry is the connections of one server.
type Registry struct {
	env      *Env
	poller   *poller.Poller
	reviews  reviews
	census   census
	refusing chan struct{} // holds a token for each connection that is being refused
	// tended is the settings that Tend last saw.
	tended settings.Limits

	mu      sync.Mutex
	conns   map[uint64]*Conn // by number
	closing bool
}

// NewRegistry returns a Registry without connections. Call Tend and LimitMemory.
func NewRegistry(env Env) *Registry {
	return &Registry{
		env: &env, poller: poller.New(), conns: map[uint64]*Conn{},
		census: census{tooMuch: make(chan struct{}, 1)}, refusing: make(chan struct{}, capacity.ArrivingClients),
	}
}

// Serve takes over a new connection, and serves or refuses it. It waits only
// while many are being refused.
func (r *Registry) Serve(conn net.Conn, onSentinelPort bool) {
	c, err := r.admit(conn, onSentinelPort)
	if err == nil {
		c.startReading()
		return
	}
	r.refusing <- struct{}{}
	go func() {
		defer func() { <-r.refusing }()
		_ = conn.SetDeadline(time.Now().Add(refusalTimeout)) // a client that cannot be told is closed all the same
		_, _ = conn.Write(errorReply(err))
		_ = conn.Close()
	}()
}

func (r *Registry) admit(conn net.Conn, onSentinelPort bool) (*Conn, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closing {
		return nil, command.Error("LOADING this node is stopping")
	}
	if limit := r.maxClients(); len(r.conns) >= limit {
		err := command.Errorf("ERR max number of clients reached (maxclients is %d)", limit)
		r.env.Stats.RejectedConnections.Add(1)
		r.env.Stats.CountError(errorReply(err))
		return nil, err
	}
	c := newConn(r.env, &r.census, socket.New(conn, r.poller, &r.env.Stats.Traffic), onSentinelPort, r.forget)
	r.conns[c.number] = c
	r.env.Stats.Connections.Add(1)
	return c, nil
}

// maxClients is the setting, unless this process has too few descriptors for that.
func (r *Registry) maxClients() int {
	return min(r.env.Gateway.Shared().Settings.MaxClients, capacity.Clients())
}

func (r *Registry) forget(c *Conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.conns, c.number)
}

func (r *Registry) all() []*Conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.AppendSeq(make([]*Conn, 0, len(r.conns)), maps.Values(r.conns))
}

// Count counts the open connections, without looking at them.
func (r *Registry) Count() observe.Clients {
	r.mu.Lock()
	defer r.mu.Unlock()
	return observe.Clients{
		Connected: len(r.conns), Max: r.maxClients(), MemoryBytes: r.census.memoryBytes.Load(),
		Blocked: int(r.census.blocked.Load()), Paused: int(r.census.paused.Load()), Subscribed: int(r.census.subscribed.Load()),
	}
}

// Tend applies the settings to the connections that are open, and closes those
// that are idle or gone. One goroutine calls it at intervals.
func (r *Registry) Tend() {
	limits, was := &r.env.Gateway.Shared().Settings.Limits, r.tended
	if r.tended = *limits; limits.MaxClients != was.MaxClients && limits.MaxClients > capacity.Clients() {
		r.env.Log.Warn("maxclients is lowered on this node, which needs some open files for itself: raise ulimit -n or LimitNOFILE",
			"maxclients", capacity.Clients(), "setting", limits.MaxClients,
			"open_files_limit", capacity.OpenFiles(), "open_files_needed", capacity.FilesFor(limits.MaxClients))
	}
	r.EnforceUsers()
	r.evict()
	for _, c := range r.census.unconfirmed.take() {
		c.closeIfVanished()
	}
	if limits.IdleTimeout > 0 || limits.KeepAlive != was.KeepAlive {
		now := time.Now()
		for _, c := range r.all() {
			c.applyTimeouts(limits, now)
		}
	}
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
	r.mu.Unlock()
	conns := r.all()
	for _, c := range conns {
		c.drain()
	}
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
