// Package server speaks the Redis protocol to clients. It keeps what belongs to
// a connection and turns the rest into requests for the cluster, without knowing
// which node leads.
//
// This package listens, and wires together its parts: socket moves bytes, session
// keeps each connection's state and order, commands answers what the node answers
// itself, and observe records and shows what clients do.
package server

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster"
	"baton/fsm"
	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/internal/capacity"
	"baton/internal/measure"
	"baton/server/internal/commands"
	"baton/server/internal/observe"
	"baton/server/internal/session"
)

// DefaultMasterName is the default of Config.MasterName.
const DefaultMasterName = "baton"

const (
	// acceptRetry is the rest after a failed accept, as when file descriptors run out.
	acceptRetry = 50 * time.Millisecond
	// tendEvery is how often a Server samples its counters and looks over its
	// connections. It bounds how long an idle one outlives its user on a node that
	// the command which removed the user could not wait for.
	tendEvery = 500 * time.Millisecond
)

// Backend is all that a Server asks of the cluster, apart from the commands on a
// node's own copy of the data. A *cluster.Node is one, and documents the methods.
type Backend interface {
	Gateway() *cluster.Gateway
	observe.Node
	commands.Node
	commands.Operator
}

// Config describes a Server.
type Config struct {
	Node *cluster.Node
	// Backend takes the place of Node in a process that holds no data.
	Backend Backend
	Table   *command.Table
	Logger  hclog.Logger
	// Listener is closed with the Server.
	Listener net.Listener
	// UnixListener, if set, serves clients as Listener does.
	UnixListener net.Listener
	// SentinelListener, if set, is a port that answers only as a sentinel.
	SentinelListener net.Listener
	// MasterName is the name under which sentinel clients look for the cluster.
	MasterName string
	// PeerAddr is where other nodes reach this one. It is told to a node that
	// tries to join through the client port.
	PeerAddr string
	// Dir is the data directory, for CONFIG GET.
	Dir string
	// Password is the hash of --requirepass, or nil.
	Password *acl.Hash
}

func (c *Config) listeners() []net.Listener {
	return slices.DeleteFunc([]net.Listener{c.Listener, c.UnixListener, c.SentinelListener}, func(l net.Listener) bool { return l == nil })
}

// Server serves the clients of one node.
type Server struct {
	config  Config
	conns   *session.Registry
	stats   *observe.Stats
	slowlog *observe.Slowlog
	latency *observe.Latency

	stop    func()
	running sync.WaitGroup
}

// Start serves connections until Close.
func Start(config Config) *Server {
	if config.Node != nil {
		config.Backend = config.Node
	}
	s := assemble(config)
	gateway := config.Backend.Gateway()
	gateway.OnQuestion(s.conns.Answer)
	gateway.OnShared(func(was, now *fsm.Shared) {
		commands.AnnounceDiscovery(config.MasterName, was.Discovery, now.Discovery, s.conns.Publish)
	})
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	for _, listener := range config.listeners() {
		s.running.Go(func() { s.accept(ctx, listener, listener == config.SentinelListener) })
	}
	s.running.Go(func() { s.conns.LimitMemory(ctx) })
	go every(ctx, tendEvery, s.conns.Tend)
	go every(ctx, tendEvery, s.sample)
	return s
}

// assemble makes the parts, and hands each what it needs.
func assemble(config Config) *Server {
	backend, gateway := config.Backend, config.Backend.Gateway()
	stats, denials := observe.NewStats(config.Table), &observe.Denials{}
	events := map[string]*measure.Histogram{"command": &stats.Requests}
	var replica commands.Replica
	if node := config.Node; node != nil {
		timings := node.Timings()
		replica, events["log-sync"], events["commit"], events["snapshot"] = node, timings.Sync, timings.Commit, timings.Snapshot
	}
	s := &Server{config: config, stats: stats, slowlog: observe.NewSlowlog(gateway), latency: observe.NewLatency(gateway, events)}

	host, port, _ := net.SplitHostPort(config.Listener.Addr().String())
	port, unixPath := cmp.Or(port, "0"), ""
	for _, listener := range config.listeners() {
		if addr, isUnix := listener.Addr().(*net.UnixAddr); isUnix {
			unixPath = addr.Name
		}
	}
	info := &observe.Info{Cluster: gateway, Stats: stats, Denials: denials, Port: port, RunID: observe.NewRunID(), StartedAt: time.Now()}
	routes, err := session.NewRoutes(config.Table, stats, commands.Handlers(commands.Env{
		Gateway: gateway, Node: backend, Operator: backend, Replica: replica, MasterName: config.MasterName,
		Facts: map[string]string{
			"appendfsync": "always", "appendonly": "yes", "bind": host, "cluster-enabled": "no",
			"databases": strconv.Itoa(keyspace.Databases), "dir": config.Dir, "port": port, "unixsocket": unixPath,
		},
		Info: info, Inquirer: &observe.Inquirer{Node: backend}, Stats: stats, Slowlog: s.slowlog, Latency: s.latency, Denials: denials,
	}))
	if err != nil {
		config.Logger.Warn("the command table does not fit this server", "error", err)
	}
	s.conns = session.NewRegistry(session.Env{
		Gateway: gateway,
		Open: func(client cluster.Client) (session.Session, uint64) {
			opened := gateway.Open(client)
			return opened, opened.Number
		},
		Table: config.Table, Routes: routes, Password: config.Password, PeerAddr: config.PeerAddr, Log: config.Logger, Gate: capacity.NewGate(),
		Stats: stats, Slowlog: s.slowlog, Monitors: &observe.Monitors{}, Denials: denials,
	})
	info.Clients = s.conns.Count
	return s
}

func (s *Server) accept(ctx context.Context, listener net.Listener, onSentinelPort bool) {
	for {
		switch conn, err := listener.Accept(); {
		case err == nil:
			s.conns.Serve(conn, onSentinelPort)
		case errors.Is(err, net.ErrClosed) || ctx.Err() != nil:
			return
		default:
			s.config.Logger.Warn("cannot accept a connection", "error", err)
			time.Sleep(acceptRetry)
		}
	}
}

// every calls f at once, and then at each interval until ctx ends.
func every(ctx context.Context, interval time.Duration, f func()) {
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for ctx.Err() == nil {
		f()
		select {
		case <-tick.C:
		case <-ctx.Done():
		}
	}
}

func (s *Server) sample() {
	s.stats.Sample(s.config.Backend.Stats(false).UsedBytes)
	s.latency.Collect()
}

// PublishLocally sends a message to this node's own connections that subscribe to
// the channel or to a pattern that matches it. It needs no leader.
func (s *Server) PublishLocally(channel, message string) { s.conns.Publish(channel, message) }

// Close stops accepting, lets each connection have the replies to its request in
// flight, and closes it.
func (s *Server) Close() {
	s.stop()
	for _, listener := range s.config.listeners() {
		_ = listener.Close()
	}
	s.conns.Close()
	s.running.Wait()
}
