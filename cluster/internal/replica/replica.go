// Package replica is a node's copy of the state, safe to use from several goroutines.
//
// Invariant: entries, the listener's calls and inspections happen one at a time.
// So a leader that answers reads in an inspection and hands out outputs as the
// listener gives each gateway its outputs in the state's order.
package replica

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"baton/fsm"
	"baton/fsm/command"
)

// Listener takes the outputs of an entry that has just been applied.
type Listener func(*fsm.Machine, []fsm.Delivery)

// Tenure stands for the time during which one Listener listens.
type Tenure uint64

// Replica is a state machine and its lock.
type Replica struct {
	// BeforeApply, if it is set before the first entry, is called before each, without the lock.
	BeforeApply func()

	table *command.Table
	halt  func(error)

	// These can be read while a long entry holds the lock.
	index      atomic.Uint64
	workNs     atomic.Int64
	savedBytes atomic.Uint64

	mu       sync.Mutex
	machine  *fsm.Machine
	listener Listener
	// tenure counts the changes of listener.
	tenure Tenure
}

// New returns an empty Replica. halt is told of an entry or a snapshot that cannot be read, and must not return.
func New(table *command.Table, halt func(error)) *Replica {
	return &Replica{table: table, halt: halt, machine: fsm.New(table)}
}

// Apply applies an entry.
func (r *Replica) Apply(index uint64, entry []byte) {
	if r.BeforeApply != nil {
		r.BeforeApply()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	began := time.Now()
	deliveries, err := r.machine.Apply(index, entry)
	if err != nil {
		r.halt(err)
	}
	r.workNs.Add(int64(time.Since(began)))
	r.savedBytes.Add(uint64(max(fsm.UnpackedBytes(entry)-len(entry), 0)))
	r.index.Store(index)
	if r.listener != nil {
		r.listener(r.machine, deliveries)
	}
}

// Snapshot freezes the state.
func (r *Replica) Snapshot() *fsm.Snapshot {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.machine.Snapshot()
}

// Load replaces the state with a snapshot's and drops the listener, unless it fails.
func (r *Replica) Load(snapshot io.Reader) error {
	machine, err := fsm.Load(r.table, snapshot)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.machine, r.listener = machine, nil
	r.index.Store(machine.Index())
	r.tenure++
	return nil
}

// Install loads the leader's snapshot. It halts if that fails: on the disk the
// snapshot has already replaced the one before.
func (r *Replica) Install(snapshot io.Reader) {
	if err := r.Load(snapshot); err != nil {
		r.halt(fmt.Errorf("the leader's snapshot is corrupt or unreadable: %w", err))
	}
}

// Index returns the index of the last entry applied.
func (r *Replica) Index() uint64 { return r.index.Load() }

// Work returns the time that applying entries has taken.
func (r *Replica) Work() time.Duration { return time.Duration(r.workNs.Load()) }

// SavedBytes returns how much larger the applied entries were before they were packed.
func (r *Replica) SavedBytes() uint64 { return r.savedBytes.Load() }

// Inspect calls look with the state. Entries wait meanwhile.
func (r *Replica) Inspect(look func(*fsm.Machine)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	look(r.machine)
}

// Listen shows the state to begin, and gives every later entry's outputs to listener.
func (r *Replica) Listen(listener Listener, begin func(*fsm.Machine)) Tenure {
	r.mu.Lock()
	defer r.mu.Unlock()
	begin(r.machine)
	r.listener = listener
	r.tenure++
	return r.tenure
}

// StopListening drops the listener.
func (r *Replica) StopListening() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.listener = nil
	r.tenure++
}

// InspectIn is Inspect for a listener. It does nothing unless that one is still listening.
func (r *Replica) InspectIn(tenure Tenure, look func(*fsm.Machine)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tenure == tenure {
		look(r.machine)
	}
}
