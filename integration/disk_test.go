package integration

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"baton/integration/harness"
	"baton/integration/inject"
)

// expectFailure waits for a node to exit with an error that has all the given words.
func expectFailure(t *testing.T, n *harness.Node, words ...string) {
	t.Helper()
	if n.Wait() <= 0 {
		t.Fatalf("%s did not exit with an error", n.ID)
	}
	for _, word := range words {
		if !strings.Contains(n.Output(), word) {
			t.Fatalf("%s exited without saying %q", n.ID, word)
		}
	}
}

func TestLeaderWithAFailingDiskStopsAndLosesNothing(t *testing.T) {
	t.Parallel()
	for _, errno := range []syscall.Errno{syscall.ENOSPC, syscall.EIO} {
		t.Run(errno.Error(), func(t *testing.T) {
			c := startTrio(t)
			client := c.a.Client()
			client.Want("RPUSH q x", ":1")
			c.leader.Inject(inject.Faults{DiskError: errno})
			client.Want("RPUSH q y", ":2")
			expectFailure(t, c.leader, errno.Error(), c.leader.Dir)

			c.leader.Inject(inject.Faults{})
			c.StartAll()
			c.leader.Client().Want("LRANGE q 0 -1", "[x y]")
			c.RequireEqualDigests()
		})
	}
}

func TestLeaderWithAHungDiskStepsDown(t *testing.T) {
	c := startTrio(t)
	client := c.a.Client()
	client.Want("RPUSH q x", ":1")
	c.leader.Inject(inject.Faults{DiskHung: true})
	client.Want("RPUSH q y", ":2")
	c.LeaderOf(c.a, c.b)
	client.Want("RPUSH q z", ":3")

	c.leader.Inject(inject.Faults{})
	c.Leader()
	c.leader.Client().Want("LRANGE q 0 -1", "[x y z]")
	c.RequireEqualDigests()
}

func TestAcknowledgementWaitsForTheSlowerSyncOfTwo(t *testing.T) {
	forEachRole(t, func(_ *testing.T, c trio, slow *harness.Node) {
		client := c.leader.Client()
		c.b.Kill()
		slow.Inject(inject.Faults{SyncDelay: 150 * time.Millisecond})
		client.Want("RPUSH q x", ":1")
		c.KillAll()

		slow.Inject(inject.Faults{})
		slow.Start()
		c.b.Start()
		c.Leader()
		c.b.Client().Want("LRANGE q 0 -1", "[x]")
	})
}

// This also shows that the fault is real: without it, kill -9 loses no write.
func TestUnsyncedWriteIsNotAcknowledgedAndDiesWithItsNodes(t *testing.T) {
	c := startTrio(t)
	client := c.leader.Client()
	client.Want("RPUSH q synced", ":1")
	for _, n := range c.Nodes {
		n.Inject(inject.Faults{DiskHung: true})
	}
	client.Send("RPUSH q unsynced")
	client.Conn.Timeout = 300 * time.Millisecond
	if reply, err := client.Conn.Receive(); err == nil {
		t.Fatalf("got %s before any disk had synced", reply)
	}
	c.KillAll()
	c.setClocks(0)
	c.StartAll()
	c.a.Client().Want("LRANGE q 0 -1", "[synced]")
}

func TestEmptiedDirectoryCannotCauseALoss(t *testing.T) {
	c := startTrio(t)
	commitWithoutB(c)
	c.a.Wipe()
	expectNoLoss(t, c)
	c.RequireEqualDigests()
	c.leader.Kill() // a's vote is needed now
	c.Leader()
	c.b.Client().Want("LRANGE q 0 -1", "["+findable+"]")
}

func TestLaggingNodeCatchesUpBySnapshotAndCanLead(t *testing.T) {
	c := startTrio(t)
	c.a.Kill()
	first, second := blockOn(t, c.b, "BLPOP q 0"), blockOn(t, c.leader, "BLPOP q 0")
	client := c.b.Client()
	for range 100 {
		client.Do("INCR n")
	}
	c.leader.Client().Want("BATON SNAPSHOT", "OK")
	client.Want("BATON SNAPSHOT", "OK")
	client.Want("INCR n", ":101")

	c.StartAll()
	c.RequireEqualDigests()
	if snapshots, err := os.ReadDir(filepath.Join(c.a.Dir, "snapshots")); len(snapshots) == 0 {
		t.Fatal(errors.Join(errors.New("the node caught up without a snapshot"), err))
	}
	client.Want("FAILOVER TO "+strings.Replace(c.a.Addr, ":", " ", 1), "OK")
	c.a.WaitInfo("raft", "raft_state", "leader")
	client.Send("GET n", "RPUSH q x y")
	client.Expect("101", ":2")
	first.Expect("[q x]")
	second.Expect("[q y]")
}

func TestNodesWithDifferentLogStoresShareAClusterAndRememberTheirs(t *testing.T) {
	t.Parallel()
	c := harness.New(t, harness.Options{})
	plain := slices.Clone(c.Nodes[0].Args)
	c.Nodes[0].Args = append(c.Nodes[0].Args, "--log-store", "wal")
	c.Nodes[1].Args = append(c.Nodes[1].Args, "--log-store", "wal")
	c.StartAll()
	c.Nodes[2].Client().Want("RPUSH q x", ":1")
	c.KillAll()

	refuses(t, "keeps its log in wal, not boltdb: leave out --log-store", append(slices.Clone(plain), "--log-store", "boltdb")...)
	c.Nodes[0].Args = plain
	c.StartAll()
	c.Nodes[0].Client().Want("RPUSH q y", ":2")
	c.RequireEqualDigests()
	if _, err := os.Stat(filepath.Join(c.Nodes[0].Dir, "raft.db")); err == nil {
		t.Fatal("a start without the flag made a second log")
	}
}
