package fsm_test

import (
	"flag"
	"io"
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"
	"time"

	"baton/fsm"
	"baton/fsm/fsmtest"
)

var storedJobs = flag.Int("jobs", 500_000, "how many job hashes BenchmarkStoredJobs stores")

func jobKey(i int) string { return "bull:mail:" + strconv.Itoa(i) }

// run applies a command for each number below count, in pipelines, and returns how long that took.
func (r *replica) run(count int, command func(i int) []string) (spent time.Duration) {
	for i := 0; i < count; {
		request := fsm.Request{Client: 1}.AppendTo(nil)
		for end := min(i+benchPipeline, count); i < end; i++ {
			request = fsm.AppendCommand(request, fsmtest.Args(command(i)...))
		}
		start := time.Now()
		r.submit(request)
		spent += time.Since(start)
	}
	return spent
}

// liveHeap collects garbage, and returns what is left and how long that took.
func liveHeap() (stats runtime.MemStats, spent time.Duration) {
	runtime.GC()
	start := time.Now()
	runtime.GC()
	spent = time.Since(start)
	runtime.ReadMemStats(&stats)
	return stats, spent
}

// BenchmarkStoredJobs measures what each of many job hashes costs to keep, use, save and load.
func BenchmarkStoredJobs(b *testing.B) {
	report := func(total float64, unit string) { b.ReportMetric(total/float64(*storedJobs), unit) }
	for b.Loop() {
		r := newReplica(b, fsm.NewTable())
		before, _ := liveHeap()
		report(float64(r.run(*storedJobs, func(i int) []string {
			return []string{"HSET", jobKey(i), "name", "send", "data", `{"id":` + strconv.Itoa(i) + `}`, "timestamp", "1700000000000", "delay", "0"}
		})), "ns/add")
		after, collecting := liveHeap()
		report(float64(after.HeapAlloc-before.HeapAlloc), "live-B/key")
		report(float64(after.HeapInuse-before.HeapInuse), "span-B/key")
		report(float64(after.HeapObjects-before.HeapObjects), "objects/key")
		report(float64(collecting), "gc-ns/key")

		for _, words := range [][]string{{"HGET", "data"}, {"HGETALL"}, {"HSET", "delay", "1"}} {
			report(float64(r.run(*storedJobs, func(int) []string {
				return append([]string{words[0], jobKey(rand.IntN(*storedJobs))}, words[1:]...)
			})), "ns/"+words[0])
		}

		start := time.Now()
		if err := r.Snapshot().Save(io.Discard); err != nil {
			b.Fatal(err)
		}
		report(float64(time.Since(start)), "save-ns/key")
		snapshot := saveMachine(b, r.Machine)
		start = time.Now()
		restoredReplica(b, fsm.NewTable(), snapshot)
		report(float64(time.Since(start)), "load-ns/key")
	}
}
