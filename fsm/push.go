package fsm

import (
	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/wire"
)

// push sends a message. One for the running step's own client follows its reply.
func (m *Machine) push(client uint64, message []byte) {
	box := m.mailboxes.byID[mailboxOf(client)]
	switch {
	case box == nil || box.overflowed || !m.maySend(message):
	case box.sizeBytes()+m.current.pushBytes+len(message) > maxMailboxBytes:
		m.outputTo(box).overflow()
	case client == m.tx.Client:
		m.current.pushes = append(m.current.pushes, wire.Clone(message))
		m.current.pushBytes += len(message)
	default:
		m.outputTo(box).add(Push, client, message)
	}
}

// sendOwnPushes ends a step.
func (m *Machine) sendOwnPushes(box *mailbox) {
	if m.tracking.Active() && !m.tx.Unlogged {
		m.tracking.Settle(&m.tx)
	}
	for _, message := range m.current.pushes {
		box.add(Push, m.tx.Client, message)
	}
	m.current.pushes, m.current.pushBytes = nil, 0
}

// settleTracking sends the invalidations of changes that no step made, such as expiries.
func (m *Machine) settleTracking() {
	if m.tracking.Active() {
		m.enter(0, Request{})
		m.tracking.Settle(&m.tx)
	}
}

func (h host) Push(client uint64, message []byte) { h.push(client, message) }

func (h host) Tell(client uint64, notice command.Notice, detail []byte) {
	if box := h.mailboxes.byID[mailboxOf(client)]; box != nil && h.maySend(detail) {
		h.outputTo(box).add(Notice, client, append([]byte{byte(notice)}, detail...))
	}
}

func (h host) Notify(db int, class settings.Events, event string, key []byte) {
	switch {
	case h.settings.Events&class == 0 || !h.hub.Listening():
	case h.tx.Unlogged:
		h.current.needsLog = true
	default:
		h.hub.Notify(&h.tx, db, event, key)
	}
}

// notifyMisses publishes an event for each key that a command would have read, but is missing.
func (m *Machine) notifyMisses(cmd *command.Command, args [][]byte) {
	if cmd.Group == command.GroupScripting {
		return // the commands that a script calls speak for themselves
	}
	cmd.Keys.Each(args, func(key []byte, access command.Access) {
		if (cmd.Is(command.ReadOnly) || access == command.R) && m.tx.Lookup(key) == nil {
			m.tx.Notify(key, settings.EventKeyMiss, "keymiss")
		}
	})
}

// trackReads remembers the keys that a command has read, if its client caches them.
func (m *Machine) trackReads(cmd *command.Command, args [][]byte) {
	switch {
	case !cmd.Is(command.ReadOnly) || cmd.Keys == nil || cmd.Group == command.GroupScripting || !m.tracking.Remembers(&m.tx):
	case m.tx.Unlogged:
		m.current.needsLog = true
	default:
		cmd.Keys.Each(args, func(key []byte, _ command.Access) { m.tracking.Remember(m.tx.Client, key) })
	}
}
