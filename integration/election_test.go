package integration

import (
	"strings"
	"testing"

	"baton/integration/harness"
)

func TestDeadLeaderIsReplacedOnTheEvidenceOfItsClosedPort(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Args: []string{"--election-timeout", "1s"}})
	leader := c.Leader()
	survivors := c.Others(leader)
	client := survivors[0].Client()
	client.Want("RPUSH jobs before", ":1")
	leader.Kill()
	client.Want("RPUSH jobs after", ":2")
	if !strings.Contains(c.LeaderOf(survivors...).Output(), "a majority finds the leader gone") {
		t.Fatal("the new leader waited for its timeout")
	}
}

func TestVoterThatMissedAChangeOfMembersVotesForANewOne(t *testing.T) {
	c := startTrio(t)
	c.b.Stop()
	added := c.Join(c.leader)
	added.WaitInfo("raft", "raft_may_vote", "1")
	waitForVoters(added, 4)
	c.leader.Client().Want("BATON REMOVE "+c.a.ID, "OK")
	c.Forget(c.a)
	waitForVoters(added, 3)
	c.leader.Kill()

	c.b.Start()
	if c.LeaderOf(c.b, added) != added {
		t.Fatal("the node with the shorter log leads")
	}
	c.b.Client().Want("RPUSH jobs job", ":1")
}

func TestTimeoutsOutOfRangeAreRefused(t *testing.T) {
	t.Parallel()
	refuses(t, `--election-timeout 1ms is out of range`, "serve", "--dir", t.TempDir(), "--election-timeout", "1ms")
	refuses(t, `--hold-timeout 1s would not outlast an election: choose at least 4s`,
		"serve", "--dir", t.TempDir(), "--election-timeout", "1s", "--hold-timeout", "1s")
}
