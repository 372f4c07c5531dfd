package fsm

import (
	"maps"
	"slices"

	"baton/fsm/command"
)

// clientPart is a part that keeps something for connected clients.
type clientPart interface {
	// Clients returns the ids of those clients, in any order.
	Clients() []uint64
	// HangUp forgets a client.
	HangUp(client uint64)
}

// clientsWithState returns, sorted, every client of a mailbox that hangUp would affect.
func (m *Machine) clientsWithState(mailboxID uint64) []uint64 {
	clients := slices.AppendSeq(m.loans.Clients(), maps.Keys(m.watches.byClient))
	for _, w := range m.waiters.InGroup(mailboxID) {
		clients = append(clients, w.Client)
	}
	for _, part := range m.parts {
		if p, ok := part.(clientPart); ok {
			clients = append(clients, p.Clients()...)
		}
	}
	clients = slices.DeleteFunc(clients, func(client uint64) bool { return mailboxOf(client) != mailboxID })
	slices.Sort(clients)
	return slices.Compact(clients)
}

// hangUpAll ends the connections of a mailbox.
func (m *Machine) hangUpAll(mailboxID uint64) {
	for _, client := range m.clientsWithState(mailboxID) {
		m.hangUp(client)
	}
}

func (m *Machine) abandonWait(client uint64) {
	if w := m.waiters.Find(client); w != nil {
		m.removeWaiter(w)
	}
}

func (m *Machine) hangUp(client uint64) {
	m.dropState(client)
	m.tracking.Departed(client)
	m.loans.Recall(client)
}

func (m *Machine) dropState(client uint64) {
	m.abandonWait(client)
	m.watches.drop(client)
	for _, part := range m.parts {
		if p, ok := part.(clientPart); ok {
			p.HangUp(client)
		}
	}
}

// reset is the state machine's part of RESET.
func (m *Machine) reset(tx *command.Tx, _ [][]byte) error {
	m.dropState(tx.Client)
	tx.DB = 0
	tx.Host.Tell(tx.Client, command.WasReset, nil)
	tx.Out.Status("RESET")
	return nil
}
