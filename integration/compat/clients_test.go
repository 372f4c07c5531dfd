//go:build compat

package compat

import (
	"errors"
	"net"
	"regexp"
	"slices"
	"testing"

	"baton/integration/harness"
)

// forEachClient runs a test with each library's program and a cluster of its own.
func forEachClient(t *testing.T, test func(t *testing.T, c *harness.Cluster, command []string)) {
	t.Parallel()
	for name, command := range map[string][]string{
		"redis-py":   {python, "redis_py_client.py"},
		"ioredis":    {"node", "ioredis_client.js"},
		"node-redis": {"node", "node_redis_client.js"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, harness.Start(t, harness.Options{}), command)
		})
	}
}

// The program checks some replies, subscribes to "news", waits on "jobs", and
// then expects what this test sends.
func TestClientsDoNotNoticeALeaderKill(t *testing.T) {
	forEachClient(t, func(t *testing.T, c *harness.Cluster, command []string) {
		leader := c.Leader()
		own, other := c.Others(leader)[0], c.Others(leader)[1].Client()
		client := start(t, nil, append(command, "direct", own.Addr)...)
		harness.Eventually(t, func() error {
			client.requireRunning()
			if info, _ := own.Info("clients"); info.Int("blocked_clients") != 1 {
				return errors.New("the client has not blocked")
			}
			return nil
		})

		other.Want("PUBLISH news before", ":1")
		leader.Kill()
		other.Want("PUBLISH news after", ":1")
		other.Want("RPUSH jobs mail", ":1")
		client.finish()
		if output := client.output(); output != "" {
			t.Errorf("the client complained: %s", output)
		}
	})
}

var pushedThrough = regexp.MustCompile(`(?m)^pushed through (\d+)\n`)

// The program pushes each line of its input to "jobs", trying until it succeeds,
// and prints the port of the node that it then talks to.
func TestSentinelClientsFindAnotherNode(t *testing.T) {
	forEachClient(t, func(t *testing.T, c *harness.Cluster, command []string) {
		client := start(t, nil, append(command, "sentinel", c.Nodes[0].Addr, c.Nodes[1].Addr, c.Nodes[2].Addr)...)
		var jobs []string
		push := func(job string) *harness.Node {
			client.tell(job)
			jobs = append(jobs, job)
			var reports [][]string
			harness.Eventually(t, func() error {
				client.requireRunning()
				if reports = pushedThrough.FindAllStringSubmatch(client.output(), -1); len(reports) < len(jobs) {
					return errors.New("the client has not pushed " + job)
				}
				return nil
			})
			addr := net.JoinHostPort("127.0.0.1", reports[len(jobs)-1][1])
			return c.Nodes[slices.IndexFunc(c.Nodes, func(n *harness.Node) bool { return n.Addr == addr })]
		}

		push("first").Kill()
		second := push("second")
		c.StartAll()
		second.Kill()
		third := push("third")
		c.StartAll()
		third.Freeze()
		push("fourth").Client().Want("LRANGE jobs 0 -1", "[first second third fourth]")
		third.Kill() // or the program could wait for it as it closes
		client.finish()
	})
}
