//go:build compat

package compat

import (
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"baton/integration/harness"
)

// framework is a worker and a producer that keep one contract. The producer
// enqueues a job for each name on its standard input, and at the end of the input
// waits until the framework calls them all done. A job appends its name to the
// file $RUNS. A "delayed" one is scheduled for later, and a "retried" one fails
// its first run.
type framework struct {
	name             string
	worker, producer []string
	// expected matches the complaints that the worker would also log with Redis.
	expected string
}

func frameworks() []framework {
	return []framework{{
		name:     "Sidekiq",
		worker:   []string{"sidekiq", "--require", "./sidekiq_jobs.rb"},
		producer: []string{"ruby", "sidekiq_jobs.rb"},
		expected: `.*WARN: (\{"context":"Job raised exception".*"retried-|RuntimeError: fails on purpose|\S*sidekiq_jobs.rb).*|(?m:^/usr/.*:in .*)`,
	}, {
		name:     "Celery",
		worker:   []string{python, "-m", "celery", "--app", "celery_jobs", "worker"},
		producer: []string{python, "celery_jobs.py"},
		expected: `.*superuser privileges.*|.*warnings.warn\(SecurityWarning.*`,
	}, {
		name:     "RQ",
		worker:   []string{"rq", "worker", "--with-scheduler"},
		producer: []string{python, "rq_jobs.py"},
		expected: `.*exception raised while executing.*\nTraceback.*\n( .*\n)*RuntimeError: fails on purpose`,
	}, {
		name:     "BullMQ",
		worker:   []string{"node", "bullmq_jobs.js", "work"},
		producer: []string{"node", "bullmq_jobs.js", "produce"},
		expected: `failed: fails on purpose`,
	}}
}

var complaint = regexp.MustCompile(`(?i).*(error|warn|fatal|critical|exception|traceback|failed|stalled|lost|reconnect).*`)

func TestFrameworksRunEveryJobOnceAcrossALeaderKill(t *testing.T) {
	t.Parallel()
	for _, f := range frameworks() {
		t.Run(f.name, func(t *testing.T) {
			t.Parallel()
			c := harness.Start(t, harness.Options{})
			leader := c.Leader()
			f.runAcross(t, c.Others(leader)[0], leader.Kill)
			c.RequireEqualDigests()
		})
	}
}

func TestFrameworksBehindAGatewayNoticeTheLossOfNoNode(t *testing.T) {
	t.Parallel()
	for _, f := range frameworks() {
		t.Run(f.name, func(t *testing.T) {
			t.Parallel()
			c := harness.Start(t, harness.Options{})
			var faults []func()
			for _, n := range c.Nodes {
				// Each node is made the leader first, since the loss of a follower does not touch a gateway.
				lose := func(begin, end func()) func() {
					return func() {
						n.WaitInfo("raft", "raft_ready", "1")
						if host, port, _ := net.SplitHostPort(n.Addr); c.Leader() != n {
							n.Client().Want("FAILOVER TO "+host+" "+port, "OK")
						}
						begin()
						c.LeaderOf(c.Others(n)...)
						end()
						n.WaitInfo("raft", "raft_ready", "1")
						c.Leader()
					}
				}
				faults = append(faults, lose(func() { n.Kill() }, n.Start), lose(func() { n.Freeze() }, func() { n.Thaw() }), lose(func() { n.Stop() }, n.Start))
			}
			f.runAcross(t, c.StartGateway(), faults...)
			c.RequireEqualDigests()
		})
	}
}

// runAcross runs jobs through a node or a gateway while the faults happen in turn.
func (f framework) runAcross(t *testing.T, through *harness.Node, faults ...func()) {
	url := "redis://" + through.Addr
	jobs := ledger{t: t, path: filepath.Join(t.TempDir(), "runs"), want: map[string]int{}}
	must(t, os.WriteFile(jobs.path, nil, 0o600))
	env := []string{"REDIS_URL=" + url, "RQ_REDIS_URL=" + url, "RUNS=" + jobs.path}
	worker, producer := start(t, env, f.worker...), start(t, env, f.producer...)
	waitUntil := func(check func(runs map[string]int) bool) {
		t.Helper()
		harness.Eventually(t, func() error {
			worker.requireRunning()
			producer.requireRunning()
			if runs := jobs.runs(); !check(runs) {
				return fmt.Errorf("the runs are %v of %v", runs, jobs.want)
			}
			return nil
		})
	}

	// At each fault some jobs are scheduled, some wait for a retry, and others are
	// being enqueued and run.
	producer.tell(jobs.wave("before")...)
	waitUntil(func(runs map[string]int) bool { return runs["retried-before"] > 0 })
	for i, fault := range faults {
		label := fmt.Sprint("during", i)
		producer.tell(jobs.wave(label)...)
		waitUntil(func(runs map[string]int) bool { return runs["plain-"+label+"-0"] > 0 })
		fault()
	}
	producer.tell(jobs.wave("after")...)
	waitUntil(func(runs map[string]int) bool {
		maps.DeleteFunc(runs, func(name string, count int) bool { return count < jobs.want[name] })
		return len(runs) == len(jobs.want)
	})

	producer.finish()
	worker.requireRunning()
	must(t, worker.cmd.Process.Signal(syscall.SIGTERM))
	worker.finish()
	if runs := jobs.runs(); !maps.Equal(runs, jobs.want) {
		t.Errorf("the runs are %v, want %v", runs, jobs.want)
	}
	log := regexp.MustCompile(f.expected).ReplaceAllString(worker.output(), "") + producer.output()
	if lines := complaint.FindAllString(log, -1); lines != nil {
		t.Errorf("%s complained:\n%s", f.name, strings.Join(lines, "\n"))
	}
}

// ledger knows how often each job should run, and reads how often it did.
type ledger struct {
	t    *testing.T
	path string
	want map[string]int
}

// wave returns the names of some more jobs, of every kind.
func (l ledger) wave(label string) []string {
	const plainJobs = 10
	var names []string
	add := func(name string, runs int) {
		names = append(names, name)
		l.want[name] = runs
	}
	for i := range plainJobs {
		add(fmt.Sprintf("plain-%s-%d", label, i), 1)
	}
	add("delayed-"+label, 1)
	add("retried-"+label, 2)
	return names
}

func (l ledger) runs() map[string]int {
	text, err := os.ReadFile(l.path)
	must(l.t, err)
	runs := map[string]int{}
	for _, name := range strings.Fields(string(text)) {
		runs[name]++
	}
	return runs
}
