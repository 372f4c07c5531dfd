package leader

import "baton/fsm"

// Format returns the format of the entries that the leader writes. No node that
// cannot read it may attach or join.
func (l *Leader) Format() uint64 { return l.proposer.format.Load() }

// advanceFormat turns on the latest format that every member reads. All must be
// linked: one that is away may be on its way back to an earlier release. mu is held.
func (l *Leader) advanceFormat() {
	if l.Format() == fsm.EntryFormat {
		return
	}
	common := uint64(fsm.EntryFormat)
	for _, m := range l.term.Members() {
		k := l.links[m.ID]
		if k == nil {
			return
		}
		common = min(common, k.format)
	}
	if common > l.Format() {
		l.proposer.format.Store(common)
		l.proposer.control(func(*fsm.Entry) {})
		l.log.Info("every member reads a later entry format: turning it on", "format", common)
	}
}
