// Package memdisk is a machine's disk in memory, with the faults of a real one.
//
// Invariant: it promises no more than a real file system. A power cut may lose
// any sector that was not synced, and any name whose directory was not.
//
// It is made for testing/synctest: it starts no goroutine, and holds no mutex
// while it delays a write.
package memdisk

import (
	"math/rand/v2"
	"sync"
	"time"

	"baton/internal/vfs"
)

// Disk is one machine's disk. Processes use it through Mount.
type Disk struct {
	mu      sync.Mutex // guards every tree that the disk has had, too
	random  *rand.Rand
	tree    *tree
	faults  Faults
	changed chan struct{} // closed when the faults change or the mounts are detached

	stepsLeft int
	atStep    func()
}

// Faults is what is wrong with a disk's writes. Reads always work.
type Faults struct {
	// SyncDelay is how long each sync takes.
	SyncDelay time.Duration
	// Hung holds up every write and sync.
	Hung bool
	// Err fails every write and sync.
	Err error
}

// New returns an empty disk. The seed decides what power cuts lose.
func New(seed uint64) *Disk {
	d := &Disk{random: rand.New(rand.NewPCG(seed, 0)), changed: make(chan struct{})}
	d.tree = &tree{root: newDir(), boot: d.random.Uint64()}
	return d
}

// Mount returns the file system for a process that starts now.
func (d *Disk) Mount() vfs.FS {
	d.mu.Lock()
	defer d.mu.Unlock()
	return &mount{disk: d, tree: d.tree}
}

// Kill is kill -9 for every process that has mounted the disk. It detaches
// them: they go on with a private copy that has no faults, so that they can be
// closed in peace. What they have not synced is still there, and still unsynced.
func (d *Disk) Kill() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.detach()
}

// PowerCut is Kill, and loses some, all or none of what was not synced.
func (d *Disk) PowerCut() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.detach()
	d.tree.cutPower(d.random)
}

func (d *Disk) detach() {
	d.tree, d.atStep = d.tree.clone(), nil
	d.announce()
}

func (d *Disk) announce() {
	close(d.changed)
	d.changed = make(chan struct{})
}

// Clone returns a disk with the same content, and no faults.
func (d *Disk) Clone() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	clone := New(d.random.Uint64())
	clone.tree = d.tree.clone()
	return clone
}

// SetFaults replaces the faults. They outlast Kill and PowerCut.
func (d *Disk) SetFaults(faults Faults) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.faults = faults
	d.announce()
}

// Before calls f once, just before the nth step from now: a write, a sync, or a
// change to a directory. It runs on the goroutine that takes the step, and may
// use the disk. A later call, Kill and PowerCut cancel it.
func (d *Disk) Before(nth int, f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stepsLeft, d.atStep = nth, f
}

// step makes a change to a tree once the faults let it.
func (d *Disk) step(t *tree, isSync bool, change func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if isSync && t == d.tree && d.faults.SyncDelay > 0 {
		delay := d.faults.SyncDelay
		d.unlocked(func() { time.Sleep(delay) })
	}
	for t == d.tree && d.faults.Hung {
		changed := d.changed
		d.unlocked(func() { <-changed })
	}
	if f := d.atStep; t == d.tree && f != nil {
		if d.stepsLeft--; d.stepsLeft <= 0 {
			d.atStep = nil
			d.unlocked(f)
		}
	}
	if t == d.tree && d.faults.Err != nil {
		return d.faults.Err
	}
	return change()
}

func (d *Disk) unlocked(f func()) {
	d.mu.Unlock()
	defer d.mu.Lock()
	f()
}
