package fsm

import (
	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/format"
)

// Format returns the entry format in force: the latest that has been applied.
func (m *Machine) Format() uint64 { return m.tx.Rules.Number }

func (m *Machine) setFormat(number uint64) {
	m.tx.Rules, m.tx.Table = format.Of(number), m.table.In(number)
}

// advanceFormat comes before the records of an entry. The first entry of a later
// format turns that format on, for good.
func (m *Machine) advanceFormat(number uint64) {
	if number > m.Format() {
		m.setFormat(number)
		m.share()
	}
}

// CheckFormat refuses a call that needs a later entry format than the one in
// force. A connection asks, because the state machine has to answer as the
// release of that format does, which knows of nothing later.
func (s *Shared) CheckFormat(cmd *command.Command, args [][]byte) error {
	if s.Format == EntryFormat {
		return nil
	}
	what, needed := "'"+cmd.Name+"'", cmd.Since
	if cmd.SinceFor != nil {
		what, needed = "this form of "+what, cmd.SinceFor(args)
	}
	if needed <= max(s.Format, format.First) {
		return nil
	}
	return command.Errorf("ERR %s needs entry format %d, and the cluster is still on format %d: "+
		"upgrade every node; 'baton status' shows which holds it back", what, needed, s.Format)
}

// settingsSince is the SinceFor of CONFIG SET.
func settingsSince(args [][]byte) (since uint64) {
	for pair := args[2:]; len(pair) > 1; pair = pair[2:] {
		since = max(since, settings.Since(command.Keyword(pair[0])))
	}
	return since
}
