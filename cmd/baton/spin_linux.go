package main

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"baton/internal/cgroup"
)

const (
	// A thread that yields to a busy neighbour waits out its whole turn, whereas one that
	// slept would be woken at once. So after a yield of longYield there is no spinning for spinRest.
	longYield = 2 * time.Millisecond
	spinRest  = 200 * time.Millisecond
	// In a turn that is shorter than emptyTurn, no other goroutine has had work.
	emptyTurn = 5 * time.Microsecond
)

// spinner keeps the thread looking for input instead of sleeping. When requests
// come microseconds apart, to be woken for each costs more than the request.
type spinner struct {
	// event is always made ready before it is awaited. runtime.Gosched would not look at the network.
	event syscall.RawConn
	yield func()

	on      atomic.Bool
	started chan struct{}
}

// newSpinner returns a switch for spinning, or nil if there is none.
func newSpinner() func(on bool) {
	if cgroup.LimitsCPU(os.DirFS("/")) { // it would use the quota up
		return nil
	}
	event, err := openEvent()
	if err != nil {
		return nil
	}
	s := &spinner{event: event, yield: yieldCore, started: make(chan struct{}, 1)}
	go func() {
		for range s.started {
			if crowded := s.spin(); crowded {
				time.Sleep(spinRest)
			}
		}
	}()
	return s.set
}

func openEvent() (syscall.RawConn, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), "event").SyscallConn()
}

func (s *spinner) set(on bool) {
	if s.on.Store(on); on {
		select {
		case s.started <- struct{}{}:
		default:
		}
	}
}

// spin returns when it is switched off, or when something else needs the core.
func (s *spinner) spin() (crowded bool) {
	one, last := uint64(1), time.Time{}
	_ = s.event.Read(func(fd uintptr) (done bool) { // after an error it only does not spin
		if !s.on.Load() {
			return true
		}
		began := time.Now()
		if !last.IsZero() { // the network has been looked at, so no goroutine has work left
			s.yield()
			crowded = time.Since(began) >= longYield
		}
		if turn := began.Sub(last); turn < emptyTurn {
			spunNs.Add(int64(turn))
		}
		last = began
		_, _, errno := unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
		return crowded || errno != 0
	})
	return crowded
}

// yieldCore lets a client on the same core run.
func yieldCore() { _, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) }
