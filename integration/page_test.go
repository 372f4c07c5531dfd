package integration

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"baton/integration/harness"
)

// The page's behaviour in a browser is tested in integration/browser.

func TestDevServesThePageEvenIfItsPortIsTaken(t *testing.T) {
	t.Parallel()
	port := harness.Ports(t, 4)
	taken, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port+3))
	must(t, err)
	defer taken.Close()
	dev := harness.Spawn(t, "dev", "--dir", t.TempDir(), "--port", strconv.Itoa(port), "--ui-port", strconv.Itoa(port+3))
	dev.WaitOutput("Ctrl-C")
	addr := regexp.MustCompile(`http://(\S+)/`).FindStringSubmatch(dev.Output())[1]
	mustMatch(t, httpPort(addr).waitStatus(t, "/", http.StatusOK), "<title>Baton</title>")
}

func TestPageNamesWhatKeepsItFromStarting(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{Nodes: 1, Args: []string{"--requirepass", "sesame"}, Password: "sesame"}).Nodes[0]
	for flags, want := range map[string]string{
		"--listen 0.0.0.0:" + strconv.Itoa(harness.Ports(t, 1)): "needs a login and TLS",
		"--listen " + n.Addr:                    "already in use",
		"--listen 127.0.0.1:0":                  "needs a password",
		"--listen 127.0.0.1:0 --password wrong": "refused the user or the password",
	} {
		if output, code := harness.Run(t, append([]string{"ui", "--addr", n.Addr}, strings.Fields(flags)...)...); code != 1 || !strings.Contains(output, want) {
			t.Errorf("%s: got %d, %s", flags, code, output)
		}
	}
}

// askPage makes a call as the page's scripts do.
func askPage(addr, path string, result any) error {
	request, _ := http.NewRequest(http.MethodGet, "http://"+addr+path, nil)
	request.Header.Set("X-Baton-Page", "1")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return json.NewDecoder(response.Body).Decode(result)
}

func TestPageSeesNoLeaderBehindALongHoldTimeout(t *testing.T) {
	t.Parallel()
	cluster, addr := harness.Start(t, harness.Options{Env: []string{"BATON_HOLD_TIMEOUT=4s"}}), harness.Addr(t)
	harness.Spawn(t, "ui", "--addr", cluster.Nodes[0].Addr, "--listen", addr)
	awaitState := func(want string) {
		harness.Eventually(t, func() error {
			var view struct{ State string }
			if err := askPage(addr, "/api/cluster", &view); err != nil || view.State == want {
				return err
			}
			return fmt.Errorf("the page says %s, want %s", view.State, want)
		})
	}
	awaitState("live")
	cluster.Nodes[1].Kill()
	cluster.Nodes[2].Kill()
	awaitState("leaderless")
}

func TestPageAndMetricsFindTheirQueuesAmongMany(t *testing.T) {
	t.Parallel()
	cluster, ports := startWithMetrics(t, 1)
	n := cluster.Nodes[0]
	c, addr, metrics := n.Client(), harness.Addr(t), ports[n]
	must(t, n.Redis().Eval(t.Context(), `for i = 1, 3000 do redis.call("RPUSH", "q" .. i, "a") end return redis.call("RPUSH", "\255", "a")`, nil).Err())
	c.Want("RPUSH q2999 b c", ":3")
	c.Want("RPUSH q17 b", ":2")
	n.Client().Send("BLPOP idle 0")

	harness.Spawn(t, "ui", "--addr", n.Addr, "--listen", addr)
	for search, want := range map[string]string{"": "3002 [{q2999 3} {q17 2} ", "Q300": "2 [{q300 1} {q3000 1}]"} {
		harness.Eventually(t, func() error {
			var list struct {
				Total  int
				Queues []struct {
					Key    string
					Length int
				}
			}
			if err := askPage(addr, "/api/queues?search="+search, &list); err != nil {
				return err
			}
			if got := fmt.Sprint(list.Total, list.Queues); !strings.HasPrefix(got, want) {
				return fmt.Errorf("the search for %q gives %s, want %s", search, got, want)
			}
			return nil
		})
	}

	c.Want("CONFIG SET metrics-queues ?", "OK")
	metrics.waitMetric(t, `baton_queue_length{db="0",key="\\xff"}`, 1, 1)
	metrics.waitMetric(t, "baton_queues_omitted", 0, 0)
	must(t, n.Redis().ConfigSet(t.Context(), "metrics-queues", "q* q2999 idle absent").Err())
	metrics.waitMetric(t, `baton_queue_length{db="0",key="q2999"}`, 3, 3)
	metrics.waitMetric(t, `baton_queue_waiters{db="0",key="idle"}`, 1, 1)
	metrics.waitMetric(t, `baton_queue_length{db="0",key="absent"}`, 0, 0)
	metrics.waitMetric(t, "baton_queues_omitted", 1, 1)
	if count := strings.Count(metrics.waitStatus(t, "/metrics", http.StatusOK), "\nbaton_queue_length{"); count != 1000 {
		t.Errorf("got %d series", count)
	}
}
