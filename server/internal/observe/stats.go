package observe

import (
	"bytes"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"baton/fsm/command"
	"baton/internal/measure"
	"baton/server/internal/socket"
)

const (
	// maxErrorCodes bounds the codes that are counted, since scripts can invent them.
	maxErrorCodes = 128
	// maxErrorCodeBytes bounds a code. A longer first word counts as ERR.
	maxErrorCodeBytes = 32
)

// Stats is what this node knows of its own clients' commands. Counting one
// allocates nothing, takes no lock and reads no clock.
type Stats struct {
	Connections, RejectedConnections, EvictedClients atomic.Uint64
	Traffic                                          socket.Traffic
	// Requests is the time from sending a request to the leader until its end.
	Requests measure.Histogram

	table    *command.Table
	commands map[*command.Command]*CommandStats
	errors   errorCounts
	samples  samples
}

// NewStats returns counters for the commands of a table.
func NewStats(table *command.Table) *Stats {
	s := &Stats{table: table, commands: map[*command.Command]*CommandStats{}}
	for cmd := range table.All() {
		s.commands[cmd] = &CommandStats{}
	}
	return s
}

// Of returns the counters of a command.
func (s *Stats) Of(cmd *command.Command) *CommandStats { return s.commands[cmd] }

// CommandStats counts one command.
type CommandStats struct {
	calls, failed, rejected, spentNs atomic.Uint64
}

// CountCall counts a command by its reply.
func (s *Stats) CountCall(c *CommandStats, reply []byte) {
	if len(reply) == 0 || reply[0] != '-' {
		c.calls.Add(1)
		return
	}
	s.CountError(reply)
	switch string(errorCode(reply)) {
	case "OOM", "NOPERM", "NOAUTH", "LOADING": // these come instead of running it
		c.rejected.Add(1)
	default:
		c.CountFailure()
	}
}

// CountRejection counts a command that was refused before it ran.
func (c *CommandStats) CountRejection() { c.rejected.Add(1) }

// CountFailure counts a command that ran and failed, without counting its error.
func (c *CommandStats) CountFailure() {
	c.calls.Add(1)
	c.failed.Add(1)
}

// Spend adds to the time that a command has taken.
func (c *CommandStats) Spend(d time.Duration) { c.spentNs.Add(uint64(d)) }

// CountError counts an error reply by its code.
func (s *Stats) CountError(reply []byte) { s.errors.add(errorCode(reply)) }

// errorCode returns the first word of an error reply, or ERR if that is no code.
func errorCode(reply []byte) []byte {
	if end := bytes.IndexAny(reply, " \r"); end > 1 && end <= maxErrorCodeBytes && !bytes.ContainsFunc(reply[1:end], notCodeLetter) {
		return reply[1:end]
	}
	return []byte("ERR")
}

func notCodeLetter(r rune) bool {
	return r != '_' && r != '-' && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9')
}

// errorCounts counts error replies. Only a new code takes the lock.
type errorCounts struct {
	total  atomic.Uint64
	mu     sync.Mutex
	byCode atomic.Pointer[map[string]*atomic.Uint64] // replaced, never changed
}

func (e *errorCounts) counters() map[string]*atomic.Uint64 {
	if byCode := e.byCode.Load(); byCode != nil {
		return *byCode
	}
	return nil
}

func (e *errorCounts) add(code []byte) {
	e.total.Add(1)
	counters := e.counters()
	if count := counters[string(code)]; count != nil {
		count.Add(1)
	} else if len(counters) < maxErrorCodes {
		e.addNew(string(code))
	}
}

func (e *errorCounts) addNew(code string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	counters := map[string]*atomic.Uint64{code: {}}
	if maps.Copy(counters, e.counters()); len(counters) <= maxErrorCodes {
		counters[code].Add(1)
		e.byCode.Store(&counters)
	}
}

func (e *errorCounts) read() map[string]uint64 {
	counts := map[string]uint64{}
	for code, count := range e.counters() {
		counts[code] = count.Load()
	}
	return counts
}

func (e *errorCounts) reset() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.total.Store(0)
	e.byCode.Store(nil)
}

func (s *Stats) totalCalls() (calls uint64) {
	for _, c := range s.commands {
		calls += c.calls.Load()
	}
	return calls
}

// Reset is CONFIG RESETSTAT.
func (s *Stats) Reset() {
	for _, c := range s.commands {
		c.calls.Store(0)
		c.failed.Store(0)
		c.rejected.Store(0)
		c.spentNs.Store(0)
	}
	s.Connections.Store(0)
	s.RejectedConnections.Store(0)
	s.EvictedClients.Store(0)
	s.Traffic.InputBytes.Store(0)
	s.Traffic.OutputBytes.Store(0)
	s.errors.reset()
	s.samples.reset()
}
