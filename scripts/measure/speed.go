package main

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

const (
	queue   = "queue"
	million = 1_000_000
)

// load is a run of redis-benchmark.
type load struct {
	clients, pipeline, commands int
	command                     []string
}

func pushes(clients, pipeline, commands int) load {
	return load{clients, pipeline, commands, []string{"RPUSH", queue, jobPattern(jobBytes)}}
}

// drive returns commands a second, and the median and 99th percentile in ms.
func (p *process) drive(ld load) (rate, medianMs, p99Ms float64) {
	output, err := exec.Command("redis-benchmark", append([]string{
		"--csv", "-r", strconv.Itoa(randomIDBelow), "-p", strconv.Itoa(p.port), "-c", strconv.Itoa(ld.clients), "-P", strconv.Itoa(ld.pipeline), "-n", strconv.Itoa(ld.commands),
	}, ld.command...)...).Output()
	if err != nil {
		p.lab.check(fmt.Errorf("redis-benchmark: %w", err))
	}
	// The line ends with: rate, mean, minimum, p50, p95, p99, maximum.
	fields := strings.Split(strings.TrimSpace(string(output)), ",")
	fromEnd := func(n int) float64 {
		f, err := strconv.ParseFloat(strings.Trim(fields[max(len(fields)-n, 0)], `"`), 64)
		p.lab.check(err)
		return f
	}
	return fromEnd(7), fromEnd(4), fromEnd(2)
}

// workload is a measurement that runs alike on Baton and on Redis.
type workload struct {
	name          string
	lowerIsBetter bool
	run           func(*process) result
}

func throughput(name string, ld load) workload {
	return workload{name + ": commands a second", false, func(p *process) result {
		rate, _, p99Ms := p.drive(ld)
		return result{rate, p99Ms}
	}}
}

func mainWorkloads() []workload {
	return []workload{
		throughput("RPUSH, 50 clients", pushes(50, 1, 80_000)),
		throughput("RPUSH, 500 clients", pushes(500, 1, 100_000)),
		throughput("RPUSH, 50 clients, pipeline 32", pushes(50, 32, 600_000)),
		throughput("LLEN, 50 clients", load{50, 1, 150_000, []string{"LLEN", queue}}),
		{"RPUSH, one client: median ms", true, func(p *process) result {
			_, medianMs, p99Ms := p.drive(pushes(1, 1, 2000))
			return result{medianMs, p99Ms}
		}},
		{"Push to woken BLPOP: median ms", true, wakeLatency},
	}
}

func (l *lab) compareOn(baton, redis *process, workloads []workload) []comparison {
	if l.Baseline == "" {
		printComparisonHeader()
	} else {
		printHeader("Work", "This build", "Baseline", "Ratio", "p99 in ms")
	}
	return l.compareEach(baton, redis, workloads)
}

func (l *lab) compareEach(baton, redis *process, workloads []workload) (rows []comparison) {
	for _, w := range workloads {
		on := func(p *process) func() result {
			return func() result {
				defer l.awaitRest(l.running) // a rewrite or a snapshot would slow the other server's run
				defer p.do("FLUSHALL")
				return w.run(p)
			}
		}
		rows = append(rows, l.compare(w.name, w.lowerIsBetter, on(baton), on(redis)))
	}
	return rows
}

func (l *lab) speed() {
	rows := l.compareOn(l.startBaton()[0], l.startRival()[0], mainWorkloads())
	memory := func(start func() []*process) func() result {
		return func() result {
			l.stopAll()
			set := start()
			set[0].drive(pushes(50, 32, million))
			return result{value: largest(set, (*process).residentMiB)}
		}
	}
	rows = append(rows, l.compare("A million queued jobs: resident MiB", true, memory(l.startBaton), memory(l.startRival)))
	if l.Chart != "" {
		l.writeChart(rows)
	}
}

// wakeLatency times a push from when it is sent until a blocked client has it.
func wakeLatency(p *process) result {
	const wakes = 300
	worker, producer := p.connect(), p.connect()
	defer worker.Close()
	defer producer.Close()
	var latencies sample
	for range wakes {
		worker.send([]string{"BLPOP", queue, "0"})
		for blocked := false; !blocked; {
			blocked = strings.Contains(producer.do("INFO", "clients").Text, "\nblocked_clients:1\r")
		}
		time.Sleep(time.Millisecond) // the replicas finish with the last round
		start := time.Now()
		producer.send([]string{"RPUSH", queue, job()})
		worker.receive()
		latencies = append(latencies, milliseconds(time.Since(start)))
		producer.receive()
	}
	return result{latencies.median(), latencies.quantile(0.99)}
}

func (l *lab) more() {
	baton, rival := l.startBaton(), l.startRival()
	entrance := rival[1]
	if l.Baseline == "" {
		entrance = rival[0] // Redis's replicas take no writes
	}
	fmt.Println("\nThrough a follower:")
	l.compareOn(baton[1], entrance, mainWorkloads())
	fmt.Println("\nWhole jobs, against the leader:")
	l.compareOn(baton[0], rival[0], []workload{
		{"RPUSH, then BLMOVE and LREM by 100 workers: jobs a second", false, reliableJobs},
		{"RPUSH by 8 clients to waiting workers that then stay busy: jobs a second", false, slowWorkers},
		{"Three Lua scripts a job, 50 clients: jobs a second", false, scriptedJobs},
		{"A transaction a job, 50 clients: jobs a second", false, transactedJobs},
	})
}
