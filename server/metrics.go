package server

import (
	"baton/internal/measure"
	"baton/server/internal/observe"
)

// Metrics is what a node's own clients are doing and have done. CONFIG RESETSTAT
// resets its totals, except for Requests.
type Metrics struct {
	Clients                 Clients
	Connections             uint64
	RejectedConnections     uint64
	InputBytes, OutputBytes uint64
	// MaxClients is maxclients, or less if the process has too few descriptors.
	MaxClients int
	// ClientMemoryBytes is what maxmemory-clients bounds, and EvictedClients how many it has closed.
	ClientMemoryBytes int64
	EvictedClients    uint64
	// Commands has the commands that have been sent, by name.
	Commands []CommandMetrics
	// Errors counts error replies by their code.
	Errors map[string]uint64
	// Requests is the time from sending a request to the leader until its end.
	Requests measure.Distribution
	// SlowRequests is how many were slow enough for the slow log.
	SlowRequests uint64
}

// Clients counts open connections.
type Clients struct{ Connected, Blocked, Paused, Subscribed int }

// CommandMetrics counts one command. Failed calls are among Calls, and rejected ones are not.
type CommandMetrics observe.CommandMetrics

// Metrics never waits for another node.
func (s *Server) Metrics() Metrics {
	count := s.conns.Count()
	m := Metrics{
		Clients:    Clients{count.Connected, count.Blocked, count.Paused, count.Subscribed},
		MaxClients: count.Max, ClientMemoryBytes: count.MemoryBytes, EvictedClients: s.stats.EvictedClients.Load(),
		Connections: s.stats.Connections.Load(), RejectedConnections: s.stats.RejectedConnections.Load(),
		InputBytes: s.stats.Traffic.InputBytes.Load(), OutputBytes: s.stats.Traffic.OutputBytes.Load(),
		Errors: s.stats.Errors(), Requests: s.stats.Requests.Distribution(), SlowRequests: s.slowlog.Total(),
	}
	for _, counts := range s.stats.Commands() {
		m.Commands = append(m.Commands, CommandMetrics(counts))
	}
	return m
}
