//go:build compat

package integration

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"baton/cluster/store"
	"baton/integration/harness"
)

func releasedBinary(t *testing.T) string {
	t.Helper()
	binary := os.Getenv("RELEASED_BATON")
	if binary == "" {
		t.Fatal("RELEASED_BATON is not set: scripts/compat builds the release")
	}
	return binary
}

// grownOnTheRelease returns a cluster of released nodes, of which the first leads and the others joined.
func grownOnTheRelease(t *testing.T) *harness.Cluster {
	c := harness.New(t, harness.Options{Nodes: 1})
	c.Add().SetFlag("--join", c.Nodes[0].PeerAddr)
	c.Add().SetFlag("--join", c.Nodes[0].PeerAddr)
	for _, n := range c.Nodes {
		n.Install(releasedBinary(t))
	}
	c.StartAll()
	c.WaitVoters()
	c.Leader().Client().Want("RPUSH jobs a", ":1")
	return c
}

func leadWith(c *harness.Cluster, n *harness.Node) {
	if c.Leader() != n {
		n.Client().Want("FAILOVER TO "+strings.Replace(n.Addr, ":", " ", 1), "OK")
	}
}

func TestCompatUpgradeByReplacingEachNode(t *testing.T) {
	t.Parallel()
	c := grownOnTheRelease(t)

	// Under a released leader: a lost disk, and then a new machine.
	wiped := c.Nodes[1]
	wiped.Kill()
	wiped.Wipe()
	wiped.Install("")
	givePeers(c)
	c.StartAll()
	c.WaitVoters()
	wiped.Kill()
	successor := c.Replace(wiped)
	successor.SetFlag("--peers", c.Peers())
	successor.Start()
	waitForAddresses(t, c)

	// Under this tree's: a released process that was only frozen.
	leadWith(c, successor)
	old := c.Others(successor)[0]
	old.Freeze()
	successor.WaitParked(old)
	next := c.Replace(old)
	next.SetFlag("--join", successor.PeerAddr)
	next.Start()
	waitForAddresses(t, c)
	client := next.Client()
	client.Want("LRANGE jobs 0 -1", "[a]")
	old.Thaw()
	old.WaitOutput("no majority")
	client.Want("RPUSH jobs b", ":2")

	// What the first process missed, it learns from any node of this tree.
	wiped.SetFlag("--peers", "")
	wiped.SetFlag("--join", next.PeerAddr)
	wiped.Start()
	stopsWith(t, wiped, "it was replaced")
}

func TestCompatUpgradeAndMoveAllNodesAtOnce(t *testing.T) {
	t.Parallel()
	c := grownOnTheRelease(t)
	c.KillAll()
	for _, n := range c.Nodes {
		n.Install("")
		n.Move()
	}
	givePeers(c)
	c.StartAll()
	waitForAddresses(t, c)
	c.Leader().Client().Want("LRANGE jobs 0 -1", "[a]")

	// The cluster has moved on to a format that the release cannot read.
	late := c.Add()
	late.Install(releasedBinary(t))
	late.SetFlag("--join", c.Nodes[0].PeerAddr)
	late.Start()
	stopsWith(t, late, "upgrade baton on this node")
}

func TestCompatUpgradeKeepsReleasedNodesAbleToJoinAndRebuild(t *testing.T) {
	t.Parallel()
	c := grownOnTheRelease(t)
	upgraded, wiped := c.Nodes[0], c.Nodes[1]
	upgraded.Stop()
	upgraded.Install("")
	c.StartAll()
	leadWith(c, upgraded)

	wiped.Kill()
	wiped.Wipe()
	joiner := c.Add()
	joiner.Install(releasedBinary(t))
	joiner.SetFlag("--join", upgraded.PeerAddr)
	c.StartAll()
	c.WaitVoters()

	// The removal of its earlier directory does not count against the one that it has.
	wiped.Stop()
	wiped.Install("")
	c.StartAll()
	wiped.Client().Want("LRANGE jobs 0 -1", "[a]")
}

func TestCompatDirectoryThatAReleasedNodeReplacedDoesNotPassForAMove(t *testing.T) {
	t.Parallel()
	c := grownOnTheRelease(t)
	leader := c.Leader()
	upgraded, old := c.Others(leader)[0], c.Others(leader)[1]
	old.Kill()
	leader.WaitParked(old)
	successor := c.Replace(old)
	successor.Install(releasedBinary(t))
	successor.SetFlag("--join", leader.PeerAddr)
	successor.Start()
	c.WaitVoters()
	upgraded.Stop()
	upgraded.Install("")
	upgraded.Start()
	harness.Eventually(t, func() error {
		id, err := store.ReadIdentity(upgraded.Dir)
		if err == nil && len(id.Roster) < len(c.Nodes) {
			err = fmt.Errorf("%s has only the records %v", upgraded.ID, id.Roster)
		}
		return err
	})
	leadWith(c, upgraded)

	successor.Kill()
	old.Install("")
	old.Start()
	stopsWith(t, old, "it was replaced")
	successor.Install("")
	successor.Start()
	waitForAddresses(t, c)
	successor.Client().Want("LRANGE jobs 0 -1", "[a]")
}
