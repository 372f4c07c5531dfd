package leader

import (
	"testing"
	"time"

	"baton/cluster/internal/timing"
	"baton/fsm"
)

func TestAbsenceAddsUpOverTerms(t *testing.T) {
	for name, c := range map[string]struct{ served, returns, open bool }{
		"the node stays away":       {served: true},
		"the node returns at times": {served: true, returns: true, open: true},
		"there is no leader":        {open: true},
	} {
		t.Run(name, func(t *testing.T) {
			withLeader(t, func(t *testing.T, b *bench) {
				times := timing.Default()
				go b.absences.Count(t.Context(), b.term.replica, times.Ping, func() bool { return c.served })
				gone := b.attach("n2")
				gone.Detach()
				for term := range 4 {
					b.nextTerm("")
					b.attach("n1")
					if c.returns && term == 2 {
						back := b.attach("n2")
						time.Sleep(2 * times.Ping)
						back.Detach()
					}
					time.Sleep(times.Mailbox * 3 / 10)
					b.term.replica.Inspect(func(m *fsm.Machine) {
						if open := m.HasMailbox(gone.mailbox); open != (c.open || term < 3) {
							t.Errorf("after %d terms, the mailbox is open: %v", term+1, open)
						}
					})
				}
			})
		})
	}
}
