package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"baton/internal/memdisk"
	"baton/internal/vfs"
)

func healing(t *testing.T, disk *memdisk.Disk) Options {
	o := mounted(t, disk)
	o.Heal = true
	return o
}

// flipText changes the last copy of a text in the files that are not set aside.
func flipText(t *testing.T, disk *memdisk.Disk, name, text string) {
	t.Helper()
	for _, f := range disk.Files() {
		content, _ := vfs.ReadFile(disk.Mount(), f.Path)
		if at := bytes.LastIndex(content, []byte(text)); at >= 0 && path.Base(f.Path) == name && !strings.Contains(f.Path, "damaged-") {
			must(t, disk.Flip(f.Path, at, 1))
			return
		}
	}
	t.Fatalf("no %s holds %q", name, text)
}

func TestSettingAsideSurvivesAPowerCutAtEveryStep(t *testing.T) {
	damaged := memdisk.New(1)
	must(t, member(t, mounted(t, damaged), trio).Close())
	flipText(t, damaged, logFile, "<entry 14")
	for step, crashed := 1, true; crashed; step++ {
		disk := damaged.Clone()
		crashed = false
		disk.Before(step, func() { disk.PowerCut(); crashed = true })
		must(t, open(t, healing(t, disk)).Close())
		disk.PowerCut()
		s := open(t, healing(t, disk))
		if id := s.Identity(); id.Healing == nil || id.Healing.ClusterID != "c" || id.MayVote || !strings.Contains(id.Healing.Cause, "entry 14") {
			t.Fatalf("after a power cut before step %d the identity is %+v", step, id)
		}
		must(t, s.Close())
		for _, f := range damaged.Files() {
			want, _ := vfs.ReadFile(damaged.Mount(), f.Path)
			got, _ := vfs.ReadFile(disk.Mount(), strings.Replace(f.Path, "data", "data/damaged-1", 1))
			if !bytes.Equal(got, want) {
				t.Fatalf("after a power cut before step %d, %s is not kept", step, f.Path)
			}
		}
	}
}

func TestFewCopiesAreKeptAndAlwaysTheLastThatHadCaughtUp(t *testing.T) {
	disk := memdisk.New(1)
	for round, want := range [][]int{{1}, {1, 2}, {2, 3}, {3, 4}, {3, 5}} {
		if caughtUp := round < 3; caughtUp {
			must(t, member(t, healing(t, disk), trio).Close())
		} else {
			s := open(t, healing(t, disk))
			appendEntries(t, s, 1, 20, 1)
			must(t, s.Close())
		}
		flipText(t, disk, logFile, "<entry 14")
		o := healing(t, disk)
		must(t, open(t, o).Close())
		if got := listAside(o); !slices.Equal(got, want) {
			t.Fatalf("round %d keeps %v, want %v", round, got, want)
		}
	}
}

func TestOneOfTwoVotersCannotHeal(t *testing.T) {
	disk := memdisk.New(1)
	must(t, member(t, mounted(t, disk), raft.Configuration{Servers: trio.Servers[:2]}).Close())
	flipText(t, disk, logFile, "<entry 14")
	wantRefusal(t, healing(t, disk), "To rebuild this node")
}

func TestDamageFoundWhileRunningHealsAtTheNextStart(t *testing.T) {
	disk, failed := memdisk.New(1), make(chan error, 1)
	must(t, member(t, mounted(t, disk), trio).Close())
	o := healing(t, disk)
	o.Fail = func(err error) {
		select {
		case failed <- err:
		default: // the trimming of the log has met the failure too
		}
		runtime.Goexit()
	}
	s := open(t, o)
	flipText(t, disk, logFile, "<entry 14")
	go func() { failed <- s.Log.GetLog(14, new(raft.Log)) }()
	var damage *DamageError
	if err := <-failed; !errors.As(err, &damage) || !damage.HealsAtStart {
		t.Fatalf("reading a damaged entry gave %v", err)
	}
	must(t, s.Close())
	s = open(t, healing(t, disk))
	defer s.Close()
	if s.Identity().Healing == nil {
		t.Fatal("the node does not heal")
	}
}

// overtakenDisk lets something happen before and after its next read.
type overtakenDisk struct {
	Disk
	before, after func()
}

func (d *overtakenDisk) GetLog(key uint64, record *raft.Log) error {
	if before := d.before; before != nil {
		d.before = nil
		before()
		defer d.after()
	}
	return d.Disk.GetLog(key, record)
}

func TestAReadThatIsOvertakenIsNotTakenForDamage(t *testing.T) {
	forEachKind(t, func(t *testing.T, o Options) {
		must(t, member(t, o, trio).Close())
		disk := new(overtakenDisk)
		o.Heal, o.WrapDisk = true, func(d Disk) Disk { disk.Disk = d; return disk }
		s := open(t, o)
		last, _ := s.Log.LastIndex()
		disk.before = func() { must(t, s.Log.DeleteRange(last, last)) }
		disk.after = func() { appendEntries(t, s, last, last, 9) }
		wantEntries(t, s, last, last, 9)

		must(t, s.Close())
		if err := s.Log.GetLog(last-1, new(raft.Log)); !errors.Is(err, raft.ErrLogNotFound) {
			t.Errorf("a read after Close gave %v", err)
		}
	})
}

func TestADamagedSnapshotIsNeverHandedOutWholeAndANewOneIsWanted(t *testing.T) {
	disk := memdisk.New(1)
	s := member(t, mounted(t, disk), trio)
	defer s.Close()
	meta, state, err := s.Snapshots.Open(s.Snapshots.Latest().ID)
	must(t, err)
	flipText(t, disk, stateFile, "<entry 10")
	if n, err := io.CopyN(io.Discard, state, meta.Size); err == nil || n == meta.Size || len(s.Snapshots.Wanted) == 0 {
		t.Fatalf("%d of %d bytes were read, with the error %v", n, meta.Size, err)
	}
}

func TestACrashNeverGivesATermsVoteToTheLastCandidate(t *testing.T) {
	for step, crashed := 1, true; crashed; step++ {
		disk := memdisk.New(uint64(step))
		s := member(t, mounted(t, disk), trio)
		crashed = false
		disk.Before(step, func() { disk.PowerCut(); crashed = true })
		must(t, errors.Join(vote(s, 3, "a:3"), s.Close()))
		disk.Kill()
		s = open(t, mounted(t, disk))
		term, _ := s.Log.GetUint64([]byte(voteTermKey))
		candidate, _ := s.Log.Get([]byte(candidateKey))
		got := fmt.Sprintf("in term %d, %d for %s", s.Log.Term(), term, candidate)
		if !slices.Contains([]string{"in term 2, 2 for a:2", "in term 3, 2 for a:2", "in term 3, 2 for a:3", "in term 3, 3 for a:3"}, got) {
			t.Fatalf("after a power cut before step %d: %s", step, got)
		}
		must(t, s.Close())
	}
}
