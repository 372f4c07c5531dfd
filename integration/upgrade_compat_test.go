//go:build compat

package integration

import (
	"net"
	"os"
	"strings"
	"testing"

	"baton/integration/harness"
)

// upgrade is a cluster on its way from the latest release to this tree.
type upgrade struct {
	*harness.Cluster
	t        *testing.T
	released string
}

func startReleased(t *testing.T, args ...string) upgrade {
	t.Helper()
	u := upgrade{harness.New(t, harness.Options{Args: args}), t, os.Getenv("RELEASED_BATON")}
	if u.released == "" {
		t.Fatal("RELEASED_BATON is not set: scripts/compat builds the release")
	}
	for _, n := range u.Nodes {
		n.Install(u.released)
	}
	u.StartAll()
	return u
}

// underLoad does a step that restarts one node, while the others' clients write
// and wait. None of them may notice.
func (u upgrade) underLoad(restarted *harness.Node, step func(moreWrites func())) {
	u.t.Helper()
	others := u.Others(restarted)
	waiters := []*harness.Client{blockOn(u.t, others[0], "BLPOP awaited 0"), blockOn(u.t, others[1], "BLPOP awaited 0")}
	pushers, stop := startPushers(u.t, others)
	defer stop()
	moreWrites := func() {
		for range 3 {
			waitForProgress(u.t, pushers)
		}
	}
	moreWrites()
	step(moreWrites)
	u.WaitCaughtUp()
	moreWrites()
	stop()

	client := restarted.Redis()
	for _, p := range pushers {
		must(u.t, p.err)
		p.verify(u.t, client)
		must(u.t, client.Del(u.t.Context(), p.list).Err())
	}
	must(u.t, client.RPush(u.t.Context(), "awaited", "first", "second").Err())
	waiters[0].Expect("[awaited first]")
	waiters[1].Expect("[awaited second]")
	u.RequireEqualDigests()
}

func (u upgrade) restart(n *harness.Node, binary string) {
	u.t.Helper()
	u.underLoad(n, func(func()) {
		n.Stop()
		n.Install(binary)
		n.Start()
	})
}

// restartBehind brings a node back after the leader has dropped the entries that it lacks.
func (u upgrade) restartBehind(n *harness.Node, binary string) {
	u.t.Helper()
	u.underLoad(n, func(moreWrites func()) {
		n.Stop()
		leader := u.Leader()
		stoppedAt := leader.WaitInfo("raft", "raft_state", "leader").Int("raft_last_index")
		for leader.WaitInfo("raft", "raft_state", "leader").Int("raft_first_index") <= stoppedAt+1 {
			moreWrites()
			leader.Client().Want("BATON SNAPSHOT", "OK")
		}
		n.Install(binary)
		n.Start()
	})
}

func (u upgrade) lead(n *harness.Node) {
	u.t.Helper()
	if u.Leader() != n {
		host, port, _ := net.SplitHostPort(n.Addr)
		n.Client().Want("FAILOVER TO "+host+" "+port, "OK")
	}
}

func (u upgrade) requireHeldBack(asked *harness.Node, by string) {
	u.t.Helper()
	if info := asked.WaitInfo("raft", "raft_entry_format_held_by", by); info["raft_entry_format"] != "1" {
		u.t.Fatalf("the format is on although %s runs the release: %v", by, info)
	}
	mustMatch(u.t, succeeds(u.t, "status", "--addr", asked.Addr), "Entry format 1 .* "+strings.ReplaceAll(by, ",", ", "))
	client := asked.Client()
	wantPart(u.t, client.Do("CONFIG SET redeliver-keys jobs"), "needs entry format 2")
	client.Send("MULTI", "SET early 1", "CONFIG SET redeliver-keys jobs", "EXEC", "EXISTS early")
	client.Expect("OK", "QUEUED")
	wantPart(u.t, client.Receive(), "needs entry format 2")
	wantPart(u.t, client.Receive(), "EXECABORT")
	client.Expect(":0")
}

// cutOffScript is stopped half way by the budget of format 1, which charges each LREM for the whole list.
const cutOffScript = `
local job = string.rep('x', 1000)
for i = 1, 10000 do redis.call('RPUSH', 'long', i .. job) end
for i = 1, 10000 do redis.call('LREM', 'long', 1, i .. job) end`

func TestCompatRollingUpgradeGoesUnnoticed(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"boltdb", "wal"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			u := startReleased(t, "--log-store", store)
			n0, n1, n2 := u.Nodes[0], u.Nodes[1], u.Nodes[2]
			if _, err := n0.Redis().Eval(t.Context(), cutOffScript, nil).Result(); err == nil || !strings.Contains(err.Error(), "steps") {
				t.Fatalf("the release did not cut the script off: %v", err)
			}
			left := n0.Client().Do("LLEN long").String()

			u.lead(n2)
			u.restart(n0, "") // it replays the release's log
			u.requireHeldBack(n0, "n1,n2")
			u.restart(n0, u.released) // the way back is open until the format is on
			u.restartBehind(n0, "")   // it gets the release's snapshot
			u.lead(n0)
			u.restartBehind(n2, u.released) // the release gets this build's snapshot
			u.restart(n1, "")
			u.requireHeldBack(n0, "n2")
			u.lead(n2)
			u.restart(n2, "")

			for _, n := range u.Nodes {
				n.WaitInfo("raft", "raft_entry_format", "2")
				n.Client().Want("CONFIG SET redeliver-keys jobs", "OK")
			}
			u.KillAll()
			u.StartAll()
			client := n1.Client()
			client.Want("LLEN long", left)
			client.Want("DEL long", ":1")
			_, err := n1.Redis().Eval(t.Context(), cutOffScript+" return 1", nil).Result()
			must(t, err)
			u.RequireEqualDigests()

			late := u.Add()
			late.Install(u.released)
			late.Args = append(late.Args, "--join", n0.PeerAddr)
			late.Start()
			expectFailure(t, late, "entry format 2", "upgrade")
			if members := statusOf(t, n0).Members; len(members) != 3 {
				t.Fatalf("a node of the release became a member: %v", members)
			}
		})
	}
}

func TestCompatMemberOfTheReleaseHoldsTheFormatBackUntilItIsRemoved(t *testing.T) {
	t.Parallel()
	u := startReleased(t)
	n0, n1, n2 := u.Nodes[0], u.Nodes[1], u.Nodes[2]
	u.restart(n0, "")
	u.restart(n1, "")
	u.Forget(n2)
	u.Leader()
	u.requireHeldBack(n1, "n2")
	succeeds(t, "member", "remove", "--addr", n0.Addr, "n2")
	n1.WaitInfo("raft", "raft_entry_format", "2")
}
