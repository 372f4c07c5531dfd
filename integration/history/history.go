// Package history is the record of a chaos run: what clients saw and which
// faults struck. Traffic and faults write it, and package check judges it.
//
// Invariant: it holds observations, never verdicts. A command without a reply is
// recorded as unknown, not as failed, because it may have run.
package history

import (
	"sync"
	"time"
)

// History is all that happened in one run.
type History struct {
	Ops        []Op
	Counts     []Count
	Jobs       []Job
	Workers    []Worker
	PoppedJobs []Job // pushed to the queue under redelivery
	Stints     []Stint
	Stops      []Stop
	Rounds     []Round
	Races      []Race
	Incidents  []Incident
	Faults     []Fault
	Recoveries []Recovery
}

// Span is a stretch of the run, measured from its start.
type Span struct{ Start, End time.Duration }

// Overlaps reports whether two spans share a moment.
func (s Span) Overlaps(other Span) bool { return s.Start <= other.End && other.Start <= s.End }

// Outcome is what a client knows about a command that it tried to send.
type Outcome int

const (
	// Unknown means that it ran once or not at all.
	Unknown Outcome = iota
	// Answered means that it ran once.
	Answered
	// Refused means that it did not run.
	Refused
)

// Op is a command or a transaction that was not refused.
type Op struct {
	Span
	Client int
	Node   string
	// Partition names a group of keys that no other partition's ops touch.
	Partition string
	Commands  [][]string
	// Replies has one reply for each command. It is nil if the outcome is unknown.
	Replies []string
}

// Count is an answered increment or read of the one counter that lasts the whole run.
type Count struct {
	Span
	Node      string
	Increment bool
	Value     int
}

// Job is an element pushed to a queue. Each producer's jobs are
// recorded in the order in which it sent them.
type Job struct {
	Name     string
	Producer int
	Outcome  Outcome
}

// Worker moves jobs from the reliable queue to a list of its own.
type Worker struct {
	Received   []string // the jobs in its replies
	Unanswered int      // its moves whose outcome is unknown
	List       []string // its list at the end
}

// Stint is one connection of a worker that pops from the queue under redelivery.
type Stint struct {
	Node   string
	Jobs   []string // in its replies
	Broken bool
}

// Stop is the reply to an endless script, or to the transaction around one.
type Stop struct {
	Span
	Reply string
}

// Round is several clients that blocked on one key, one after another, and the
// push that brought an element for each.
type Round struct {
	Push    Span
	Waiters []Waiter // oldest first
}

// Waiter is one client of a Round.
type Waiter struct {
	Node     string
	Answered bool
	Position int // in the push, of the element that it got
}

// Race is a CLIENT UNBLOCK and the wait that it was aimed at, both answered.
type Race struct {
	Span
	Claimed   bool // CLIENT UNBLOCK replied 1
	Unblocked bool // the waiter got the UNBLOCKED error
}

// Incident is an error that a client met. Its span covers every moment at which
// the cause can have arisen.
type Incident struct {
	Span
	Node string
	What string
	// Outage is set for what a node may do to its clients when it is down or
	// without a majority: refuse or close a connection, or reply LOADING.
	Outage bool
}

// Fault lasts from its injection until every node serves again.
type Fault struct {
	Span
	Kind string
	// Down are the nodes that it stopped or kept from a majority.
	Down []string
	// Unlinked are further nodes whose link to the leader it broke for a moment.
	// They must keep their clients, but their waiters may be passed over.
	Unlinked []string
}

// Recovery lasts from a moment at which a majority was healthy and connected
// until a write had succeeded and all its nodes served.
type Recovery struct {
	Span
	Fault string
	Nodes []string
}

// Recorder builds a History from many goroutines, on one clock.
type Recorder struct {
	start   time.Time
	mu      sync.Mutex
	history History
}

// NewRecorder starts the clock.
func NewRecorder() *Recorder { return &Recorder{start: time.Now()} }

// Now returns the time since the start.
func (r *Recorder) Now() time.Duration { return time.Since(r.start) }

// Record lets add change the history.
func (r *Recorder) Record(add func(*History)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	add(&r.history)
}

// History returns the record. Call it when nothing writes any more.
func (r *Recorder) History() *History { return &r.history }
