// Package inject is how a test steers the disk and the clock of a node that was
// built with the tag "faults". Other builds do not contain it.
//
// Invariant: a node reads its control file at every disk write and every look
// at the clock, so faults are in force as soon as Store returns.
package inject

import (
	"encoding/json"
	"fmt"
	"os"
	"syscall"
	"time"
)

// EnvVar names the control file in a node's environment.
const EnvVar = "BATON_FAULTS"

// Faults is the content of a control file. The zero value is a healthy machine.
type Faults struct {
	// SyncDelay is how long a write stays in volatile memory, where kill -9
	// loses it, before it reaches the disk and its caller is told so.
	SyncDelay time.Duration
	// DiskHung keeps every write in volatile memory for as long as it is set.
	DiskHung bool
	// DiskError, unless zero, fails every write.
	DiskError syscall.Errno
	// ClockOffset is added to the wall clock.
	ClockOffset time.Duration

	// Only a simulated machine has these.

	// ApplyDelay is how long each entry takes to apply.
	ApplyDelay time.Duration
	// CrashAtWrite, unless zero, cuts the power before that write to the disk, counted from now.
	CrashAtWrite int
}

// Store replaces the control file at path in one step.
func Store(path string, f Faults) error {
	content, err := json.Marshal(f)
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", content, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// Current returns this process's faults. It panics if the control file that the
// environment names is unreadable, because the test would then prove nothing.
func Current() (f Faults) {
	path := os.Getenv(EnvVar)
	if path == "" {
		return f
	}
	content, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(content, &f)
	}
	if err != nil {
		panic(fmt.Errorf("%s: %w", EnvVar, err))
	}
	return f
}
