package integration

import (
	"errors"
	"os"
	"strings"
	"testing"

	"baton/integration/harness"
)

func expectLoading(t *testing.T, client *harness.Client) {
	t.Helper()
	if reply := client.Receive().String(); !strings.HasPrefix(reply, "-LOADING") {
		t.Fatalf("got %s, want -LOADING", reply)
	}
}

// expectOutageOr checks for a closed connection, -LOADING or the given reply.
func expectOutageOr(t *testing.T, client *harness.Client, allowed string) {
	t.Helper()
	reply, err := client.Conn.Receive()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the command is held for ever")
	}
	if got := reply.String(); err == nil && got != allowed && !strings.HasPrefix(got, "-LOADING") {
		t.Fatalf("got %s from a node without a majority", got)
	}
}

// forEachRole runs a test with the leader, and with a follower, as the victim.
func forEachRole(t *testing.T, test func(t *testing.T, c trio, victim *harness.Node)) {
	t.Parallel()
	t.Run("leader", func(t *testing.T) {
		c := startTrio(t)
		test(t, c, c.leader)
	})
	t.Run("follower", func(t *testing.T) {
		c := startTrio(t)
		test(t, c, c.a)
	})
}

func TestMinorityFailsItsClientsAndRejoinsWithoutAnElection(t *testing.T) {
	forEachRole(t, func(t *testing.T, c trio, victim *harness.Node) {
		majority, idle, reader, writer := c.b.Client(), victim.Client(), victim.Client(), victim.Client()
		blocked := blockOn(t, victim, "BLPOP q 0")
		for _, client := range []*harness.Client{idle, reader, writer} {
			client.Want("SET k old", "OK")
		}

		c.Isolate(victim)
		writer.Send("INCR unknown")
		majority.Want("SET k new", "OK")
		reader.Send("GET k")
		writer.ExpectClosed() // its command may yet commit, so no error would be true
		expectOutageOr(t, reader, "")
		blocked.ExpectClosed()
		idle.ExpectClosed()

		reader, writer = victim.Client(), victim.Client()
		reader.Send("PING")
		expectLoading(t, reader)
		reader.Send("GET k")
		writer.Send("SET refused 1")
		expectLoading(t, reader)
		expectLoading(t, writer)

		leader := c.LeaderOf(c.Others(victim)...)
		before := leader.WaitInfo("raft", "raft_state", "leader")
		c.Network.Heal()
		if after := c.Leader().WaitInfo("raft", "raft_state", "leader"); after["raft_term"] != before["raft_term"] {
			t.Fatalf("the term went from %s to %s", before["raft_term"], after["raft_term"])
		}
		reader.Want("GET k", "new")
		writer.Want("GET refused", "(nil)")
		c.RequireEqualDigests()
	})
}

func TestReplacedLeaderWakesWithoutServingStaleReads(t *testing.T) {
	c := startTrio(t)
	readers := make([]*harness.Client, 32)
	for i := range readers {
		readers[i] = c.leader.Client()
		readers[i].Want("SET k old", "OK")
	}
	c.leader.Freeze()
	c.Isolate(c.leader)
	c.a.Client().Want("SET k new", "OK")
	for _, reader := range readers {
		reader.Send("GET k")
	}
	c.leader.Thaw()
	c.leader.WaitInfo("raft", "raft_leader_id", "")
	c.Network.Heal()
	for _, reader := range readers {
		expectOutageOr(t, reader, "new")
	}
}
