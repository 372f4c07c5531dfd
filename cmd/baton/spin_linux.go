package main

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// A thread that yields to a busy neighbour waits out its whole turn, whereas one that
	// slept would be woken at once. So after a yield of longYield there is no spinning for spinRest.
	longYield = 2 * time.Millisecond
	spinRest  = 200 * time.Millisecond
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
	one, idle := uint64(1), false
	_ = s.event.Read(func(fd uintptr) (done bool) { // after an error it only does not spin
		if !s.on.Load() {
			return true
		}
		if began := time.Now(); idle {
			s.yield()
			crowded = time.Since(began) >= longYield
		}
		idle = true // the network is looked at only when no goroutine has work left
		_, _, errno := unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
		return crowded || errno != 0
	})
	return crowded
}

// yieldCore lets a client on the same core run.
func yieldCore() { _, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) }
