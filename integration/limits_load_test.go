package integration

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"baton/integration/harness"
)

// limitFiles makes the nodes start with a low limit on open files.
func limitFiles(t *testing.T, c *harness.Cluster, files int) {
	script := filepath.Join(t.TempDir(), "baton")
	must(t, os.WriteFile(script, fmt.Appendf(nil, "#!/bin/sh\nulimit -n %d\nexec %q \"$@\"\n", files, harness.Binary(t)), 0o700))
	for _, n := range c.Nodes {
		n.Install(script)
	}
}

func TestClientsCannotTakeTheNodesOwnDescriptors(t *testing.T) {
	const files = 256
	for _, withTLS := range []bool{false, true} {
		t.Run(fmt.Sprint("TLS ", withTLS), func(t *testing.T) {
			t.Parallel()
			c := harness.New(t, harness.Options{})
			if withTLS {
				c = newWithTLS(t, makeCerts(t), 3)
			}
			limitFiles(t, c, files)
			c.StartAll()
			leader, followers := c.Leader(), c.Followers()
			followers[0].WaitOutput("maxclients is lowered")
			followers[0].WaitInfo("clients", "maxclients", "152")
			writer := followers[0].Client()
			for _, n := range followers {
				for range files + 50 { // with TLS they stay in their handshakes
					conn, err := net.Dial("tcp", n.Addr)
					must(t, err)
					defer conn.Close()
				}
			}
			writer.Want("INCR n", ":1")
			leader.Kill()
			writer.Want("INCR n", ":2")
			if log := followers[0].Output() + followers[1].Output(); strings.Contains(log, "too many open files") {
				t.Error("a node ran out of descriptors")
			}
		})
	}
}

// With so few descriptors to spare, a connection to the leader for each call would fail.
func TestAFleetsQuestionsShareTheWayToTheLeader(t *testing.T) {
	const fleet = 350
	c := harness.New(t, harness.Options{})
	limitFiles(t, c, 512)
	c.StartAll()
	n := c.Followers()[0]
	clients := make([]*harness.Client, fleet)
	for i := range clients {
		clients[i] = n.Client()
		clients[i].Send(fmt.Sprintf("SET k%d v", i), "DBSIZE", "INFO keyspace", "CLIENT LIST ID 1", "BATON STATUS")
	}
	for _, client := range clients {
		var before, keys int
		client.Expect("OK")
		_, err := fmt.Sscanf(client.Receive().String(), ":%d", &before)
		must(t, err)
		info := client.Receive().Text
		if _, err := fmt.Sscanf(info, "# Keyspace\r\ndb0:keys=%d", &keys); err != nil || keys < before {
			t.Fatalf("after a DBSIZE of %d, INFO says %q", before, info)
		}
		must(t, client.Receive().Err())
		must(t, client.Receive().Err())
	}
	for _, n := range c.Nodes {
		if strings.Contains(n.Output(), "too many open files") {
			t.Errorf("%s ran out of descriptors", n.ID)
		}
	}
}

func TestStalledSubscribersShareALimitByDefault(t *testing.T) {
	const subscribers, messages, mostBytes = 30, 400, 600 * mebibyte
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	for range subscribers {
		n.Client().Want("PSUBSCRIBE events.*", "[psubscribe events.* :1]")
	}
	publisher, prompt, message := n.Client(), n.Client(), strings.Repeat("x", 100_000)
	prompt.Want("SUBSCRIBE events.task", "[subscribe events.task :1]")
	for range messages {
		must(t, publisher.Do("PUBLISH events.task "+message).Err())
		if prompt.Receive().Item(2).Text != message {
			t.Fatal("the subscriber that reads got another message")
		}
	}
	n.WaitOutput("over maxmemory-clients")
	info, err := n.Info("default")
	must(t, err)
	if info.Int("evicted_clients") < subscribers/2 || !harness.Race() && info.Int("used_memory_rss") > mostBytes {
		t.Errorf("%d clients were closed, and the node holds %s", info.Int("evicted_clients"), info["used_memory_rss_human"])
	}
}

func TestANodeWithoutALeaderFailsTheLoadBalancersCheck(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	alone := c.Followers()[0]
	wantCheck := func(loading, role, ping string) {
		t.Helper()
		if info := alone.WaitInfo("default", "loading", loading); info["role"] != role {
			t.Errorf("with loading:%s, the role is %s", loading, info["role"])
		}
		client := alone.Client()
		wantPattern(t, client.Do("PING").String(), ping)
		wantPattern(t, client.Do("ROLE").Item(0).Text, role)
	}
	wantCheck("0", "master", "PONG")
	c.KillAll()
	alone.Start()
	wantCheck("1", "slave", "LOADING")
	c.Others(alone)[0].Start()
	wantCheck("0", "master", "PONG")
}

func TestMemoryFiguresAndLastsave(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	n := c.Followers()[0]
	client, before := n.Client(), time.Now().Unix()
	client.Want("MSET a "+strings.Repeat("x", 100_000)+" b "+strings.Repeat("x", 100_000), "OK")
	n.WaitInfo("memory", "used_memory_peak_perc", "100.00%")
	client.Want("DEL a", ":1")
	info, err := n.Info("memory")
	must(t, err)
	wantPattern(t, info["used_memory_peak_perc"], `^(49|50)\.\d\d%$`)
	if runtime.GOOS == "linux" {
		ratio := fmt.Sprintf("%.2f", float64(info.Int("used_memory_rss"))/float64(info.Int("used_memory")))
		if info["mem_fragmentation_ratio"] != ratio || info.Int("total_system_memory") < info.Int("used_memory_rss") {
			t.Errorf("INFO says %v", info)
		}
	}
	wantPattern(t, client.Do("MEMORY STATS").String(), `total.allocated :`+info["used_memory"]+` .*keys.count :1 `)
	blockOn(t, n, "BLPOP x y 0")
	blockOn(t, c.Leader(), "BLPOP y z 0")
	wantPattern(t, client.Do("INFO clients").Text, "total_blocking_keys:3\r")
	client.Want("XGROUP CREATE stream group $ MKSTREAM", "OK")
	blockOn(t, n, "XREADGROUP GROUP group worker BLOCK 0 STREAMS stream >")
	wantPattern(t, client.Do("INFO clients").Text, "total_blocking_keys_on_nokey:1\r")
	var saved int64
	if _, err := fmt.Sscanf(client.Do("LASTSAVE").String(), ":%d", &saved); err != nil || saved < before || saved > time.Now().Unix() {
		t.Errorf("LASTSAVE is %d after a write at %d: %v", saved, before, err)
	}
}

func TestClientThatHangsUpCountsAsBlockedForAsLongAsItsKeyDoes(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{}).Leader()
	client := n.Client()
	for range 20 {
		blockOn(t, n, "BLPOP jobs 0").Close()
		info := ""
		for !strings.Contains(info, "blocked_clients:0\r") {
			info = client.Do("INFO clients").Text
		}
		wantPattern(t, info, "total_blocking_keys:0\r")
	}
}
