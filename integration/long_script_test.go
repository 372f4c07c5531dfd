package integration

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"baton/integration/harness"
)

// longScript spins until the limit stops it, which takes seconds even on an idle
// machine: well above the hold time of these tests, and the work that makes a snapshot due.
const (
	longScript      = "redis.call('DEL', 'jobs') while true do end"
	longScriptSteps = "1000000000"
)

func startLongScript(t *testing.T, n *harness.Node) *harness.Client {
	t.Helper()
	client := n.Client()
	client.Want("CONFIG SET script-max-steps "+longScriptSteps, "OK")
	client.Want("RPUSH jobs kept", ":1")
	must(t, client.Conn.Send([]string{"EVAL", longScript, "0"}))
	return client
}

// These tests keep both cores busy, so they do not run in parallel with others.

func TestOthersOnlyWaitForALongScriptAndNoRestartRunsItAgain(t *testing.T) {
	c, ports := startWithMetrics(t, 3, "--hold-timeout", "1s")
	leader := c.Leader()
	follower := c.Others(leader)[0]
	before := leader.WaitInfo("raft", "raft_state", "leader")
	waiter, operator := blockOn(t, follower, "BLPOP awaited 0"), follower.Client()
	pushers, stop := startPushers(t, c.Nodes)

	scripter := startLongScript(t, follower)
	operator.Send("CONFIG SET maxmemory 1gb", "INFO keyspace", "BATON STATUS")
	for _, n := range c.Nodes {
		ports[n].waitStatus(t, "/healthz", http.StatusOK)
	}
	wantPart(t, scripter.Receive(), "script-max-steps")
	waitForProgress(t, pushers)
	stop()

	for _, p := range pushers {
		must(t, p.err)
	}
	for range 3 {
		must(t, operator.Receive().Err())
	}
	operator.Want("LRANGE jobs 0 -1", "[kept]")
	operator.Want("RPUSH awaited job", ":1")
	waiter.Expect("[awaited job]")
	leader.WaitInfo("raft", "raft_term", before["raft_term"])
	for _, n := range c.Nodes {
		harness.Eventually(t, func() error {
			info, err := n.Info("raft")
			if err == nil && info.Int("raft_snapshot_index") <= before.Int("raft_last_index") {
				err = fmt.Errorf("%s has no snapshot since the script: %v", n.ID, info)
			}
			return err
		})
	}
}

func TestLeaderThatDiesInALongScriptCostsTheOthersClientsNothing(t *testing.T) {
	c := harness.Start(t, harness.Options{Args: []string{"--hold-timeout", "1s"}})
	leader := c.Leader()
	survivors := c.Others(leader)
	waiter := blockOn(t, survivors[1], "BLPOP awaited 0")
	scripter := startLongScript(t, survivors[0])
	reader := leader.Client().Conn
	reader.Timeout = 200 * time.Millisecond
	harness.Eventually(t, func() error {
		if _, err := reader.Do("LLEN", "jobs"); err == nil {
			return errors.New("the leader is not busy with the script")
		}
		return nil
	})
	leader.Kill()

	wantPart(t, scripter.Receive(), "script-max-steps")
	scripter.Want("LRANGE jobs 0 -1", "[kept]")
	scripter.Want("RPUSH awaited job", ":1")
	waiter.Expect("[awaited job]")
}
