// Package simulator runs whole nodes in one process, on virtual time, with a
// network and disks in memory. It is a platform for the harness, so its traffic,
// faults and checks are those of the chaos run.
//
// Invariant: a node that is killed never again affects the network, its disk or
// its log, although its goroutines take a while to end.
//
// It must be used inside a testing/synctest bubble. There, time stands still while
// a goroutine waits for a sync.Mutex, so a node that holds one across a delay hangs
// the simulation. A seed fixes the faults but not Go's scheduling, so a rare
// failure may need several tries to come back.
package simulator

import (
	"context"
	"math/rand/v2"
	"time"

	"baton/fsm"
	"baton/fsm/command"
	"baton/integration/harness"
	"baton/integration/internal/memnet"
	"baton/integration/proxy"
	"baton/internal/memdisk"
)

// Simulator implements harness.Platform.
type Simulator struct {
	rules   *proxy.Network
	network *memnet.Network
	clients *memnet.Stack
	table   *command.Table
	random  *rand.Rand
}

// New returns a Simulator that works until ctx ends. The seed chooses the speeds
// of its network and disks, and what a power cut loses.
func New(ctx context.Context, seed uint64) *Simulator {
	s := &Simulator{rules: proxy.NewNetwork(), table: fsm.NewTable(), random: rand.New(rand.NewPCG(seed, 1))}
	s.network = memnet.New(ctx, s.rules, s.between(50*time.Microsecond, 1500*time.Microsecond), seed)
	s.clients = s.network.Stack("")
	return s
}

// Network implements harness.Platform.
func (s *Simulator) Network() *proxy.Network { return s.rules }

// Machine implements harness.Platform.
func (s *Simulator) Machine(id, dir string) harness.Machine {
	return &machine{
		simulator: s, id: id, dir: dir, disk: memdisk.New(s.random.Uint64()), random: rand.New(rand.NewPCG(s.random.Uint64(), 0)),
		syncTime: s.between(50*time.Microsecond, 2*time.Millisecond),
	}
}

func (s *Simulator) between(least, most time.Duration) time.Duration {
	return least + time.Duration(s.random.Int64N(int64(most-least)))
}
