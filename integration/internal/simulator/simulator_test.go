package simulator_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"baton/integration/faults"
	"baton/integration/harness"
	"baton/integration/internal/simulator"
	"baton/integration/internal/trial"
)

// scripts/simulate sets these.
var (
	seedFlag     = flag.Uint64("sim.seed", 1, "chooses the episodes; 0 picks a seed")
	faultsFlag   = flag.Int("sim.faults", 500, "how many faults to inject")
	jobsFlag     = flag.Int("sim.jobs", 1, "how many episodes to run at once")
	failuresFlag = flag.Int("sim.failures", 1, "after how many failed episodes to stop")
	onlyFlag     = flag.String("sim.only", "", "the kinds of fault to draw, separated by commas")
	withoutFlag  = flag.String("sim.without", "", "the kinds of fault to leave out")
	keepFlag     = flag.String("sim.keep", "", "where to keep the evidence of a failure, instead of the temporary directory")
	logLevelFlag = flag.String("sim.log-level", "info", "the nodes' --log-level")
	episodeFlag  = flag.Uint64("sim.episode", 0, "run only the episode with this seed, in this process")
)

const (
	// A run is many short episodes, each on a new cluster. They are quick to check and to repeat.
	episodeFaults = 50
	// The episodes of the seed 7 are 7000001, 7000002 and so on.
	episodesPerSeed = 1_000_000
	// episodeTimeout is real time. An episode needs about a second.
	episodeTimeout = time.Minute
	// servesWithin is the virtual time in which a healthy, connected majority must serve.
	servesWithin = 5 * time.Second

	totalsPrefix  = "totals: "
	shownLines    = 12
	progressEvery = 30 * time.Second
)

func TestPromisesHoldInTheSimulator(t *testing.T) {
	kinds, err := faults.Choose(true, *onlyFlag, *withoutFlag)
	if err != nil {
		t.Fatal(err)
	}
	if *episodeFlag != 0 {
		runEpisode(t, *episodeFlag, kinds)
		return
	}
	seed := cmp.Or(*seedFlag, 1+uint64(rand.Uint32()))
	t.Logf("seed %d", seed)
	r := run{t: t, seed: seed, start: time.Now(), reportedAt: time.Now()}
	var jobs sync.WaitGroup
	for range max(*jobsFlag, 1) {
		jobs.Go(r.work)
	}
	jobs.Wait()
	t.Logf("after %v, at %.0f faults for each second of processor time:\n%s", time.Since(r.start).Round(time.Second), float64(r.totals.Faults())/max(r.cpu.Seconds(), 1e-3), r.totals)
	r.totals.RequireAllTraffic(t)
}

func runEpisode(t *testing.T, seed uint64, kinds []string) {
	episode := trial.New(t, trial.Options{
		Seed: seed, Kinds: kinds, Faults: episodeFaults, ServesWithin: servesWithin, Keep: *keepFlag,
		Again: fmt.Sprintf("scripts/simulate --episode %d", seed) + trial.KindFlags(*onlyFlag, *withoutFlag),
	})
	random := rand.New(rand.NewPCG(seed, 2))
	nodes, snapshotBytes := []int{3, 3, 5}[random.IntN(3)], 20_000<<random.IntN(5)
	inBubble(t, func(t *testing.T) {
		episode.Run(t, harness.Options{
			Platform: simulator.New(t.Context(), seed), Nodes: nodes, PollEvery: 70 * time.Millisecond,
			Args: []string{"--snapshot-bytes", strconv.Itoa(snapshotBytes), "--log-level", *logLevelFlag},
		})
	})
	if t.Failed() {
		return
	}
	totals, _ := json.Marshal(episode.Judge(t)) // it has nothing that JSON lacks
	fmt.Printf("%s%s\n", totalsPrefix, totals)
}

// inBubble runs f on virtual time. Unlike synctest.Test, it lets goroutines stay
// behind: like a killed process, a killed node gets no time to tidy up.
func inBubble(t *testing.T, f func(*testing.T)) {
	defer func() {
		if cause := recover(); cause != nil && !strings.Contains(fmt.Sprint(cause), "blocked goroutines remain") {
			panic(cause)
		}
	}()
	synctest.Test(t, f)
}

// run gives each episode a process, which a node's panic or hang takes down alone.
type run struct {
	t     *testing.T
	seed  uint64
	start time.Time

	mu               sync.Mutex
	episodes, failed int
	totals           trial.Totals
	cpu              time.Duration
	reportedAt       time.Time
}

func (r *run) work() {
	for seed := r.next(); seed != 0; seed = r.next() {
		cmd := exec.Command(os.Args[0], "-test.run=^"+r.t.Name()+"$", "-test.timeout="+episodeTimeout.String(), fmt.Sprint("-sim.episode=", seed),
			"-sim.only="+*onlyFlag, "-sim.without="+*withoutFlag, "-sim.keep="+*keepFlag, "-sim.log-level="+*logLevelFlag)
		// On virtual time more threads only wake each other.
		cmd.Env = append(os.Environ(), "GOMAXPROCS=1", "GOGC=400", "GODEBUG=gcshrinkstackoff=1")
		output, err := cmd.CombinedOutput()
		r.finish(seed, cmd.ProcessState, output, err)
	}
}

// next returns the seed of the next episode, or 0.
func (r *run) next() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.episodes*episodeFaults >= *faultsFlag || r.failed >= max(*failuresFlag, 1) {
		return 0
	}
	r.episodes++
	return r.seed*episodesPerSeed + uint64(r.episodes)
}

func (r *run) finish(seed uint64, process *os.ProcessState, output []byte, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if before, encoded, found := bytes.Cut(output, []byte(totalsPrefix)); found {
		encoded, after, _ := bytes.Cut(encoded, []byte("\n"))
		output = slices.Concat(before, after)
		var totals trial.Totals
		err = cmp.Or(err, json.Unmarshal(encoded, &totals))
		r.totals.Add(totals)
		r.cpu += process.UserTime() + process.SystemTime()
	}
	if err != nil {
		r.failed++
		verdict, _, _ := strings.Cut(string(output), ": end of ") // the logs
		lines := strings.SplitAfter(verdict[:strings.LastIndexByte(verdict, '\n')+1], "\n")
		r.t.Errorf("episode %d failed, within the first %d faults (%v):\n%s%s", seed, seed%episodesPerSeed*episodeFaults, err,
			strings.Join(lines[:min(len(lines), shownLines)], ""), keepOutput(seed, output))
	}
	if time.Since(r.reportedAt) > progressEvery {
		r.reportedAt = time.Now()
		r.t.Logf("%d faults", r.totals.Faults())
	}
}

// keepOutput adds an episode's output to its evidence, and says where that is.
func keepOutput(seed uint64, output []byte) string {
	dirs, _ := filepath.Glob(filepath.Join(cmp.Or(*keepFlag, os.TempDir()), fmt.Sprintf("baton-seed-%d-*", seed)))
	for _, dir := range dirs {
		if file, err := os.OpenFile(filepath.Join(dir, "output.txt"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
			defer file.Close()
			if _, err := file.Write(output); err == nil {
				again, _ := os.ReadFile(filepath.Join(dir, "seed.txt"))
				return fmt.Sprintf("the whole output, the schedule and the logs are in %s\nsame faults again: %s", dir, again)
			}
		}
	}
	return string(output)
}
