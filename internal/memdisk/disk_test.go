package memdisk

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"baton/internal/vfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// outcomes returns what the file /a can hold after a crash, by the first byte of each sector.
func outcomes(t *testing.T, write func(vfs.FS) error, crash func(*Disk)) string {
	seen := map[string]bool{}
	for seed := range uint64(100) {
		d := New(seed)
		must(t, vfs.WriteFile(d.Mount(), "/a", []byte(strings.Repeat("o", 2*sectorBytes))))
		old := d.Mount()
		must(t, write(old))
		crash(d)
		must(t, old.RemoveAll("/a")) // which the disk must not see
		content, err := vfs.ReadFile(d.Mount(), "/a")
		must(t, err)
		seen[string([]byte{content[0], content[sectorBytes]})] = true
	}
	return strings.Join(slices.Sorted(maps.Keys(seen)), " ")
}

func TestAPowerCutLosesOnlyWhatWasNotSynced(t *testing.T) {
	content := []byte(strings.Repeat("n", 2*sectorBytes))
	overwrite := func(fs vfs.FS) error {
		f, err := fs.OpenFile("/a", os.O_WRONLY)
		must(t, err)
		_, err = f.Write(content)
		return err
	}
	rename := func(fs vfs.FS) error { return errors.Join(vfs.WriteFile(fs, "/b", content), fs.Rename("/b", "/a")) }
	for name, c := range map[string]struct {
		write func(vfs.FS) error
		crash func(*Disk)
		want  string
	}{
		"a write, and a kill":      {overwrite, (*Disk).Kill, "nn"},
		"a write, and a power cut": {overwrite, (*Disk).PowerCut, "nn no on oo"},
		"a write, and both":        {overwrite, func(d *Disk) { d.Kill(); d.PowerCut() }, "nn no on oo"},
		"a rename":                 {rename, (*Disk).PowerCut, "nn oo"},
		"a synced replacement":     {func(fs vfs.FS) error { return vfs.WriteFile(fs, "/a", content) }, (*Disk).PowerCut, "nn"},
	} {
		if got := outcomes(t, c.write, c.crash); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestTheLogLosesItsLastCommitWithItsNewerMeta(t *testing.T) {
	d := New(1)
	l, err := d.Mount().(vfs.LogOpener).OpenLog("/log")
	must(t, err)
	must(t, errors.Join(l.StoreLog(&raft.Log{Index: 1}), l.StoreLog(&raft.Log{Index: 2}), d.Flip("/log", 0, 1)))
	l, err = d.Mount().(vfs.LogOpener).OpenLog("/log")
	must(t, err)
	if last, _ := l.LastIndex(); last != 1 || !l.Torn() {
		t.Fatalf("the log ends at %d, and torn is %v", last, l.Torn())
	}
}
