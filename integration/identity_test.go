package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"baton/integration/harness"
)

// stopsWith expects a node to say something and exit with an error.
func stopsWith(t *testing.T, n *harness.Node, text string) {
	t.Helper()
	n.WaitOutput(text)
	if code := n.Wait(); code != 1 {
		t.Fatalf("%s exited with %d", n.ID, code)
	}
}

// grown returns a cluster that one node founded and two joined.
func grown(t *testing.T) *harness.Cluster {
	c := harness.Start(t, harness.Options{Nodes: 1})
	c.Join(c.Nodes[0])
	c.Join(c.Nodes[0])
	c.WaitVoters()
	c.Leader().Client().Want("RPUSH jobs a", ":1")
	return c
}

func givePeers(c *harness.Cluster) {
	for _, n := range c.Nodes {
		n.SetFlag("--join", "")
		n.SetFlag("--peers", c.Peers())
	}
}

// waitForAddresses waits until the leader shows every node at its address.
func waitForAddresses(t *testing.T, c *harness.Cluster) {
	t.Helper()
	harness.Eventually(t, func() error {
		listed := succeeds(t, "member", "list", "--addr", c.Leader().Addr)
		for _, n := range c.Nodes {
			if !regexp.MustCompile(n.ID + ` +(leader|follower) +` + n.Addr + ` +` + n.PeerAddr).MatchString(listed) {
				return fmt.Errorf("%s is not a voter at %s in:\n%s", n.ID, n.PeerAddr, listed)
			}
		}
		return nil
	})
}

func TestReplacedProcessIsRefusedAndSaysSo(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	leader, old := c.Leader(), c.Followers()[0]
	old.Freeze()
	leader.WaitParked(old)
	successor := c.Replace(old)
	successor.SetFlag("--join", leader.PeerAddr)
	successor.Start()
	waitForAddresses(t, c)
	client := successor.Client()
	client.Want("INCR n", ":1")

	old.Thaw()
	stopsWith(t, old, "it was replaced by a node with another directory, at "+successor.PeerAddr)
	client.Want("INCR n", ":2")
	c.KillAll()
	refuses(t, "no longer a member: it was replaced.*empty its directory", old.Args...)
}

func TestOldDirectoryOfARebuiltNodeCannotVote(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	leader, rebuilt, behind := c.Leader(), c.Followers()[0], c.Followers()[1]
	rebuilt.Kill()
	aside := filepath.Join(t.TempDir(), "old")
	must(t, os.Rename(rebuilt.Dir, aside))
	c.StartAll()
	c.WaitVoters()
	behind.Kill()
	leader.Client().Want("RPUSH jobs a", ":1")
	c.KillAll()

	// These two would be a majority without the push.
	rebuilt.Wipe()
	must(t, os.Rename(aside, rebuilt.Dir))
	rebuilt.Start()
	behind.Start()
	stopsWith(t, rebuilt, "it was replaced")
	leader.Start()
	c.LeaderOf(leader, behind).Client().Want("LRANGE jobs 0 -1", "[a]")
}

func TestNodeRemovedWhileItWasDownSaysSoAndCanJoinByPeers(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	leader, removed := c.Leader(), c.Followers()[0]
	removed.Kill()
	succeeds(t, "member", "remove", removed.ID, "--addr", leader.Addr)
	removed.Start()
	stopsWith(t, removed, "no longer a member")
	removed.Wipe()
	c.StartAll()
	c.WaitVoters()
}

func TestMembersThatJoinedMoveOneAtATimeOrAllAtOnce(t *testing.T) {
	t.Parallel()
	c := grown(t)
	for _, n := range c.Nodes {
		n.Stop()
		n.Move()
		n.SetFlag("--peers", "")
		c.StartAll()
		waitForAddresses(t, c)
	}
	c.KillAll()
	for _, n := range c.Nodes {
		n.Move()
	}
	givePeers(c)
	c.StartAll()
	waitForAddresses(t, c)

	// The directories have learnt the addresses.
	c.KillAll()
	for _, n := range c.Nodes {
		n.SetFlag("--peers", "")
	}
	c.StartAll()
	c.Leader().Client().Want("LRANGE jobs 0 -1", "[a]")
}

func TestTwoMembersSwapAddresses(t *testing.T) {
	t.Parallel()
	c := grown(t)
	c.KillAll()
	a, b := c.Nodes[1], c.Nodes[2]
	a.PeerAddr, b.PeerAddr = b.PeerAddr, a.PeerAddr
	a.SetFlag("--peer-listen", a.PeerAddr)
	b.SetFlag("--peer-listen", b.PeerAddr)
	givePeers(c)
	c.StartAll()
	harness.Eventually(t, func() error {
		var logs string
		for _, n := range c.Nodes {
			logs += n.Output()
		}
		for _, n := range []*harness.Node{a, b} {
			if !regexp.MustCompile("a member has moved.*" + n.ID + ".*" + n.PeerAddr).MatchString(logs) {
				return fmt.Errorf("no leader has logged the move of %s", n.ID)
			}
		}
		return nil
	})
	c.Nodes[0].Kill()
	c.Leader().Client().Want("RPUSH jobs b", ":2")
}

func TestNewMemberIsReadyOnlyOnceItVotes(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Nodes: 1})
	for range 2 {
		joiner := c.Add()
		joiner.SetFlag("--join", c.Nodes[0].PeerAddr)
		joiner.Start()
		if voters := joiner.WaitInfo("raft", "raft_ready", "1").Int("raft_voters"); voters != len(c.Nodes) {
			t.Fatalf("%s is ready while there are %d voters", joiner.ID, voters)
		}
	}
}

func TestNodeThatWasTriedAloneKeepsItsDataAndCanGrow(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Nodes: 1})
	first := c.Nodes[0]
	first.Client().Want("RPUSH jobs trial", ":1")
	first.Stop()
	c.Add()
	c.Add()
	givePeers(c)
	refuses(t, "cluster of one, but --peers names other nodes.*without --peers", first.Args...)
	first.SetFlag("--peers", "")
	refuses(t, "cluster of one.*without --join", append(first.Args, "--join", c.Nodes[1].PeerAddr)...)

	c.StartAll()
	c.WaitVoters()
	c.KillAll()
	givePeers(c)
	c.StartAll()
	c.Leader().Client().Want("LRANGE jobs 0 -1", "[trial]")
}

func TestRestoredClusterRunsWithItsUsualPeersAndSurvivesALostDisk(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	c.Leader().Client().Want("RPUSH jobs a", ":1")
	file := filepath.Join(t.TempDir(), "backup")
	succeeds(t, "backup", "--addr", c.Leader().Addr, file)
	c.KillAll()
	for _, n := range c.Nodes {
		n.Wipe()
	}
	first, second := c.Nodes[0], c.Nodes[1]
	for _, n := range []*harness.Node{first, second} {
		succeeds(t, "restore", "--dir", n.Dir, file)
		n.Start()
	}
	first.WaitOutput("Restore on one node only")
	second.Kill()
	second.Wipe()
	c.StartAll()
	c.WaitVoters()

	c.KillAll()
	first.Wipe()
	first.Start()
	first.WaitOutput("waiting for n1")
	c.StartAll()
	first.Client().Want("LRANGE jobs 0 -1", "[a]")
}

func TestLoneFounderThatAClusterClaimsStopsForGood(t *testing.T) {
	t.Parallel()
	c := grown(t)
	first := c.Nodes[0]
	c.KillAll()
	first.Wipe()
	first.Start()
	c.LeaderOf(first)
	c.Nodes[1].Start()
	stopsWith(t, first, "counts this node as a member")
	c.KillAll()
	refuses(t, "counts this node as a member.*Move its directory aside", first.Args...)
}

func TestNodeThatTheOthersCannotDialNamesTheCause(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Nodes: 1})
	joiner, wrong := c.Add(), harness.Addr(t)
	joiner.SetFlag("--join", c.Nodes[0].PeerAddr)
	joiner.SetFlag("--peer-advertise", wrong)
	joiner.Start()
	joiner.WaitOutput("cannot connect to this one at the address that it advertises")
	mustMatch(t, joiner.Output(), "--peer-advertise.*"+wrong+".*connection refused")
	joiner.Kill()
	joiner.SetFlag("--peer-advertise", "")
	c.StartAll()
	waitForAddresses(t, c)
}
