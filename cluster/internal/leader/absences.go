package leader

import (
	"context"
	"sync/atomic"
	"time"

	"baton/cluster/internal/replica"
	"baton/cluster/internal/wait"
	"baton/fsm"
)

// Absences is how long each mailbox has been parked under any leader. Every node
// counts that, so that changes of leader do not keep a dead node's mailbox open.
// Time without a leader does not count, since nobody could have attached then.
type Absences struct {
	parkedFor atomic.Pointer[map[uint64]time.Duration]
}

// Count looks at the state at intervals until ctx ends. served reports whether
// the node has a leader, and its state is up to date.
func (a *Absences) Count(ctx context.Context, state *replica.Replica, every time.Duration, served func() bool) {
	for wait.Sleep(ctx, every) {
		step, parkedFor := time.Duration(0), map[uint64]time.Duration{}
		if served() {
			step = every
		}
		state.Inspect(func(machine *fsm.Machine) {
			for _, box := range machine.Mailboxes() {
				if box.Parked {
					parkedFor[box.ID] = a.of(box) + step
				}
			}
		})
		a.parkedFor.Store(&parkedFor)
	}
}

func (a *Absences) of(box fsm.Mailbox) time.Duration {
	if parkedFor := a.parkedFor.Load(); parkedFor != nil && box.Parked {
		return (*parkedFor)[box.ID]
	}
	return 0
}
