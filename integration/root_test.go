package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"baton/integration/harness"
	"baton/internal/vfs"
)

const otherUser = 65534

// othersDir is not under t.TempDir, which is out of another user's reach.
func othersDir(t *testing.T) string {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("needs root")
	}
	dir, err := os.MkdirTemp("", "others")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	must(t, os.Chown(dir, otherUser, otherUser))
	return dir
}

func wantOthers(t *testing.T, dir string) {
	t.Helper()
	walkFiles(t, dir, func(path string, info os.FileInfo) {
		if uid := info.Sys().(*syscall.Stat_t).Uid; uid != otherUser {
			t.Errorf("%s belongs to user %d", path, uid)
		}
	})
}

func TestRecoverAsRootLeavesTheFilesToTheirOwner(t *testing.T) {
	t.Parallel()
	dir := othersDir(t)
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	n.Client().Want("RPUSH jobs a", ":1")
	n.Stop()
	must(t, os.CopyFS(dir, os.DirFS(n.Dir)))
	walkFiles(t, dir, func(path string, _ os.FileInfo) { must(t, os.Chown(path, otherUser, otherUser)) })

	mustMatch(t, fails(t, "recover", "--dir", dir), "nothing was changed")
	wantOthers(t, dir)
	succeeds(t, "recover", "--dir", dir, "--yes")
	wantOthers(t, dir)

	must(t, os.Chown(dir, 0, 0))
	mustMatch(t, succeeds(t, "recover", "--dir", dir, "--yes"), "chown -R 65534 "+dir)
}

func TestRestoreAsRootLeavesTheFileToTheOwnerOfTheDirectory(t *testing.T) {
	t.Parallel()
	dir, file := othersDir(t), filepath.Join(t.TempDir(), "baton.backup")
	succeeds(t, "backup", "--addr", harness.Start(t, harness.Options{Nodes: 1}).Nodes[0].Addr, file)
	succeeds(t, "restore", "--dir", dir, file)
	wantOthers(t, dir)

	private := t.TempDir()
	hidden := filepath.Join(private, "volume")
	must(t, os.Chmod(private, 0o700))
	must(t, os.Rename(othersDir(t), hidden))
	mustMatch(t, succeeds(t, "restore", "--dir", hidden, file), "chown -R 65534 "+hidden)

	linked := filepath.Join(private, "linked")
	must(t, os.Rename(othersDir(t), linked))
	must(t, os.Symlink(file, filepath.Join(linked, "restored.snapshot"+vfs.UnfinishedSuffix)))
	mustMatch(t, fails(t, "restore", "--dir", linked, file), "symbolic link")
}

func TestRootRecoversItsOwnNodeInAnotherUsersDirectory(t *testing.T) {
	t.Parallel()
	dir := othersDir(t)
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	n.Stop()
	must(t, os.CopyFS(dir, os.DirFS(n.Dir)))
	link := filepath.Join(dir, "link")
	must(t, os.Symlink(t.TempDir(), link))
	mustMatch(t, fails(t, "recover", "--dir", dir, "--yes"), "symbolic link")
	must(t, os.Remove(link))
	succeeds(t, "recover", "--dir", dir, "--yes")
}

func TestANodeThatAnotherUserHasRunNamesTheFix(t *testing.T) {
	t.Parallel()
	dir, program := othersDir(t), filepath.Join(othersDir(t), "baton")
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	n.Stop()
	must(t, os.CopyFS(dir, os.DirFS(n.Dir)))
	must(t, os.Link(harness.Binary(t), program))
	for owner, fix := range map[int]string{0: "chown -R 65534 " + dir, otherUser - 1: "belongs to user 65533"} {
		must(t, os.Chown(filepath.Join(dir, "identity.json"), owner, owner))
		serve := exec.CommandContext(t.Context(), program, "serve", "--dir", dir, "--listen", "127.0.0.1:0", "--peer-listen", "127.0.0.1:0")
		serve.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: otherUser, Gid: otherUser}}
		said, err := serve.CombinedOutput()
		if err == nil {
			t.Error("it started")
		}
		mustMatch(t, string(said), "permission denied.*"+fix)
	}
}
