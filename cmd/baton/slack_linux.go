package main

import (
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// monitorSlack is more than a fast disk takes for a sync.
	monitorSlack = 500 * time.Microsecond
	// usualSlack is Linux's default.
	usualSlack = 50 * time.Microsecond
	// calmedVariable tells the restarted program not to restart again.
	calmedVariable = "_BATON_CALMED"
)

// calmMonitor lets the timers of Go's monitor thread fire late, and must come before the program reads anything.
//
// During each sync that thread wakes every 70 µs, and moves the other goroutines
// to another thread and back. On two cores that takes a tenth of a write's time.
// An unprivileged thread can set only its own timer slack, and the monitor runs
// no code of ours. But it inherits the slack, so the program starts anew.
func calmMonitor() {
	if os.Getenv(calmedVariable) != "" {
		_ = os.Unsetenv(calmedVariable) // it cannot fail here
		return
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if setSlack(monitorSlack) == nil {
		restart(calmedVariable + "=1") // if it returns, the program is only slower
	}
}

// keepTimersPrompt takes back the slack that the calling thread has inherited.
func keepTimersPrompt() { _ = setSlack(usualSlack) } // else there is none

func setSlack(slack time.Duration) error {
	return unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(slack.Nanoseconds()), 0, 0, 0)
}
