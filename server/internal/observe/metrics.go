package observe

import "time"

// Clients counts open connections.
type Clients struct {
	Connected, Blocked, Paused, Subscribed int
	// Max is maxclients, or less if the process has too few descriptors.
	Max int
	// MemoryBytes is what maxmemory-clients bounds.
	MemoryBytes int64
}

// CommandMetrics counts one command. Failed calls are among Calls, and rejected ones are not.
type CommandMetrics struct {
	Name                    string
	Calls, Failed, Rejected uint64
	Spent                   time.Duration
}

// Errors counts error replies by their code.
func (s *Stats) Errors() map[string]uint64 { return s.errors.read() }

// Commands returns the counts of the commands that have been sent.
func (s *Stats) Commands() []CommandMetrics {
	var all []CommandMetrics
	for cmd := range s.table.All() {
		stats := s.commands[cmd]
		m := CommandMetrics{
			Name: cmd.Name, Calls: stats.calls.Load(), Failed: stats.failed.Load(), Rejected: stats.rejected.Load(),
			Spent: time.Duration(stats.spentNs.Load()),
		}
		if m.Calls+m.Rejected > 0 {
			all = append(all, m)
		}
	}
	return all
}
