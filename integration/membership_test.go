package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"baton/integration/harness"
)

func TestStatusShowsRolesLagAndWaitersAndOutlastsTheLeader(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	leader, up, down := c.Leader(), c.Followers()[0], c.Followers()[1]
	blockOn(t, up, "BLPOP jobs 0")
	down.Kill()
	leader.Client().Want("SET k v", "OK")
	harness.Eventually(t, func() error {
		for _, m := range statusOf(t, up).Members {
			if m.ID == down.ID && m.Attached {
				return fmt.Errorf("%s is still shown as attached", m.ID)
			}
		}
		return nil
	})
	mustMatch(t, succeeds(t, "status", "--addr", up.Addr),
		`NODE +ROLE +STATE +LAG +BLOCKED`,
		down.ID+` +follower +down +[1-9]\d* +0 +`+down.Addr+` +`+down.PeerAddr,
		up.ID+` +\w+ +up +\d+ +1 +`+up.Addr, ` leader +up +0 `)
	mustMatch(t, succeeds(t, "member", "list", "--addr", up.Addr), down.ID+` +follower +`+down.Addr)
	refuses(t, "cannot connect to "+down.Addr+".*check --addr", "status", "--addr", down.Addr)

	leader.Kill()
	mustMatch(t, fails(t, "status", "--addr", up.Addr), "There is no leader", `node_id +`+up.ID, `voters +3`, "start a majority")
	mustMatch(t, fails(t, "status", "--json", "--addr", up.Addr), `"leader": ""`, `"node_id": "`+up.ID+`"`)
}

func TestJoinerCatchesUpWithoutAVoteAndThenVotes(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Nodes: 1})
	first := c.Nodes[0]
	first.Client().Want("RPUSH jobs a b", ":2")

	// The leader cannot reach this one, so it cannot catch up.
	unreachable := c.Add()
	unreachable.Args = append(unreachable.Args, "--join", first.PeerAddr, "--peer-advertise", harness.Addr(t))
	unreachable.Start()
	first.WaitOutput("a node has joined")
	mustMatch(t, succeeds(t, "member", "list", "--addr", first.Addr), unreachable.ID+` +non-voter`)
	first.Client().Want("RPUSH jobs c", ":3")
	succeeds(t, "member", "remove", unreachable.ID, "--addr", first.Addr)
	c.Forget(unreachable)

	byPeerAddr, byClientAddr := c.Join(first), c.Add()
	byClientAddr.Args = append(byClientAddr.Args, "--join", first.Addr)
	byClientAddr.Start()
	waitForVoters(byPeerAddr, 3)
	waitForVoters(byClientAddr, 3)

	output := fails(t, "serve", "--id", byPeerAddr.ID, "--dir", t.TempDir(), "--listen", harness.Addr(t), "--peer-listen", harness.Addr(t), "--join", first.Addr)
	mustMatch(t, output, "belongs to a running member: choose another --id")

	first.Kill()
	c.Leader().Client().Want("LRANGE jobs 0 -1", "[a b c]")
}

func TestRemovalKeepsTheMajorityAndMovesTheLeadership(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	up, down := c.Followers()[0], c.Followers()[1]
	up.Client().Want("RPUSH jobs a", ":1")
	refuses(t, `"n9" is not a member`, "member", "remove", "n9", "--addr", up.Addr)
	down.Kill()
	refuses(t, "would lose the majority", "member", "remove", up.ID, "--addr", up.Addr)
	c.StartAll()

	leader := c.Leader()
	mustMatch(t, succeeds(t, "member", "remove", leader.ID, "--addr", leader.Addr), "Removed "+leader.ID)
	c.Forget(leader)
	next := c.Leader()
	next.Client().Want("RPUSH jobs b", ":2")
	if status := statusOf(t, next); len(status.Members) != 2 || status.Leader == leader.ID {
		t.Fatalf("after removing %s: %+v", leader.ID, status)
	}
}

func TestNodeOfAnotherClusterIsRefused(t *testing.T) {
	t.Parallel()
	ours, theirs := harness.Start(t, harness.Options{}), harness.Start(t, harness.Options{})
	theirs.Leader().Client().Want("SET owner theirs", "OK")
	theirs.KillAll()
	ours.Leader().Client().Want("SET owner ours", "OK")

	// The same id and addresses, with the other cluster's directory.
	stranger := ours.Nodes[2]
	stranger.Kill()
	stranger.Wipe()
	must(t, os.Rename(theirs.Nodes[2].Dir, stranger.Dir))
	stranger.Start()
	mustMatch(t, stranger.Client().Do("GET owner").String(), "^-LOADING")

	leader := ours.LeaderOf(ours.Others(stranger)...)
	leader.Client().Want("GET owner", "ours")
	mustMatch(t, succeeds(t, "status", "--addr", leader.Addr), stranger.ID+` +follower +down`)
}

func TestRecoverTurnsASurvivorIntoANewCluster(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	survivor, old := c.Leader(), c.Followers()[0]
	oldID := statusOf(t, survivor).ClusterID
	client := survivor.Client()
	client.Want("RPUSH jobs in-snapshot", ":1")
	client.Want("BATON SNAPSHOT", "OK")
	client.Want("RPUSH jobs in-log", ":2")
	blockOn(t, old, "BLPOP idle 0")
	refuses(t, "locked by another process", "recover", "--dir", survivor.Dir, "--yes")
	c.KillAll()

	refuses(t, "not a node's data directory", "recover", "--dir", t.TempDir(), "--yes")
	identityPath := filepath.Join(survivor.Dir, "identity.json")
	mustMatch(t, fails(t, "recover", "--dir", survivor.Dir), "WARNING", "nothing was changed.*--yes")
	if identity, _ := os.ReadFile(identityPath); !strings.Contains(string(identity), oldID) {
		t.Fatalf("an unconfirmed recover changed the identity to %s", identity)
	}
	for range 2 { // as after an interruption
		mustMatch(t, succeeds(t, "recover", "--dir", survivor.Dir, "--yes"), "WARNING", "baton serve --id "+survivor.ID)
	}

	c.Nodes = []*harness.Node{survivor}
	serveAlone(survivor, survivor.Dir)
	c.StartAll()
	old.Start()
	client = survivor.Client()
	client.Want("LRANGE jobs 0 -1", "[in-snapshot in-log]")
	client.Want("RPUSH idle job", ":1")
	client.Want("LLEN idle", ":1")
	if status := statusOf(t, survivor); status.ClusterID == oldID || len(status.Members) != 1 {
		t.Fatalf("the old cluster was %s, and the new one is %+v", oldID, status)
	}

	joiner := c.Join(survivor)
	waitForVoters(joiner, 2)
	c.RequireEqualDigests()
	old.WaitInfo("raft", "raft_attached", "0")
	old.WaitInfo("raft", "raft_cluster_id", oldID)
}
