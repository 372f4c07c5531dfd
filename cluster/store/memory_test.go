package store

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"baton/internal/memdisk"
)

func mounted(t *testing.T, disk *memdisk.Disk) Options {
	o := options(t, "/var/data")
	o.FS = disk.Mount()
	return o
}

// promised is what a node has told others that it has.
type promised struct{ term, last, lastTerm uint64 }

// live takes a new directory through every kind of write, and reports each promise.
func live(t *testing.T, o Options, promise func(promised)) {
	s := open(t, o)
	must(t, s.Log.RaiseTerm(1))
	appendEntries(t, s, 1, 1, 1)
	must(t, s.UpdateIdentity(func(id *Identity) { id.ClusterID, id.MayVote = "c", true }))
	promise(promised{1, 1, 1})
	appendEntries(t, s, 2, 30, 1)
	promise(promised{1, 25, 1})
	must(t, s.Log.RaiseTerm(2))
	promise(promised{2, 25, 1})
	must(t, s.Log.DeleteRange(26, 30))
	appendEntries(t, s, 26, 27, 2)
	promise(promised{2, 27, 2})
	snapshotOf(t, s, End{1, 20}, trio, content(20, 1))
	must(t, s.Log.DeleteRange(1, 18))
	time.Sleep(time.Minute)
	must(t, s.Close())

	s = open(t, o)
	appendEntries(t, s, 28, 50, 2)
	promise(promised{2, 27, 2})
	must(t, s.Log.RaiseTerm(3))
	snapshotOf(t, s, End{3, 40}, trio, content(40, 3)) // from a leader that overrules the log
	must(t, s.Log.DeleteRange(19, 50))
	promise(promised{3, 40, 3})
	appendEntries(t, s, 41, 42, 3)
	promise(promised{3, 42, 3})
	must(t, s.Close())
}

func TestACrashBetweenAnyTwoWritesKeepsEveryPromiseAndIsNotTakenForDamage(t *testing.T) {
	for name, crash := range map[string]func(*memdisk.Disk){"kill": (*memdisk.Disk).Kill, "power cut": (*memdisk.Disk).PowerCut} {
		for step, crashed := 1, true; crashed; step++ {
			synctest.Test(t, func(t *testing.T) {
				disk := memdisk.New(uint64(step))
				var latest, kept promised
				crashed = false
				disk.Before(step, func() { crash(disk); kept, crashed = latest, true })
				live(t, mounted(t, disk), func(p promised) { latest = p })
				disk.Before(0, nil)
				for range 2 {
					wantKept(t, fmt.Sprintf("%s before step %d", name, step), mounted(t, disk), kept)
					disk.PowerCut()
				}
			})
		}
	}
}

func wantKept(t *testing.T, after string, o Options, kept promised) {
	t.Helper()
	s, err := Open(o)
	if err != nil {
		t.Fatalf("%s: %v", after, err)
	}
	defer s.Close()
	if s.Log.Term() < kept.term || !s.Log.Holds(kept.last, kept.lastTerm) || kept.last > 0 && (!s.Identity().MayVote || s.Identity().Healing != nil) {
		t.Fatalf("%s: %+v was promised, but the term is %d, the log ends at %d, and the identity is %+v", after, kept, s.Log.Term(), s.Log.Durable(), s.Identity())
	}
	if id := s.Snapshots.Latest().ID; id != "" {
		_, content, err := s.Snapshots.Open(id)
		must(t, err)
		must(t, content.Close())
	}
}

func TestVirtualTimePassesWhileWritesQueueAndAFailureEndsEveryGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk, failures := memdisk.New(1), make(chan error, 10)
		o := mounted(t, disk)
		o.Fail = func(err error) {
			failures <- err
			runtime.Goexit()
		}
		s := open(t, o)
		wantRefusal(t, mounted(t, disk), "locked by another process")
		s.Log.SetLeading(func() bool { return true })
		disk.SetFaults(memdisk.Faults{Hung: true})
		appendEntries(t, s, 1, 1, 1)
		go s.Log.AwaitDurable(1)
		go func() { _ = s.Log.RaiseTerm(2) }()
		if time.Sleep(2 * stallAfter); !s.Log.Stalled() {
			t.Fatal("a hung write does not count as stalled")
		}
		disk.SetFaults(memdisk.Faults{Err: syscall.ENOSPC})
		if err := <-failures; !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("the store failed with %v", err)
		}
		disk.Kill()
		_ = s.Close()
	})
}

func TestARestoredDirectoryOutlastsAPowerCutUntilItIsConsumed(t *testing.T) {
	disk := memdisk.New(1)
	o := mounted(t, disk)
	must(t, WriteRestoredOn(o.FS, o.Dir, func(w io.Writer) error { _, err := io.WriteString(w, "state"); return err }))
	disk.PowerCut()
	s, err := OpenRestored(mounted(t, disk))
	must(t, err)
	defer s.Close()
	must(t, s.ConsumeRestored(func(r io.Reader) error {
		if got, err := io.ReadAll(r); string(got) != "state" {
			return fmt.Errorf("read %q: %w", got, err)
		}
		return nil
	}))
	if disk.PowerCut(); IsRestoredOn(disk.Mount(), o.Dir) {
		t.Fatal("the restored snapshot came back")
	}
}
