package integration

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"baton/integration/harness"
)

// longHold keeps a busy test machine from passing for a lost majority.
var longHold = []string{"--hold-timeout", "1m"}

func TestAGatewayHidesTheLossOfTheLeader(t *testing.T) {
	forEachLoss(t, func(t *testing.T, c trio, lose func(*harness.Node)) {
		g := c.AddGateway(c.leader) // and learns of the others
		g.Args = append(g.Args, longHold...)
		g.Start()
		writer, subscriber := g.Client(), g.Client()
		writer.Want("INCR n", ":1")
		first, second := blockOn(t, g, "BLPOP q 0"), blockOn(t, g, "BLPOP q 0")
		subscriber.Want("SUBSCRIBE news", "[subscribe news :1]")

		writer.Send("INCR n")
		lose(c.leader)
		c.LeaderOf(c.a, c.b)
		writer.Send("INCR n", "RPUSH q a b", "PUBLISH news hello")
		writer.Expect(":2", ":3", ":2", ":1")
		first.Expect("[q a]")
		second.Expect("[q b]")
		subscriber.Expect("[message news hello]")
	})
}

func TestAGatewaysClientsSitThroughARestartOfAllNodesAndNewMembers(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Nodes: 1})
	g, founder := c.StartGateway(longHold...), c.Nodes[0]
	client, waiter := g.Client(), blockOn(t, g, "BLPOP q 0")
	c.KillAll()
	client.Send("INCR n")
	c.StartAll()
	client.Expect(":1")

	joiner := c.Join(founder)
	joiner.WaitInfo("raft", "raft_voters", "2")
	wantRefusal(t, client.Do("BATON REMOVE n0"), "a gateway cannot change the members")
	eventually(t, joiner.Client(), "BATON REMOVE n0", "OK")
	c.Forget(founder)
	client.Want("RPUSH q a", ":1")
	waiter.Expect("[q a]")
}

func TestCommandsAboutTheClusterWorkThroughAGateway(t *testing.T) {
	c := startTrio(t)
	g := c.StartGateway(longHold...)
	client, waiter := g.Client(), g.Client()
	id := strings.TrimPrefix(waiter.Do("CLIENT ID").String(), ":")
	waiter.Send("BLPOP q 0")
	g.WaitBlocked(1)
	status, _ := harness.Run(t, "status", "--addr", g.Addr)
	wantPattern(t, status, `g0/[0-9a-f]+ +up +1 +`+g.Addr)
	wantPattern(t, c.a.Client().Do("CLIENT LIST ID "+id).Text, "cmd=blpop")
	client.Want("FAILOVER", "OK")
	client.Want("CLIENT UNBLOCK "+id, ":1")
	waiter.Expect("(nil)")

	client.Want("SET k v", "OK")
	wantPattern(t, client.Do("INFO keyspace").Text, "db0:keys=1")
	wantRefusal(t, client.Do("BATON BACKUP START"), "send this command to a node")
	c.a.Client().Want("ACL SETUSER app on >secret +get ~*", "OK")
	waiter.Want("AUTH app secret", "OK")
	wantRefusal(t, waiter.Do("SET k w"), "NOPERM")
	c.a.Client().Want("ACL DELUSER app", ":1")
	waiter.ExpectClosed()
}

func TestALostGatewaySwallowsNothingAndOneThatLeavesIsForgotten(t *testing.T) {
	c := startTrio(t)
	frozen, leaving, client := c.StartGateway(), c.StartGateway(), c.a.Client()
	blockOn(t, frozen, "BLPOP q 0")
	frozen.Freeze()
	client.Want("CLIENT PAUSE 1 WRITE", "OK")
	c.leader.WaitOutput("lost contact with a gateway")
	client.Want("RPUSH q a", ":1")
	client.Want("LLEN q", ":1")

	leaving.Stop()
	harness.Eventually(t, func() error {
		if status := client.Do("BATON STATUS").Text; strings.Contains(status, leaving.ID+"/") {
			return fmt.Errorf("the status is %s", status)
		}
		return nil
	})
	if replicas := client.Do("SENTINEL REPLICAS baton"); len(replicas.Items) != 2 {
		t.Errorf("Sentinel clients are told of %s", replicas)
	}
}

func TestAGatewaysCertificateOpensOnlyWhatAGatewayNeeds(t *testing.T) {
	t.Parallel()
	certs := makeCerts(t)
	certs.add(t, "--gateway", "edge")
	c := startWithTLS(t, certs, 1)
	g := c.StartGateway(append(certs.flags("--peer-tls", "edge"), certs.flags("--tls", "edge-server")...)...)
	g.Client().Want("INCR n", ":1")

	n := c.Nodes[0]
	config, cluster := certs.client(t, certs), n.WaitInfo("raft", "raft_attached", "1")["raft_cluster_id"]
	own, err := tls.LoadX509KeyPair(certs.path("edge.crt"), certs.path("edge.key"))
	must(t, err)
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own, nil }
	for _, purpose := range []string{"raft", "probe", "meet", "call", "link"} {
		conn, err := tls.Dial("tcp", n.PeerAddr, config)
		must(t, err)
		fmt.Fprintf(conn, "BATON.PEER 1 %s n1 n0 %s\r\n", cluster, purpose)
		if answer, _ := io.ReadAll(conn); !bytes.Contains(answer, []byte("a gateway cannot act as a member")) {
			t.Errorf("for %s, the node answers %q", purpose, answer)
		}
		conn.Close()
	}
	output, _ := harness.Run(t, append([]string{"serve", "--dir", t.TempDir()}, certs.flags("--peer-tls", "edge")...)...)
	wantPattern(t, output, "is not a node's certificate")

	plain := c.AddGateway(n)
	plain.Start()
	plain.WaitOutput("its port requires TLS")
}

func TestAGatewayNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	one, other := harness.Start(t, harness.Options{Nodes: 1}), harness.Start(t, harness.Options{Nodes: 1})
	peer := one.Nodes[0].PeerAddr
	for flags, want := range map[string]string{
		"--nodes localhost":                                        "has no port",
		"--nodes " + peer + " --listen 0.0.0.0:0":                  "can be reached from other machines",
		"--nodes " + peer + " --cluster-id 12ab --hold-timeout 1s": "no node of cluster 12ab answers",
	} {
		output, code := harness.Run(t, append([]string{"gateway", "--listen", harness.Addr(t)}, strings.Fields(flags)...)...)
		if code == 0 || !strings.Contains(output, want) {
			t.Errorf("%s: exit code %d after %q, want %q", flags, code, output, want)
		}
	}
	// It stops, or has settled on the first that answered and warns of the second.
	mixed := one.AddGateway(one.Nodes[0], other.Nodes[0])
	mixed.Start()
	mixed.WaitOutput("--nodes")
	harness.Spawn(t, "gateway", "--listen", harness.Addr(t), "--nodes", harness.Addr(t)).WaitOutput("connection refused")
}

func TestNodesAndGatewaysServeUnixSocketsAndGatewaysMetrics(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "baton") // a test's own directory is too long a path for a socket
	must(t, err)
	defer os.RemoveAll(dir)
	ofNode, ofGateway, port := filepath.Join(dir, "node"), filepath.Join(dir, "gateway"), harness.Addr(t)
	c := harness.Start(t, harness.Options{Nodes: 1, Args: []string{"--unixsocket", ofNode}})
	c.KillAll() // which leaves the socket behind
	c.StartAll()
	g := c.StartGateway("--unixsocket", ofGateway, "--unixsocketperm", "660", "--metrics-listen", port)
	for i, path := range []string{ofNode, ofGateway} {
		client := redis.NewClient(&redis.Options{Network: "unix", Addr: path})
		if n, err := client.Incr(context.Background(), "n").Result(); n != int64(i+1) {
			t.Errorf("through %s: %d, %v", path, n, err)
		}
		client.Close()
	}
	if info, err := os.Stat(ofGateway); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("the socket is %v, %v", info, err)
	}
	httpPort(port).waitStatus(t, "/readyz", 200)
	httpPort(port).waitMetric(t, `baton_commands_total{command="incr"}`, 1, 1)
	c.KillAll()
	httpPort(port).waitStatus(t, "/readyz", 503)
	httpPort(port).waitStatus(t, "/healthz", 200)
	g.Stop()
	if _, err := os.Stat(ofGateway); !os.IsNotExist(err) {
		t.Errorf("after a stop, the socket is still there: %v", err)
	}
}
