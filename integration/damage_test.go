package integration

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"baton/integration/harness"
)

const findable = "a-value-that-is-easy-to-find"

// flipBit damages every copy of a text in the files whose names match a pattern. The node may be running.
func flipBit(t *testing.T, n *harness.Node, pattern, text string) {
	t.Helper()
	found := false
	for _, name := range n.Files() {
		if matches, _ := filepath.Match(pattern, name); matches {
			n.EditFile(name, func(content []byte) []byte {
				found = found || bytes.Contains(content, []byte(text))
				return bytes.ReplaceAll(content, []byte(text), append([]byte{text[0] ^ 1}, text[1:]...))
			})
		}
	}
	if !found {
		t.Fatalf("no %s of %s holds %q", pattern, n.ID, text)
	}
}

// logFiles matches the files that hold the entries of each log store.
var logFiles = map[string]string{"boltdb": "raft.db", "wal": "wal/*.wal"}

func startTrioWith(t *testing.T, logStore string) trio {
	t.Helper()
	t.Parallel()
	c := harness.Start(t, harness.Options{Proxied: true, Args: []string{"--log-store", logStore}})
	leader := c.Leader()
	return trio{c, leader, c.Others(leader)[0], c.Others(leader)[1]}
}

func TestADamagedNodeHealsFromTheOthersWhateverItsFlags(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]struct{ store, pattern, text string }{
		"entry":         {"boltdb", "raft.db", findable},
		"snapshot":      {"wal", "snapshots/*/state.bin", findable},
		"configuration": {"wal", "snapshots/*/meta.json", "127."},
		"identity":      {"boltdb", "identity.json", "true"},
	} {
		t.Run(name, func(t *testing.T) {
			c := startTrioWith(t, damage.store)
			c.a.Client().Want("SET k "+findable, "OK")
			c.RequireEqualDigests()
			c.a.Client().Want("BATON SNAPSHOT", "OK")
			c.a.Kill()
			flipBit(t, c.a, damage.pattern, damage.text)
			c.a.SetFlag("--peers", "")
			c.StartAll()
			c.WaitVoters()
			c.RequireEqualDigests()
			c.a.WaitOutput("damaged-1")
			if kept, _ := filepath.Glob(filepath.Join(c.a.Dir, "damaged-1", damage.pattern)); len(kept) == 0 {
				t.Fatalf("%s was not kept", damage.pattern)
			}
			c.leader.Kill()
			c.a.Client().Want("GET k", findable)
		})
	}
}

// commitWithoutB leaves all nodes down, and one push on the leader and a only.
func commitWithoutB(c trio) {
	c.b.Kill()
	c.leader.Client().Want("RPUSH q "+findable, ":1")
	c.KillAll()
}

// expectNoLoss starts the two nodes that lack the push before the one that has it.
func expectNoLoss(t *testing.T, c trio) {
	t.Helper()
	c.a.Start()
	c.b.Start()
	client := c.b.Client()
	client.Send("LRANGE q 0 -1")
	expectLoading(t, client)

	c.StartAll()
	c.WaitVoters()
	c.b.Client().Want("LRANGE q 0 -1", "["+findable+"]")
}

func cutLastWrite(t *testing.T, n *harness.Node) {
	t.Helper()
	for _, name := range n.Files() {
		if strings.HasSuffix(name, ".wal") {
			n.EditFile(name, func(content []byte) []byte {
				before, _, _ := bytes.Cut(content, []byte(findable))
				return before
			})
		}
	}
}

func forgetLogEnd(n *harness.Node) { n.EditFile("log-end", func([]byte) []byte { return nil }) }

func TestALostLastWriteCannotCauseALoss(t *testing.T) {
	c := startTrioWith(t, "wal")
	commitWithoutB(c)
	cutLastWrite(t, c.a)
	expectNoLoss(t, c)
}

func TestNodesThatAreAllInDoubtElectTheBestLog(t *testing.T) {
	c := startTrioWith(t, "wal")
	commitWithoutB(c)
	cutLastWrite(t, c.a)
	for _, n := range c.Nodes {
		forgetLogEnd(n)
	}
	expectNoLoss(t, c)
}

func TestDamageOnAllNodesFoundsNoEmptyCluster(t *testing.T) {
	c := startTrioWith(t, "boltdb")
	c.a.Client().Want("SET k "+findable, "OK")
	c.RequireEqualDigests()
	c.KillAll()
	for _, n := range c.Nodes {
		flipBit(t, n, "raft.db", findable)
		n.Start()
	}
	for _, n := range c.Nodes {
		n.WaitOutput("restore a backup")
		if _, err := os.Stat(filepath.Join(n.Dir, "damaged-1", "raft.db")); err != nil {
			t.Fatal(err)
		}
		if reply, err := n.Ask("DBSIZE"); err == nil && !strings.HasPrefix(reply.String(), "-LOADING") {
			t.Fatalf("%s answers %s", n.ID, reply)
		}
	}
}

func TestTheOnlyNodeStopsWithAdviceAndKeepsItsFiles(t *testing.T) {
	t.Parallel()
	for logStore, pattern := range logFiles {
		t.Run(logStore, func(t *testing.T) {
			t.Parallel()
			n := harness.Start(t, harness.Options{Nodes: 1, Args: []string{"--log-store", logStore}}).Nodes[0]
			n.Client().Want("SET k "+findable, "OK")
			n.Kill()
			forgetLogEnd(n) // which costs nothing
			n.Start()
			n.Client().Want("GET k", findable)
			n.Kill()
			flipBit(t, n, pattern, findable)
			n.Start()
			expectFailure(t, n, "damaged", "rebuild", "restore a backup")

			// With the bit put right, all is there again.
			flipBit(t, n, pattern, "`"+findable[1:])
			n.Start()
			n.Client().Want("GET k", findable)
		})
	}
}

// outgrowCache makes a node read its earlier entries from the disk.
func outgrowCache(n *harness.Node) {
	client, noise := n.Client(), make([]byte, 1<<19) // which stays large in the log
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for range 8 {
		client.Want("SET filler "+hex.EncodeToString(noise), "OK")
	}
}

func TestALeaderThatFindsDamageSendsNothingOfItAndHeals(t *testing.T) {
	t.Parallel()
	for logStore, pattern := range logFiles {
		t.Run(logStore, func(t *testing.T) {
			c := startTrioWith(t, logStore)
			c.leader.Client().Want("SET k "+findable, "OK")
			outgrowCache(c.leader)
			flipBit(t, c.leader, pattern, findable)
			late := c.Join(c.a)
			c.leader.WaitOutput("restarting to rebuild it")
			c.leader.WaitOutput("caught up")
			c.RequireEqualDigests()
			late.Client().Want("GET k", findable)
		})
	}
}

func TestALeaderReplacesItsDamagedSnapshotInsteadOfSendingIt(t *testing.T) {
	c := startTrioWith(t, "boltdb")
	client := c.leader.Client()
	client.Want("SET k "+findable, "OK")
	for range 40 {
		client.Want("SET other x", "OK")
	}
	client.Want("BATON SNAPSHOT", "OK")
	flipBit(t, c.leader, "snapshots/*/state.bin", findable)
	c.a.Kill()
	c.a.Wipe()
	c.StartAll()
	c.RequireEqualDigests()
	if strings.Contains(c.a.Output(), "corrupt") {
		t.Fatal("the damaged snapshot reached the follower")
	}
}
