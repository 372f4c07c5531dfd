package simulator

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"baton/integration/harness"
	"baton/integration/inject"
	"baton/internal/memdisk"
	"baton/internal/vfs"
)

const (
	clientPort = 6379
	peerPort   = 16379
)

// machine implements harness.Machine. It runs one program at a time.
type machine struct {
	simulator *Simulator
	id, dir   string
	disk      *memdisk.Disk
	syncTime  time.Duration // of a healthy disk

	mu     sync.Mutex
	random *rand.Rand
	faults inject.Faults
	frozen bool
	// running is the program that has the disk, or nil.
	running *program
}

func (m *machine) Addresses() harness.Addresses {
	ip := m.simulator.network.Assign(m.id)
	peer := netip.AddrPortFrom(ip, peerPort).String()
	return harness.Addresses{Client: netip.AddrPortFrom(ip, clientPort).String(), PeerListen: peer, Peer: peer}
}

func (m *machine) Start(args []string, output *os.File) (harness.Program, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.running != nil {
		return nil, errors.New("a simulated machine runs one program at a time")
	}
	m.running = &program{
		machine: m, sockets: m.simulator.network.Stack(m.id), files: m.disk.Mount(), output: output,
		terminated: make(chan struct{}), exited: make(chan struct{}),
	}
	go m.running.main(args)
	return m.running, nil
}

func (m *machine) Dial(addr string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return m.simulator.clients.Dial(ctx, addr)
}

func (m *machine) Inject(faults inject.Faults) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.faults = faults
	m.steerDisk()
	var crash func()
	if faults.CrashAtWrite > 0 {
		crash = m.crash
	}
	m.disk.Before(faults.CrashAtWrite, crash)
	return nil
}

// steerDisk needs mu.
func (m *machine) steerDisk() {
	// A commit is two syncs.
	faults := memdisk.Faults{SyncDelay: m.syncTime + m.faults.SyncDelay/2, Hung: m.faults.DiskHung || m.frozen}
	if m.faults.DiskError != 0 {
		faults.Err = m.faults.DiskError
	}
	m.disk.SetFaults(faults)
}

func (m *machine) crash() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.running != nil {
		m.running.exit(killed)
	}
}

func (m *machine) current() inject.Faults {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.faults
}

func (m *machine) Wipe() error {
	if err := m.disk.Remove(m.dir); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

func (m *machine) Files() (names []string, _ error) {
	for _, file := range m.disk.Files() {
		names = append(names, strings.TrimPrefix(file.Path, m.dir+"/"))
	}
	return names, nil
}

// EditFile can change bytes and cut the file off, but not make it longer.
func (m *machine) EditFile(name string, edit func([]byte) []byte) error {
	name = path.Join(m.dir, name)
	was, err := vfs.ReadFile(m.disk.Mount(), name)
	if err != nil {
		return err
	}
	now := edit(slices.Clone(was))
	if now == nil {
		return m.disk.Remove(name)
	}
	for at := range now {
		if now[at] != was[at] {
			err = errors.Join(err, m.disk.Flip(name, at, now[at]^was[at]))
		}
	}
	return errors.Join(err, m.disk.Truncate(name, len(now)))
}
