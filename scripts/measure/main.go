// Measure is the program behind scripts/bench and scripts/failover-demo. It
// starts its own servers on loopback, and stops them when it ends.
//
// Invariant: every comparison is between runs that alternate within one
// invocation, and a load that meets an error ends the program, not the figure.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

type options struct {
	Parts    []string       `arg:"" optional:"" default:"speed,failover" enum:"speed,more,jobs,distance,redelivery,failover,gateways,waiters,size,hashes,large,steady,idle,import,demo,page" help:"speed: the main table. more: through a follower, whole jobs and Lua. jobs: large jobs and job hashes. distance: nodes 10 ms apart. redelivery: BRPOP workers with and without it. failover: stalls. gateways: their speed and cost. waiters, size, hashes, large: growth with blocked clients, queued jobs, job hashes and the size of a value. steady: memory, disk and elections under full load. idle: CPU at rest. import: an RDB file beside redis-cli --pipe. demo: a planned failover. page: what the live page costs."`
	Baton    string         `required:"" help:"The baton binary."`
	Baseline string         `placeholder:"FILE" xor:"rival" help:"Another baton binary, such as the last release's, which speed and more then measure in place of Redis."`
	LogStore string         `default:"boltdb" enum:"boltdb,wal" help:"The nodes' --log-store."`
	Runs     int            `default:"5" help:"Runs of each comparison."`
	Only     *regexp.Regexp `placeholder:"REGEXP" help:"Run only the rows whose name matches."`
	Port     int            `default:"9100" help:"The first of the 300 ports to use."`
	Steady   time.Duration  `default:"10m" help:"How long steady runs."`
	Keys     int            `default:"10000000" help:"How many jobs size and hashes store, beside a tenth as many, and how many keys page makes."`
	Pprof    bool           `help:"Serve the profiles of each node, 60 ports above its own."`
	Chart    string         `placeholder:"FILE" xor:"rival" help:"Write the main table as an SVG chart."`
	Scratch  string         `placeholder:"DIR" help:"Where the servers keep their data. It must be on a real disk."`
}

func main() {
	var o options
	kong.Parse(&o, kong.Name("scripts/bench"))
	dir, err := os.MkdirTemp(o.Scratch, "baton-bench-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	l := &lab{options: o, dir: dir}
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt, syscall.SIGTERM)
	go func() { l.check(fmt.Errorf("stopped by %v", <-interrupted)) }()

	parts := map[string]func(){
		"import": l.imports, "speed": l.speed, "more": l.more, "redelivery": l.redelivery, "failover": l.failover, "waiters": l.waiters,
		"size": l.size, "steady": l.steady, "idle": l.idle, "demo": l.demo, "page": l.page, "gateways": l.gateways,
		"jobs": l.jobs, "distance": l.distance, "hashes": l.hashes, "large": l.large,
	}
	for _, part := range o.Parts {
		parts[part]()
		l.stopAll()
	}
	l.exit(0)
}
