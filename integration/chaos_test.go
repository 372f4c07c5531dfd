package integration

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"baton/integration/faults"
	"baton/integration/harness"
	"baton/integration/internal/trial"
)

// scripts/chaos sets these.
var (
	chaosSeed    = flag.Uint64("chaos.seed", 1, "chooses the faults and the traffic; 0 picks a seed")
	chaosTime    = flag.Duration("chaos.time", 20*time.Second, "how long to go on injecting faults")
	chaosFaults  = flag.Int("chaos.faults", 0, "how many faults to inject, instead of -chaos.time")
	chaosStore   = flag.String("chaos.store", "boltdb", "the nodes' --log-store")
	chaosOnly    = flag.String("chaos.only", "", "the kinds of fault to draw, separated by commas")
	chaosWithout = flag.String("chaos.without", "", "the kinds of fault to leave out")
	chaosKeep    = flag.String("chaos.keep", "", "where to keep the evidence of a failure, instead of the temporary directory")
)

// chaosSnapshotBytes makes each node snapshot every few seconds, and so catch up
// by snapshot now and then.
const chaosSnapshotBytes = "300000"

func TestPromisesHoldUnderRandomFaults(t *testing.T) {
	seed := cmp.Or(*chaosSeed, uint64(rand.Uint32()))
	t.Logf("seed %d", seed)
	kinds, err := faults.Choose(false, *chaosOnly, *chaosWithout)
	must(t, err)
	run := trial.New(t, trial.Options{
		Seed: seed, Kinds: kinds, Faults: *chaosFaults, Time: *chaosTime, ServesWithin: harness.Patience, Keep: *chaosKeep,
		Again: fmt.Sprintf("scripts/chaos --seed %d --log-store %s", seed, *chaosStore) + trial.KindFlags(*chaosOnly, *chaosWithout),
	})
	start := time.Now()
	run.Run(t, harness.Options{Args: []string{"--snapshot-bytes", chaosSnapshotBytes, "--log-store", *chaosStore}})
	totals := run.Judge(t)
	t.Logf("after %v:\n%s", time.Since(start).Round(time.Second), totals)
	totals.RequireAllTraffic(t)
}
