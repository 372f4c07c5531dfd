package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// reportCalming prints what a child process sees.
func reportCalming() {
	runtime.LockOSThread()
	fmt.Print("start ")
	calmMonitor()
	for range 2 {
		slackNs, _ := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0)
		fmt.Print(slackNs, " ")
		keepTimersPrompt()
	}
	_, marked := os.LookupEnv(calmedVariable) // a restart to heal must calm the monitor again
	name, _ := os.ReadFile("/proc/self/comm")
	fmt.Print(marked, " ", string(name))
}

func TestCalmingRestartsOnceUnderTheSameName(t *testing.T) {
	if os.Getenv("CALM_ME") != "" {
		reportCalming()
		return
	}
	program, _ := os.Executable()
	link := filepath.Join(t.TempDir(), "linked")
	if err := os.Symlink(program, link); err != nil {
		t.Fatal(err)
	}
	runtime.LockOSThread() // the children inherit this thread's slack, and it ends with the test
	for _, c := range []struct {
		slack          time.Duration
		variable, want string
	}{
		{20 * time.Microsecond, "A=", "start start 500000 20000"},
		{time.Millisecond, "A=", "start 1000000 1000000"},
		{20 * time.Microsecond, calmedVariable + "=", "start 20000 20000"},
	} {
		if err := setSlack(c.slack); err != nil {
			t.Skip("this kernel has no timer slack:", err)
		}
		child := exec.Command(link, "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "CALM_ME=1", c.variable)
		if got, err := child.CombinedOutput(); err != nil || !strings.HasPrefix(string(got), c.want+" false linked\n") {
			t.Errorf("with %v and %s: got %q and %v, want %q", c.slack, c.variable, got, err, c.want)
		}
	}
}
