package fsm

import (
	"errors"

	"baton/fsm/command"
	"baton/internal/wire"
)

const (
	discarded = "EXECABORT Transaction discarded because of: "
	// maxSpareQueued is how many commands' room is kept for the next transaction.
	maxSpareQueued = 1 << 12
)

// runTransaction is EXEC. The connection has checked each command's arity.
func (m *Machine) runTransaction(commands []byte) Status {
	flags := m.resolveQueued(commands)
	if m.watches.byClient[m.tx.Client] != nil {
		flags |= command.Logged
	}
	if status := m.admit(flags); status != Done {
		return status
	}
	m.beginWhole()
	err := m.makeRoom(flags)
	if unchanged := m.watches.settle(m.tx.Client, m.nowMs()); err != nil {
		m.out.Error(discarded + err.Error())
	} else if !unchanged {
		m.out.NullArray()
	} else if err := m.runQueued(commands); err != nil {
		m.out.Error(discarded + m.rollBack(err))
		m.watches.drop(m.tx.Client) // as after any EXEC
		for args := range Commands(commands) {
			m.keepScript(args)
		}
	}
	m.commit()
	return Done
}

// resolveQueued finds the commands of a transaction, and returns all their flags.
func (m *Machine) resolveQueued(commands []byte) (flags command.Flags) {
	if m.queued = m.queued[:0]; cap(m.queued) > maxSpareQueued {
		m.queued = nil
	}
	for c := (wire.Cursor{Rest: commands}); c.More(); {
		m.args = decodeCommand(&c, m.args)
		cmd, err := m.resolve(m.args)
		if err == nil {
			flags |= m.flagsOf(cmd, m.args)
		} else {
			cmd = nil
		}
		m.queued = append(m.queued, cmd)
	}
	return flags
}

// runQueued runs the commands of a transaction, and returns the limit that stopped it, if any.
func (m *Machine) runQueued(commands []byte) error {
	m.tx.Nested = true
	m.out.Array(len(m.queued))
	c, overflowed := wire.Cursor{Rest: commands}, false
	for _, cmd := range m.queued {
		m.args = decodeCommand(&c, m.args)
		if err := m.callQueued(cmd, m.args, overflowed); m.stops(err) {
			return err
		} else if err != nil {
			overflowed = overflowed || errors.Is(err, errReplyTooLarge)
			m.out.Error(err.Error())
		}
	}
	return nil
}

// callQueued runs a command of a transaction, if there is room for its reply.
// Where an overflow does not stop the transaction, only writes go on after it: each
// further read could build as large a reply, only to have it dropped. A write's reply is
// never dropped, and one such as LMOVE can repeat a large element, so it is refused beforehand.
func (m *Machine) callQueued(cmd *command.Command, args [][]byte, overflowed bool) error {
	switch {
	case cmd == nil:
		_, err := m.resolve(args)
		return err
	case len(m.out.Buf) > m.settings.ReplyBytes, overflowed && !cmd.Is(LoggedFlags):
		return m.errReplyTooLarge(&m.out)
	}
	return m.call(cmd, args)
}
