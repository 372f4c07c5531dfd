package main

import (
	"os"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// nodeWakeEvery bounds how long a script can keep the only thread from the
	// network. After a quiet moment Go preempts nothing until its next timer.
	nodeWakeEvery = 50 * time.Millisecond
	// A gateway runs nothing that long, and a machine may have many that are idle.
	gatewayWakeEvery = 250 * time.Millisecond
	// wakesPerPeriod is how often the process looks at its own load.
	wakesPerPeriod = 4
	// fullLoad is the share of a core at which one thread is not enough.
	fullLoad = 0.93
	// calmPeriods in a row below fullLoad show that it would be again.
	calmPeriods = 4
)

// spunNs is the CPU time that has gone into spinning, which is no load.
var spunNs atomic.Int64

// governThreads runs Go code on one thread of a two-core machine for as long as
// that is enough, unless GOMAXPROCS is set.
//
// A command passes through several goroutines. With a second thread idle, each
// hand-off wakes that thread, which costs more than the work that it takes on,
// and takes the other core from the kernel's networking and from any neighbour.
func governThreads(wakeEvery time.Duration) {
	if !hasTwoCores() {
		return
	}
	var g governor
	for load := 0.0; ; {
		runtime.GOMAXPROCS(g.threads(load))
		began, used := time.Now(), workTime()
		for range wakesPerPeriod {
			time.Sleep(wakeEvery)
			keepTimersPrompt() // this thread is likely to wait for the next timer too
		}
		load = float64(workTime()-used) / float64(time.Since(began))
	}
}

// hasTwoCores is false if GOMAXPROCS is set.
func hasTwoCores() bool { return os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) == 2 }

type governor struct{ periodsLeft int } // with two threads

// threads returns how many to use after a period with a load, in cores.
func (g *governor) threads(load float64) int {
	if g.periodsLeft = max(g.periodsLeft-1, 0); load >= fullLoad {
		g.periodsLeft = calmPeriods
	}
	return 1 + min(g.periodsLeft, 1)
}

// workTime is the CPU time that the process has needed.
func workTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano() - spunNs.Load())
}
