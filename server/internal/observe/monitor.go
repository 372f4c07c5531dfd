package observe

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"baton/fsm/command"
)

// maxMonitorBacklogBytes of lines may wait for a monitor's connection to take
// them. What then waits for the client to read is bounded as any output is.
const maxMonitorBacklogBytes = 64 << 20

// monitorLimits show an ordinary job whole, and keep one command from flooding a monitor.
func monitorLimits() displayLimits { return displayLimits{args: 128, argBytes: 4096} }

// Monitors is the connections that have sent MONITOR.
type Monitors struct {
	mu  sync.Mutex
	all atomic.Pointer[[]*Monitor] // nil if there are none; replaced, never changed
}

// Monitor carries lines to one connection. That connection fetches them, so that
// the one that adds a line never needs its lock.
type Monitor struct {
	wake chan struct{}

	mu         sync.Mutex
	backlog    []byte
	overflowed bool
}

func (ms *Monitors) change(edit func([]*Monitor) []*Monitor) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	var all []*Monitor
	if old := ms.all.Load(); old != nil {
		all = slices.Clone(*old)
	}
	if all = edit(all); len(all) == 0 {
		ms.all.Store(nil)
	} else {
		ms.all.Store(&all)
	}
}

// Start adds a Monitor.
func (ms *Monitors) Start() *Monitor {
	m := &Monitor{wake: make(chan struct{}, 1)}
	ms.change(func(all []*Monitor) []*Monitor { return append(all, m) })
	return m
}

// Stop removes a Monitor.
func (ms *Monitors) Stop(m *Monitor) {
	ms.change(func(all []*Monitor) []*Monitor {
		return slices.DeleteFunc(all, func(other *Monitor) bool { return other == m })
	})
}

// Any reports whether there is anyone to Show a command to.
func (ms *Monitors) Any() bool { return ms.all.Load() != nil }

// Ready yields when there is something to Take.
func (m *Monitor) Ready() <-chan struct{} { return m.wake }

// Take returns the lines so far, and an error if lines after them were dropped.
func (m *Monitor) Take() (lines []byte, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if lines, m.backlog = m.backlog, nil; m.overflowed {
		err = command.Errorf("ERR MONITOR fell more than %d bytes behind", maxMonitorBacklogBytes)
	}
	return lines, err
}

func (m *Monitor) add(line []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.overflowed = m.overflowed || len(m.backlog) > maxMonitorBacklogBytes; !m.overflowed {
		m.backlog = append(m.backlog, line...)
	}
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// Show shows a command that a connection has accepted.
func (ms *Monitors) Show(db int, addr string, args [][]byte) {
	all := ms.all.Load()
	if all == nil {
		return
	}
	nowUs := time.Now().UnixMicro()
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", nowUs/1e6, nowUs%1e6, db, addr)
	for _, word := range displayed(args, monitorLimits()) {
		line = appendQuoted(append(line, ' '), word)
	}
	line = append(line, "\r\n"...)
	for _, m := range *all {
		m.add(line)
	}
}

// appendQuoted quotes text as redis-cli does, in printable ASCII.
func appendQuoted(dst []byte, text string) []byte {
	const special, escapes, hexDigits = "\\\"\n\r\t\a\b", `\"nrtab`, "0123456789abcdef"
	dst = append(dst, '"')
	for _, b := range []byte(text) {
		switch i := strings.IndexByte(special, b); {
		case i >= 0:
			dst = append(dst, '\\', escapes[i])
		case b < ' ' || b > '~':
			dst = append(dst, '\\', 'x', hexDigits[b>>4], hexDigits[b&0xf])
		default:
			dst = append(dst, b)
		}
	}
	return append(dst, '"')
}
