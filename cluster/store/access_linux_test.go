package store

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAVolumeOfRootsWorksForAUserWhoseGroupMayWrite(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can make a directory for another user")
	}
	forEachKind(t, func(t *testing.T, o Options) {
		must(t, os.Chmod(filepath.Dir(o.Dir), 0o710))
		must(t, os.Chmod(o.Dir, 0o770))
		runtime.LockOSThread() // the user for files is the thread's
		defer runtime.UnlockOSThread()
		must(t, unix.Setfsuid(65534))
		defer func() { must(t, unix.Setfsuid(0)) }()
		if os.Chmod(o.Dir, 0o770) == nil {
			t.Skip("this system does not let root act as another user")
		}
		must(t, member(t, o, trio).Close())
		s := open(t, o)
		wantEntries(t, s, 13, 20, 2)
		must(t, s.Close())
	})
}
