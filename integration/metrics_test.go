package integration

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"baton/integration/harness"
)

// httpPort is the address of a node's --metrics-listen.
type httpPort string

func startWithMetrics(t *testing.T, nodes int, flags ...string) (*harness.Cluster, map[*harness.Node]httpPort) {
	cluster, ports := harness.New(t, harness.Options{Nodes: nodes, Args: flags}), map[*harness.Node]httpPort{}
	for _, n := range cluster.Nodes {
		addr := harness.Addr(t)
		n.Args, ports[n] = append(n.Args, "--metrics-listen", addr), httpPort(addr)
	}
	cluster.StartAll()
	return cluster, ports
}

func (p httpPort) get(path string, wantStatus int) (string, error) {
	response, err := (&http.Client{Timeout: harness.Patience}).Get("http://" + string(p) + path)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != wantStatus {
		err = fmt.Errorf("%s gives %d, want %d: %s", path, response.StatusCode, wantStatus, body)
	}
	return string(body), err
}

func (p httpPort) waitStatus(t *testing.T, path string, status int) (body string) {
	t.Helper()
	harness.Eventually(t, func() (err error) {
		body, err = p.get(path, status)
		return err
	})
	return body
}

// waitMetric waits until a series lies between two values.
func (p httpPort) waitMetric(t *testing.T, series string, least, most float64) {
	t.Helper()
	harness.Eventually(t, func() error {
		page, err := p.get("/metrics", http.StatusOK)
		if err != nil {
			return err
		}
		_, rest, _ := strings.Cut(page, "\n"+series+" ")
		text, _, _ := strings.Cut(rest, "\n")
		if value, err := strconv.ParseFloat(text, 64); err != nil || value < least || value > most {
			return fmt.Errorf("%s is %q, want %v to %v", series, text, least, most)
		}
		return nil
	})
}

func TestMetricsFollowTheCluster(t *testing.T) {
	t.Parallel()
	const many = 1e9
	cluster, ports := startWithMetrics(t, 3)
	leader, followers := cluster.Leader(), cluster.Followers()
	c, own := followers[0].Client(), ports[followers[0]]
	c.Want("RPUSH jobs a", ":1")
	c.Do("INCR jobs")
	cluster.WaitCaughtUp() // a follower that has applied nothing has nothing to save
	c.Want("BATON SNAPSHOT", "OK")
	c.Send("BLPOP empty 0")
	own.waitMetric(t, `baton_commands_total{command="rpush"}`, 1, 1)
	own.waitMetric(t, `baton_errors_total{code="WRONGTYPE"}`, 1, 1)
	own.waitMetric(t, "baton_blocked_clients", 1, 1)
	own.waitMetric(t, `baton_keys{db="0"}`, 1, 1)
	own.waitMetric(t, "baton_request_duration_seconds_count", 3, many)
	own.waitMetric(t, "baton_log_sync_duration_seconds_count", 3, many)
	own.waitMetric(t, "baton_snapshot_duration_seconds_count", 1, 1)
	own.waitStatus(t, "/readyz", http.StatusOK)
	own.waitStatus(t, "/debug/pprof/", http.StatusNotFound)
	ports[leader].waitMetric(t, "baton_commit_duration_seconds_count", 1, many)
	ports[leader].waitMetric(t, "baton_elections_total", 1, many)

	followers[1].Kill()
	leader = cluster.Leader()
	leader.Client().Want("SET k v", "OK")
	member := `{member="` + followers[1].ID + `"}`
	ports[leader].waitMetric(t, "baton_member_attached"+member, 0, 0)
	ports[leader].waitMetric(t, "baton_member_lag_entries"+member, 1, many)
	ports[leader].waitMetric(t, "baton_leader_changes_total", 1, many)

	survivor := ports[cluster.Others(leader, followers[1])[0]]
	leader.Kill()
	survivor.waitStatus(t, "/readyz", http.StatusServiceUnavailable)
	survivor.waitStatus(t, "/healthz", http.StatusOK)
	survivor.waitMetric(t, "baton_attached", 0, 0)
}

func TestEveryMetricInTheAlertsAndTheDocsIsServed(t *testing.T) {
	t.Parallel()
	cluster, ports := startWithMetrics(t, 1)
	cluster.Nodes[0].Client().Do("GET")
	cluster.Nodes[0].Client().Want("CONFIG SET metrics-queues jobs", "OK")
	ports[cluster.Nodes[0]].waitMetric(t, `baton_queue_length{db="0",key="jobs"}`, 0, 0)
	page := ports[cluster.Nodes[0]].waitStatus(t, "/metrics", http.StatusOK)
	for _, path := range []string{"../packaging/alerts.yml", "../packaging/grafana-dashboard.json", "../docs/monitoring.md"} {
		text, err := os.ReadFile(path)
		must(t, err)
		names := regexp.MustCompile(`\bbaton_\w+`).FindAllString(string(text), -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, name := range names {
			if !regexp.MustCompile(`(?m)^(# TYPE )?` + name + `[ {]`).MatchString(page) {
				t.Errorf("%s names %s, which is not served", path, name)
			}
		}
	}
}

func TestPprofIsServedOnRequestWithoutTheCommandLine(t *testing.T) {
	t.Parallel()
	cluster, ports := startWithMetrics(t, 1, "--pprof")
	ports[cluster.Nodes[0]].waitStatus(t, "/debug/pprof/heap", http.StatusOK)
	ports[cluster.Nodes[0]].waitStatus(t, "/debug/pprof/cmdline", http.StatusNotFound)
	output, code := harness.Run(t, "serve", "--dir", t.TempDir(), "--listen", harness.Addr(t), "--pprof")
	if code == 0 || !strings.Contains(output, "add --metrics-listen") {
		t.Errorf("--pprof without a port exits with %d and says %q", code, output)
	}
}

func TestTheLogIsQuietAndACleanStopIsNoWarning(t *testing.T) {
	t.Parallel()
	cluster := harness.Start(t, harness.Options{})
	leader, followers := cluster.Leader(), cluster.Followers()
	before := leader.Output()
	c := leader.Client()
	for i := range 100 {
		c.Want("INCR n", ":"+strconv.Itoa(i+1))
	}
	c.Do("NOSUCH")
	c.Want("BATON SNAPSHOT", "OK")
	c.Close()
	followers[0].Stop()
	leader.WaitOutput("a node has left: node=" + followers[0].ID)
	for line := range strings.Lines(strings.TrimPrefix(leader.Output(), before)) {
		// A busy machine can cause an election, after which each node says whom it serves under.
		if !strings.Contains(line, "a node has left") && !strings.Contains(line, "serving") {
			t.Errorf("the leader logged %q", line)
		}
	}
	followers[1].Kill()
	leader.WaitOutput("lost contact with a node: node=" + followers[1].ID)
}
