package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestCalmingRestartsOnceAndTheSlackCanBeTakenBack(t *testing.T) {
	if os.Getenv("CALM_ME") != "" {
		runtime.LockOSThread()
		report := func() {
			slackNs, _ := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0)
			fmt.Print(slackNs, " ")
		}
		fmt.Print("start ")
		calmMonitor()
		report()
		keepTimersPrompt()
		report()
		fmt.Printf("%q ", os.Getenv(calmedVariable)) // a restart to heal must calm the monitor again
		return
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "CALM_ME=1")
	got, err := child.CombinedOutput()
	if want := `start start 500000 50000 "" `; err != nil || !strings.HasPrefix(string(got), want) {
		t.Fatalf("got %q and %v, want %q", got, err, want)
	}
}
