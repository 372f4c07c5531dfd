package trial

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"baton/integration/history"
)

// Totals is how much one or more trials have tried.
type Totals struct {
	Kinds      map[string]int // faults
	Extras     map[string]int // what was added to them
	Checked    map[string]int // observations
	Unanswered int
	Incidents  int
	// Slowest is the longest that a healthy majority took to serve.
	Slowest    time.Duration
	Violations int
}

func count(h *history.History, extras map[string]int) Totals {
	t := Totals{Kinds: map[string]int{}, Extras: extras, Incidents: len(h.Incidents), Checked: map[string]int{
		"operations checked by Porcupine":          len(h.Ops),
		"counter operations checked for staleness": len(h.Counts),
		"jobs checked for exactly-once delivery":   len(h.Jobs),
		"jobs checked for redelivery":              len(h.PoppedJobs),
		"scripts that had to be stopped":           len(h.Stops),
		"rounds of waiters checked for order":      len(h.Rounds),
		"races between CLIENT UNBLOCK and a push":  len(h.Races),
		"waits for a healthy majority to serve":    len(h.Recoveries),
	}}
	for _, fault := range h.Faults {
		t.Kinds[fault.Kind]++
	}
	for _, op := range h.Ops {
		if op.Replies == nil {
			t.Unanswered++
		}
	}
	for _, r := range h.Recoveries {
		t.Slowest = max(t.Slowest, r.End-r.Start)
	}
	return t
}

// Add adds another trial's totals.
func (t *Totals) Add(other Totals) {
	sum := func(into, from map[string]int) map[string]int {
		if into == nil {
			into = map[string]int{}
		}
		for name, n := range from {
			into[name] += n
		}
		return into
	}
	t.Kinds, t.Extras, t.Checked = sum(t.Kinds, other.Kinds), sum(t.Extras, other.Extras), sum(t.Checked, other.Checked)
	t.Unanswered += other.Unanswered
	t.Incidents += other.Incidents
	t.Violations += other.Violations
	t.Slowest = max(t.Slowest, other.Slowest)
}

// Faults returns how many faults struck.
func (t Totals) Faults() (n int) {
	for _, count := range t.Kinds {
		n += count
	}
	return n
}

// RequireAllTraffic fails the test if a check had nothing to look at.
func (t Totals) RequireAllTraffic(test testing.TB) {
	for what, n := range t.Checked {
		if n == 0 {
			test.Errorf("there were no %s, so that check proves nothing", what)
		}
	}
}

func (t Totals) String() string {
	var text strings.Builder
	row := func(count int, what string) { fmt.Fprintf(&text, "%9d %s\n", count, what) }
	rows := func(counts map[string]int, format string) {
		for _, name := range slices.Sorted(maps.Keys(counts)) {
			row(counts[name], fmt.Sprintf(format, name))
		}
	}
	row(t.Faults(), "faults")
	rows(t.Kinds, "  %s")
	rows(t.Extras, "  with a %s")
	rows(t.Checked, "%s")
	row(int(t.Slowest.Milliseconds()), "ms was the longest such wait")
	row(t.Unanswered, "operations without an answer")
	row(t.Incidents, "client errors checked against the faults")
	row(t.Violations, "violations")
	return text.String()
}
