package integration

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"baton/integration/harness"
)

func spaced(addr string) string { return strings.Replace(addr, ":", " ", 1) }

// agreedMaster waits until the nodes name one of them as the master.
func agreedMaster(t *testing.T, name string, nodes []*harness.Node) (master *harness.Node) {
	t.Helper()
	harness.Eventually(t, func() error {
		var named []string
		for _, n := range nodes {
			reply, err := n.Ask("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
			if err != nil {
				return err
			}
			named = append(named, strings.Join(reply.Strings(), ":"))
		}
		i := slices.IndexFunc(nodes, func(n *harness.Node) bool { return n.Addr == named[0] })
		if i < 0 || len(slices.Compact(named)) != 1 {
			return fmt.Errorf("the nodes name %v", named)
		}
		master = nodes[i]
		return nil
	})
	return master
}

func instanceField(instance harness.Reply, name string) string {
	fields := instance.Strings()
	return fields[slices.Index(fields, name)+1]
}

func TestSentinelNamesAnotherNodeOnlyWhenTheNamedOneIsLost(t *testing.T) {
	c := harness.Start(t, harness.Options{})
	first := agreedMaster(t, "baton", c.Nodes)
	others := c.Others(first)
	events, client := others[0].Client(), others[0].Client()
	events.Send("SUBSCRIBE +switch-master +sdown +slave")
	events.Expect("[subscribe +switch-master :1]", "[subscribe +sdown :2]", "[subscribe +slave :3]")
	client.Want("SENTINEL GET-MASTER-ADDR-BY-NAME other", "(nil)")
	client.Want("SENTINEL MASTER other", "-ERR No such master with that name")

	client.Want("FAILOVER", "OK")
	client.Want("RPUSH jobs a", ":1")
	if now := agreedMaster(t, "baton", c.Nodes); now != first {
		t.Fatalf("a change of leader moved the clients from %s to %s", first.ID, now.ID)
	}

	first.Kill()
	events.Expect("[message +sdown master baton " + spaced(first.Addr) + "]")
	switched := events.Receive().Item(2).Text
	second := agreedMaster(t, "baton", others)
	if want := "baton " + spaced(first.Addr) + " " + spaced(second.Addr); switched != want {
		t.Fatalf("the event says %q, want %q", switched, want)
	}
	asReplica := func(n *harness.Node) string {
		return "[message +slave slave " + n.Addr + " " + spaced(n.Addr) + " @ baton " + spaced(second.Addr) + "]"
	}
	events.Expect(asReplica(c.Others(first, second)[0]))
	for _, replica := range client.Do("SENTINEL REPLICAS baton").Items {
		if down := strings.Contains(instanceField(replica, "flags"), "s_down"); down != (instanceField(replica, "name") == first.Addr) {
			t.Errorf("only %s should be down: %v", first.Addr, replica)
		}
	}
	if master := client.Do("SENTINEL MASTERS").Item(0); instanceField(master, "num-slaves") != "2" || instanceField(master, "flags") != "master" {
		t.Errorf("SENTINEL MASTERS says %v", master)
	}

	first.Start()
	events.Expect(asReplica(first))
}

// valkey-go asks once and then follows the events, so an answer without its event strands it.
func TestSentinelAnnouncesEveryNodeThatItNames(t *testing.T) {
	c := harness.Start(t, harness.Options{})
	first := agreedMaster(t, "baton", c.Nodes)
	others := c.Others(first)
	events := others[0].Client()
	events.Want("SUBSCRIBE +switch-master", "[subscribe +switch-master :1]")

	first.Freeze()
	second := agreedMaster(t, "baton", others)
	first.Thaw()
	events.Expect("[message +switch-master baton " + spaced(first.Addr) + " " + spaced(second.Addr) + "]")
}

func TestSentinelTellsALateSubscriberOfTheSwitchSinceItAsked(t *testing.T) {
	c := harness.Start(t, harness.Options{})
	first := agreedMaster(t, "baton", c.Nodes)
	others := c.Others(first)
	byChannel, byPattern, current := others[0].Client(), others[0].Client(), others[0].Client()
	byChannel.Want("SENTINEL GET-MASTER-ADDR-BY-NAME baton", "["+spaced(first.Addr)+"]")
	byPattern.Do("SENTINEL MASTERS")
	current.Do("SENTINEL MASTER baton")

	first.Kill()
	second := agreedMaster(t, "baton", others)
	event := "+switch-master baton " + spaced(first.Addr) + " " + spaced(second.Addr) + "]"
	byChannel.Send("SUBSCRIBE news", "SUBSCRIBE +switch-master +odown")
	byChannel.Expect("[subscribe news :1]", "[subscribe +switch-master :2]", "[subscribe +odown :3]", "[message "+event)
	byChannel.Send("SUBSCRIBE more", "PING")
	byChannel.Expect("[subscribe more :4]", "[pong ]")
	byPattern.Send("PSUBSCRIBE +sw*")
	byPattern.Expect("[psubscribe +sw* :1]", "[pmessage +sw* "+event)

	current.Do("SENTINEL MASTER baton")
	current.Want("SUBSCRIBE +switch-master", "[subscribe +switch-master :1]")
	current.Want("PING", "[pong ]")
}

// The cluster that was backed up may still be running, and would take the writes.
func TestSentinelOfARestoredClusterNeverNamesANodeOfTheOldOne(t *testing.T) {
	old := harness.Start(t, harness.Options{Nodes: 1})
	file := filepath.Join(t.TempDir(), "baton.backup")
	succeeds(t, "backup", "--addr", agreedMaster(t, "baton", old.Nodes).Addr, file)
	_, restored := restoreAlone(t, file)
	var answer harness.Reply
	harness.Eventually(t, func() error {
		answer = restored.Client().Do("SENTINEL GET-MASTER-ADDR-BY-NAME baton")
		return answer.Err()
	})
	if got := strings.Join(answer.Strings(), ":"); got != restored.Addr {
		t.Errorf("the first answer is %s, want %s", got, restored.Addr)
	}
}

func TestSentinelPortIsOnlyASentinel(t *testing.T) {
	c := harness.New(t, harness.Options{})
	var ports []string
	for _, n := range c.Nodes {
		ports = append(ports, harness.Addr(t))
		n.Args = append(n.Args, "--sentinel-name", "queues", "--sentinel-listen", ports[len(ports)-1])
	}
	c.StartAll()
	agreedMaster(t, "queues", c.Nodes)
	conn, err := harness.Dial(ports[0], nil, harness.Patience)
	if err != nil {
		t.Fatal(err)
	}
	sentinel := harness.NewClient(t, conn)
	sentinel.Want("ROLE", "[sentinel [queues]]")
	sentinel.Want("GET k", "-ERR unknown command 'get' on the Sentinel port: send it to the client port")
	if info := sentinel.Do("INFO server").Text; !strings.Contains(info, "redis_mode:sentinel") {
		t.Errorf("INFO says %s", info)
	}
	harness.Eventually(t, func() error {
		var listed []string
		for _, other := range sentinel.Do("SENTINEL SENTINELS queues").Items {
			listed = append(listed, instanceField(other, "ip")+":"+instanceField(other, "port"))
		}
		if !slices.Equal(listed, ports[1:]) {
			return fmt.Errorf("the other sentinels are %v, want %v", listed, ports[1:])
		}
		return nil
	})
}
