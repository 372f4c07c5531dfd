package integration

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"baton/integration/check"
	"baton/integration/faults"
	"baton/integration/harness"
	"baton/integration/history"
	"baton/integration/traffic"
)

// scripts/chaos sets these.
var (
	chaosSeed   = flag.Uint64("chaos.seed", 1, "chooses the faults and the traffic; 0 picks a seed")
	chaosTime   = flag.Duration("chaos.time", 20*time.Second, "how long to go on injecting faults")
	chaosFaults = flag.Int("chaos.faults", 0, "how many faults to inject, instead of -chaos.time")
	chaosStore  = flag.String("chaos.store", "boltdb", "the nodes' --log-store")
	chaosKeep   = flag.String("chaos.keep", "", "where to keep the evidence of a failure, instead of the temporary directory")
)

const (
	// chaosSnapshotBytes makes each node snapshot every few seconds, and so
	// catch up by snapshot now and then.
	chaosSnapshotBytes = "300000"
	// chaosCalm is the healthy time between faults, in which no error is excused.
	chaosCalm = 50 * time.Millisecond
	// shownViolations is how many of each promise's violations are printed.
	shownViolations = 5
)

func TestPromisesHoldUnderRandomFaults(t *testing.T) {
	seed := cmp.Or(*chaosSeed, uint64(rand.Uint32()))
	t.Logf("seed %d", seed)
	recorder := history.NewRecorder()
	dir := evidenceDir(t, seed, recorder)
	cluster := harness.Start(t, harness.Options{Proxied: true, Dir: dir, Args: []string{"--snapshot-bytes", chaosSnapshotBytes, "--log-store", *chaosStore}})

	clients := traffic.Start(recorder, cluster.Nodes, seed)
	defer clients.Abort()
	injector := faults.NewInjector(t, cluster, recorder, seed)
	injector.MembersChanged = clients.SetNodes
	start := time.Now()
	for struck := 0; struck < *chaosFaults || *chaosFaults == 0 && time.Since(start) < *chaosTime; struck++ {
		time.Sleep(chaosCalm)
		injector.Strike()
	}
	clients.Finish()

	h := recorder.History()
	t.Logf("after %v:\n%s", time.Since(start).Round(time.Second), totals(h, injector.Extras))
	if min(len(h.Ops), len(h.Counts), len(h.Jobs), len(h.Rounds), len(h.Races)) == 0 {
		t.Error("one kind of traffic never got through, so its check proves nothing")
	}
	report(t, dir, check.All(h))
	cluster.RequireEqualDigests()
}

// evidenceDir returns a directory that is kept, with the seed and the list of
// faults, if the test fails.
func evidenceDir(t *testing.T, seed uint64, recorder *history.Recorder) string {
	dir, err := os.MkdirTemp(*chaosKeep, fmt.Sprintf("chaos-seed-%d-", seed))
	must(t, err)
	t.Cleanup(func() {
		if !t.Failed() {
			must(t, os.RemoveAll(dir))
			return
		}
		text := fmt.Sprintf("seed %d\nstarted %s\n", seed, time.Now().Add(-recorder.Now()).Format(time.StampMilli))
		recorder.Record(func(h *history.History) {
			for _, fault := range h.Faults {
				text += fmt.Sprintf("%+v\n", fault)
			}
		})
		must(t, os.WriteFile(filepath.Join(dir, "faults.txt"), []byte(text), 0o600))
		t.Logf("kept the seed, the faults, the logs and any pictures in %s\nsame faults again: scripts/chaos --seed %d --log-store %s", dir, seed, *chaosStore)
	})
	return dir
}

func report(t *testing.T, dir string, violations []check.Violation) {
	var all strings.Builder
	counts := map[string]int{}
	for i, v := range violations {
		fmt.Fprintln(&all, v)
		if counts[v.Promise]++; counts[v.Promise] <= shownViolations {
			t.Error(v)
		}
		if v.Picture != nil {
			must(t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("porcupine-%d.html", i)), v.Picture, 0o600))
		}
	}
	must(t, os.WriteFile(filepath.Join(dir, "violations.txt"), []byte(all.String()), 0o600))
	t.Logf("%d violations %v", len(violations), counts)
}

func totals(h *history.History, extras map[string]int) string {
	var text strings.Builder
	row := func(count int, what string) { fmt.Fprintf(&text, "%9d %s\n", count, what) }
	rows := func(counts map[string]int, format string) {
		for _, name := range slices.Sorted(maps.Keys(counts)) {
			row(counts[name], fmt.Sprintf(format, name))
		}
	}
	kinds := map[string]int{}
	for _, fault := range h.Faults {
		kinds[fault.Kind]++
	}
	unanswered := slices.DeleteFunc(slices.Clone(h.Ops), func(op history.Op) bool { return op.Replies != nil })

	row(len(h.Faults), "faults")
	rows(kinds, "  %s")
	rows(extras, "  with a %s in the middle")
	row(len(h.Ops), "operations checked by Porcupine")
	row(len(unanswered), "  of them unanswered")
	row(len(h.Counts), "counter operations checked for staleness")
	row(len(h.Jobs), "jobs checked for exactly-once delivery")
	row(len(h.Rounds), "rounds of waiters checked for order")
	row(len(h.Races), "races between CLIENT UNBLOCK and a push")
	row(len(h.Incidents), "client errors checked against the faults")
	return text.String()
}
