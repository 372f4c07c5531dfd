// Package check judges the history of a chaos run against Baton's promises.
//
// Invariant: a history passes only if every check came to a verdict. One that
// runs out of time is a violation.
package check

import (
	"fmt"
	"slices"
	"strings"

	"baton/integration/history"
)

// The promises that a history can break.
const (
	Linearizable = "linearizability"
	Fresh        = "no stale read or lost write"
	ExactlyOnce  = "exactly-once delivery"
	Redelivered  = "a popped job is not lost, and seldom doubled"
	Whole        = "a stopped script changes nothing"
	JobOrder     = "job order"
	WaiterOrder  = "waiter order"
	OneWinner    = "CLIENT UNBLOCK or the push wins"
	Live         = "a healthy majority serves"
	NoError      = "no error on a surviving node"
)

// Violation is one broken promise.
type Violation struct {
	Promise string
	Detail  string
	// Picture is Porcupine's HTML page, if it found the violation.
	Picture []byte
}

func (v Violation) String() string { return v.Promise + ": " + v.Detail }

type violations []Violation

func (vs *violations) add(promise, format string, args ...any) {
	*vs = append(*vs, Violation{Promise: promise, Detail: fmt.Sprintf(format, args...)})
}

// All runs every check that holds however slow the machine is.
func All(h *history.History) []Violation {
	return slices.Concat(incidents(h), counter(h), jobs(h), redelivery(h), stops(h), waiterOrder(h), races(h), linearizability(h))
}

// incidents accepts only the outages of a node that a fault had brought down.
func incidents(h *history.History) (found violations) {
	for _, incident := range h.Incidents {
		excused := incident.Outage && slices.ContainsFunc(h.Faults, func(f history.Fault) bool {
			return f.Overlaps(incident.Span) && slices.Contains(f.Down, incident.Node)
		})
		if !excused {
			found.add(NoError, "%s during %v: %s", incident.Node, incident.Span, incident.What)
		}
	}
	return found
}

// stops checks what the script's client was told. The other checks show whether that was true.
func stops(h *history.History) (found violations) {
	for _, stop := range h.Stops {
		if !strings.HasPrefix(stop.Reply, "-") || !strings.Contains(stop.Reply, "nothing was changed") {
			found.add(Whole, "%+v", stop)
		}
	}
	return found
}

func races(h *history.History) (found violations) {
	for _, race := range h.Races {
		if race.Claimed != race.Unblocked {
			found.add(OneWinner, "%+v", race)
		}
	}
	return found
}
