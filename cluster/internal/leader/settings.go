package leader

import (
	"baton/fsm"
	"baton/fsm/settings"
)

// giveFirstSettings puts them in a new cluster's first entry, so that no client
// meets the defaults and no restart undoes a CONFIG SET.
func (l *Leader) giveFirstSettings(machine *fsm.Machine, first map[string]string) {
	if machine.Index() != 0 || len(first) == 0 {
		return
	}
	for name := range first {
		l.proposer.format.Store(max(l.Format(), settings.Since(name)))
	}
	l.proposer.control(func(e *fsm.Entry) { e.FirstSettings(l.self, first) })
}
