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
	// calmedVariable tells the restarted program the slack that it had before.
	calmedVariable = "_BATON_CALMED"
)

// usualSlack is what the process was started with, or 0 if that has not been changed.
var usualSlack time.Duration

// calmMonitor lets the timers of Go's monitor thread fire late, and must come before the program reads anything.
//
// During each sync that thread wakes every 70 µs, and moves the other goroutines
// to another thread and back. On two cores that takes a tenth of a write's time.
// An unprivileged thread can set only its own timer slack, and the monitor runs
// no code of ours. But it inherits the slack, so the program starts anew.
func calmMonitor() {
	if was, calmed := os.LookupEnv(calmedVariable); calmed {
		usualSlack, _ = time.ParseDuration(was) // else the slack stays
		_ = os.Unsetenv(calmedVariable)         // it cannot fail here
		return
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	slackNs, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0)
	if was := time.Duration(slackNs); err == nil && was < monitorSlack && setSlack(monitorSlack) == nil {
		restart(calmedVariable + "=" + was.String())
		_ = setSlack(was) // the program is only slower
	}
}

// keepTimersPrompt takes back the slack that the calling thread has inherited.
func keepTimersPrompt() {
	if usualSlack > 0 {
		_ = setSlack(usualSlack) // it has worked before
	}
}

// setSlack does not tell Go of its system call, which would wake the monitor.
func setSlack(slack time.Duration) error {
	if _, _, errno := unix.RawSyscall(unix.SYS_PRCTL, unix.PR_SET_TIMERSLACK, uintptr(slack.Nanoseconds()), 0); errno != 0 {
		return errno
	}
	return nil
}
