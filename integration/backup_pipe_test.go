package integration

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"baton/integration/harness"
)

func TestBackupGoesThroughPipesAndDamageLeavesNothing(t *testing.T) {
	t.Parallel()
	old := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	fillWithEveryType(t, old.Addr)
	piped, err := exec.Command(harness.Binary(t), "backup", "--addr", old.Addr, "-").Output()
	must(t, err)
	file := filepath.Join(t.TempDir(), "baton.backup")
	must(t, os.WriteFile(file, piped, 0o600))
	succeeds(t, "restore", "--dir", t.TempDir(), file)

	c := harness.New(t, harness.Options{Nodes: 1})
	restore := func(input []byte) (string, error) {
		cmd := exec.Command(harness.Binary(t), "restore", "--dir", c.Nodes[0].Dir, "-")
		cmd.Stdin = bytes.NewReader(input)
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
	flipped := func(at int) []byte {
		damaged := slices.Clone(piped)
		damaged[at] ^= 1
		return damaged
	}
	for i, damaged := range [][]byte{nil, piped[:len(piped)/2], piped[:len(piped)-1], flipped(len(piped) / 2), flipped(len(piped) - 1), append(slices.Clone(piped), '\n')} {
		output, err := restore(damaged)
		if mustMatch(t, output, "standard input.*(damaged|checksum|not a Baton backup)"); err == nil {
			t.Fatalf("damage %d was restored", i)
		}
	}
	if output, err := restore(piped); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	c.StartAll()
	requireSameDump(t, dumpEverything(t, c.Nodes[0].Addr), dumpEverything(t, old.Addr))

	old.Kill()
	if output, err := exec.Command(harness.Binary(t), "backup", "--addr", old.Addr, "-").Output(); err == nil || len(output) > 0 {
		t.Errorf("without a node: %v, and %d bytes", err, len(output))
	}
}
