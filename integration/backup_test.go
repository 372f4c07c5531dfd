package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"baton/integration/harness"
)

// restoreAlone restores a backup and starts a new cluster of one from it.
func restoreAlone(t *testing.T, file string) (*harness.Cluster, *harness.Node) {
	t.Helper()
	c := harness.New(t, harness.Options{Nodes: 1})
	n := c.Add() // with another id than the node that was backed up first had
	c.Nodes = []*harness.Node{n}
	succeeds(t, "restore", "--dir", n.Dir, file)
	c.StartAll()
	return c, n
}

func TestRestoreBringsBackTheDataAndNoneOfTheClients(t *testing.T) {
	t.Parallel()
	old := harness.Start(t, harness.Options{})
	leader, follower := old.Leader(), old.Followers()[0]
	fillWithEveryType(t, leader.Addr)
	client := leader.Client()
	client.Want("CONFIG SET proto-max-bulk-len 33554432", "OK")
	sha := client.Do("SCRIPT LOAD return(7)").Text
	want := dumpEverything(t, leader.Addr)
	for _, n := range old.Nodes {
		blockOn(t, n, "BLPOP idle 0")
	}
	follower.Client().Want("SUBSCRIBE news", "[subscribe news :1]")
	client.Want("CLIENT PAUSE 3600000 WRITE", "OK")
	file := filepath.Join(t.TempDir(), "baton.backup")
	mustMatch(t, succeeds(t, "backup", "--addr", follower.Addr, file), `^Wrote and verified .*\n$`)
	oldID := statusOf(t, leader).ClusterID
	old.KillAll()

	c, first := restoreAlone(t, file)
	requireSameDump(t, dumpEverything(t, first.Addr), want)
	client = first.Client()
	client.Want("RPUSH idle job", ":1")
	client.Want("PUBLISH news x", ":0")
	client.Want("EVALSHA "+sha+" 0", ":7")
	client.Want("CONFIG GET proto-max-bulk-len", "[proto-max-bulk-len 33554432]")

	waitForVoters(c.Join(first), 2)
	if status := statusOf(t, first); status.ClusterID == oldID || status.Members[0].PeerAddr != first.PeerAddr {
		t.Fatalf("the old cluster was %s, and the new one is %+v", oldID, status)
	}
	c.KillAll()
	c.StartAll()
	first.Client().Want("LRANGE idle 0 -1", "[job]")
	c.RequireEqualDigests()
}

func TestBackupFromAFollowerHoldsTheWriteJustAcknowledged(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	writer, reader := c.Leader().Client(), c.Followers()[0].Client()
	// A follower hears of a commit only with the next entry or after a rest, so it lags here.
	for _, value := range []string{"first-value", "second-value", "third-value"} {
		writer.Want("SET k "+value, "OK")
		reader.Want("BATON BACKUP START", "OK")
		if piece := reader.Do("BATON BACKUP NEXT").Text; !bytes.Contains([]byte(piece), []byte(value)) {
			t.Fatalf("the backup lacks %s", value)
		}
		reader.Want("BATON BACKUP NEXT", "")
	}
	mustMatch(t, reader.Do("BATON BACKUP NEXT").String(), "no backup is in progress")
}

func TestBackupStandsStillWhileWritesGoOnAndIsLimited(t *testing.T) {
	t.Parallel()
	n := startAlone(t)
	writer := n.Client()
	writer.Want("SETRANGE big 3000000 old", ":3000003")
	readers := []*harness.Client{n.Client(), n.Client(), n.Client(), n.Client()}
	for _, reader := range readers {
		reader.Want("BATON BACKUP START", "OK")
	}
	mustMatch(t, writer.Do("BATON BACKUP START").String(), "already runs 4 backups")
	readers[1].Close()
	eventually(t, writer, "BATON BACKUP START", "OK")

	var content []byte
	for piece := "-"; piece != ""; content = append(content, piece...) {
		if piece = readers[0].Do("BATON BACKUP NEXT").Text; len(piece) > 1<<20 {
			t.Fatalf("a piece has %d bytes", len(piece))
		}
		writer.Want("SETRANGE big 3000000 new", ":3000003")
	}
	file := filepath.Join(t.TempDir(), "baton.backup")
	must(t, os.WriteFile(file, content, 0o600))
	_, restored := restoreAlone(t, file)
	restored.Client().Want("GETRANGE big 3000000 -1", "old")
}

func TestBackupAndRestoreDestroyNothingAndTrustNothing(t *testing.T) {
	t.Parallel()
	n, files := startAlone(t), t.TempDir()
	n.Client().Want("SET k v", "OK")
	file := filepath.Join(files, "baton.backup")
	succeeds(t, "backup", "--addr", n.Addr, file)
	refuses(t, "exists.*--replace", "backup", "--addr", n.Addr, file)
	refuses(t, "not a plain file", "backup", "--addr", n.Addr, "--replace", files)
	refuses(t, "cannot write in .*no such file", "backup", "--addr", n.Addr, filepath.Join(files, "missing", "b"))
	succeeds(t, "backup", "--addr", n.Addr, "--replace", file)
	info, err := os.Stat(file)
	must(t, err)
	if left, _ := os.ReadDir(files); len(left) != 1 || info.Mode().Perm() != 0o600 {
		t.Fatalf("want one private file, got %v and mode %v", left, info.Mode())
	}

	content, err := os.ReadFile(file)
	must(t, err)
	flipped := bytes.Clone(content)
	flipped[len(flipped)/2] ^= 1
	dir, bad := filepath.Join(t.TempDir(), "data"), filepath.Join(files, "bad")
	for want, content := range map[string][]byte{"cut off": content[:len(content)-1], "damaged": flipped, "not a Baton backup": []byte("REDIS0011")} {
		must(t, os.WriteFile(bad, content, 0o600))
		refuses(t, want, "restore", "--dir", dir, bad)
	}
	refuses(t, "is not empty", "restore", "--dir", n.Dir, file)
	succeeds(t, "restore", "--dir", dir, file)
	refuses(t, "is not empty", "restore", "--dir", dir, file)

	refuses(t, "restored backup.*without --join", "serve", "--dir", dir, "--listen", harness.Addr(t), "--peer-listen", harness.Addr(t), "--join", n.PeerAddr)
	n.Kill()
	serveAlone(n, dir)
	n.Start()
	n.Client().Want("GET k", "v")
}
