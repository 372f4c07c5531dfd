// Package trial is one run of a cluster under traffic and faults, and the verdict
// on it. The chaos run and the simulator differ only in what the nodes run on.
//
// Invariant: a trial that fails leaves its seed, its schedule and its logs behind.
package trial

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"baton/integration/check"
	"baton/integration/faults"
	"baton/integration/harness"
	"baton/integration/history"
	"baton/integration/traffic"
)

const (
	// calm is the healthy time between faults, in which no error is excused.
	calm = 50 * time.Millisecond
	// shownViolations is how many of each promise's violations are printed.
	shownViolations = 5
)

// Options describe a Trial.
type Options struct {
	Seed uint64
	// Kinds are the faults to draw from.
	Kinds []string
	// Faults is how many to inject. If it is 0, they go on for Time.
	Faults int
	Time   time.Duration
	// ServesWithin is how long a healthy majority may take to serve.
	ServesWithin time.Duration
	// Keep is where to keep the evidence of a failure, if not in the temporary directory.
	Keep string
	// Again is the command that repeats the trial.
	Again string
}

// Trial is made, run and judged, in that order. Only Run need be on virtual time.
type Trial struct {
	options  Options
	dir      string
	recorder *history.Recorder
	extras   map[string]int
}

// New prepares a directory that is kept if the test fails.
func New(t testing.TB, options Options) *Trial {
	dir, err := os.MkdirTemp(options.Keep, fmt.Sprintf("baton-seed-%d-", options.Seed))
	must(t, err)
	tr := &Trial{options: options, dir: dir}
	tr.write(t, "seed.txt", options.Again+"\n")
	t.Cleanup(func() {
		if !t.Failed() {
			must(t, os.RemoveAll(dir))
			return
		}
		t.Logf("kept the seed, the schedule, the logs and any pictures in %s\nsame faults again: %s", dir, options.Again)
	})
	return tr
}

// Run starts a cluster and puts it through the faults.
func (tr *Trial) Run(t testing.TB, options harness.Options) {
	o, simulated := tr.options, options.Platform != nil
	tr.recorder = history.NewRecorder()
	options.Dir, options.Proxied = tr.dir, true
	schedule, err := os.Create(filepath.Join(tr.dir, "schedule.txt"))
	must(t, err)
	defer schedule.Close()
	cluster := harness.New(t, options)
	injector := faults.NewInjector(t, cluster, tr.recorder, o.Seed)
	injector.Kinds, injector.Simulated, injector.Schedule, tr.extras = o.Kinds, simulated, schedule, injector.Extras
	injector.Found()
	injector.AddGateway()

	clients := traffic.StartAt(tr.recorder, harness.Endpoints(injector.Endpoints()...), o.Seed, simulated)
	defer clients.Abort()
	injector.MembersChanged, injector.Stir = clients.SetNodes, clients.Stir
	start := time.Now()
	for struck := 0; struck < o.Faults || o.Faults == 0 && time.Since(start) < o.Time; struck++ {
		time.Sleep(calm)
		injector.Strike()
	}
	clients.Finish()
	cluster.RequireEqualDigests()
}

// Judge fails the test for each promise that the history breaks.
func (tr *Trial) Judge(t testing.TB) Totals {
	h := tr.recorder.History()
	var all strings.Builder
	totals, counts := count(h, tr.extras), map[string]int{}
	for i, v := range append(check.All(h), check.Liveness(h, tr.options.ServesWithin)...) {
		fmt.Fprintln(&all, v)
		if counts[v.Promise]++; counts[v.Promise] <= shownViolations {
			t.Error(v)
		}
		if v.Picture != nil {
			tr.write(t, fmt.Sprintf("porcupine-%d.html", i), string(v.Picture))
		}
		totals.Violations++
	}
	if totals.Violations > 0 {
		tr.write(t, "violations.txt", all.String())
	}
	return totals
}

func (tr *Trial) write(t testing.TB, name, content string) {
	must(t, os.WriteFile(filepath.Join(tr.dir, name), []byte(content), 0o600))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// KindFlags writes a choice of faults as the scripts take it.
func KindFlags(only, without string) (flags string) {
	if only != "" {
		flags += fmt.Sprintf(" --only %q", only)
	}
	if without != "" {
		flags += fmt.Sprintf(" --without %q", without)
	}
	return flags
}
