package main

import (
	"strconv"
	"time"
)

const storedHashes = 500_000

// smallHash is a job of four short fields.
func smallHash(i int) []string {
	id := strconv.Itoa(i)
	return []string{"HSET", "job:" + id, "name", "send", "data", `{"user":` + id + `}`, "status", "queued", "timestamp", strconv.Itoa(1_700_000_000_000 + i)}
}

// storeHashes stores the small hashes with numbers from first up to end.
func (p *process) storeHashes(first, end int) {
	const clients, pipeline = 8, 500
	p.together(clients, func(i int, c client) {
		for from := first + i*pipeline; from < end; from += clients * pipeline {
			var batch [][]string
			for n := from; n < min(from+pipeline, end); n++ {
				batch = append(batch, smallHash(n))
			}
			c.send(batch...)
			for range batch {
				c.receive()
			}
		}
	})
}

// jobs measures large jobs beside many small ones, and the memory of the small ones.
func (l *lab) jobs() {
	filled := func(start func() []*process) []*process {
		set := start()
		set[0].storeHashes(0, storedHashes)
		l.awaitRest(set)
		return set
	}
	printComparisonHeader()
	if name := "RPUSH of 10 kB jobs, 50 clients, with 500,000 job hashes stored: commands a second"; l.wants(name) {
		baton, redis := filled(l.startBaton), filled(l.startRedis)
		cpu := comparison{work: "The same: CPU of all three servers, µs a command"}
		l.compare(name, false, l.largePushes(baton, jobPattern, &cpu.baton), l.largePushes(redis, jobPattern, &cpu.redis))
		cpu.print("")
		l.compare("The same with 10 kB jobs of random digits: commands a second", false,
			l.largePushes(baton, noisePattern, new(sample)), l.largePushes(redis, noisePattern, new(sample)))
	}
	memory := func(start func() []*process) func() result {
		return func() result {
			l.stopAll()
			return result{value: largest(filled(start), (*process).residentMiB)}
		}
	}
	l.compare("500,000 hashes of four short fields: resident MiB", true, memory(l.startBaton), memory(l.startRedis))
}

// largePushes writes enough for a snapshot, or a rewrite of Redis's file, to fall into each run. It waits
// for that work to end, so that it counts as the run's CPU time and does not slow the next run.
func (l *lab) largePushes(set []*process, pattern func(sizeBytes int) string, cpuMicros *sample) func() result {
	ld := load{50, 1, 25_000, []string{"RPUSH", queue, pattern(largeJobBytes)}}
	return func() result {
		before := cpuTime(set...)
		rate, _, p99Ms := set[0].drive(ld)
		set[0].do("DEL", queue)
		l.awaitRest(set)
		*cpuMicros = append(*cpuMicros, float64((cpuTime(set...)-before).Microseconds())/float64(ld.commands))
		return result{rate, p99Ms}
	}
}

// awaitRest waits until servers have no work left in the background.
func (l *lab) awaitRest(set []*process) {
	const period = 250 * time.Millisecond
	l.await("the servers to rest", func() bool {
		before := cpuTime(set...)
		time.Sleep(period)
		for _, p := range set {
			if p.info("persistence", "aof_rewrite_in_progress") == "1" {
				return false
			}
		}
		return cpuTime(set...)-before <= max(period/10, time.Duration(len(set))*period/50)
	})
}
