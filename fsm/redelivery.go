package fsm

import (
	"baton/fsm/command"
	"baton/fsm/internal/loans"
	"baton/internal/wire"
)

// A popped element exists only in its reply. For the keys in redeliver-keys the
// pop is a loan: its undo stays in the state until the client's node logs a
// receipt, and runs if the client hangs up or its mailbox closes before that.

// clientShare is the part of redeliver-max-memory that one client may take, so
// that one which stops reading cannot stop the others.
const clientShare = 4

// Receipt says that a client's machine has the replies of its loans up to Loan.
type Receipt struct {
	// Client numbers the connection within its mailbox.
	Client uint64
	Loan   uint64
}

// AppendReceipts appends a whole request that logs receipts. It has no outputs,
// and no pause holds it.
func AppendReceipts(dst []byte, all []Receipt) []byte {
	dst = Request{Flags: receipts}.AppendTo(dst)
	for _, r := range all {
		dst = wire.AppendUint(wire.AppendUint(dst, r.Client), r.Loan)
	}
	return dst
}

func (m *Machine) takeReceipts(box *mailbox, c *wire.Cursor) {
	for c.More() {
		m.loans.Receive(ClientID(box.id, c.Uint()&MaxClientNumber), c.Uint())
	}
}

// checkCredit refuses a pop that would add to loans that are at their limit.
func (m *Machine) checkCredit(cmd *command.Command, args [][]byte) (err error) {
	limitBytes := m.settings.RedeliverMaxBytes
	if !cmd.Is(command.Pops) || m.loans.Stats().HeldBytes < limitBytes && m.loans.OwedBytes(m.tx.Client) < limitBytes/clientShare {
		return nil
	}
	cmd.Keys.Each(args, func(key []byte, _ command.Access) {
		if m.tx.Redelivers(key) {
			err = command.Errorf("ERR nothing was popped: replies that clients have yet to receive may take %d bytes, and %d for one client; "+
				"read the earlier replies, or raise redeliver-max-memory", limitBytes, limitBytes/clientShare)
		}
	})
	return err
}

func (h host) GiveBack(args [][]byte) {
	sizeBytes := 2
	for _, arg := range args {
		sizeBytes += len(arg) + 2
	}
	h.current.undo = AppendCommand(append(make([]byte, 0, sizeBytes), byte(h.tx.DB)), args)
	switch {
	case !h.tx.Redelivers(args[1]):
	case command.Is(args[0], "zadd"):
		h.current.lent = len(args[3:]) / 2
	default:
		h.current.lent = len(args[2:])
	}
}

// sendUndo comes just before the reply of a pop that can be undone.
func (m *Machine) sendUndo(box *mailbox) {
	undo := m.current.undo
	if m.current.lent == 0 {
		box.add(Undo, m.tx.Client, undo)
		return
	}
	number := m.loans.Lend(m.tx.Client, loans.Loan{DB: int(undo[0]), Elements: m.current.lent, Undo: undo[1:]})
	var payload [10]byte
	box.add(Lent, m.tx.Client, wire.AppendUint(payload[:0], number))
}

// putBackLoans ends an entry. All that it recalled is back before any waiter is
// served. A loan whose key now holds another type stays until the key is gone.
func (m *Machine) putBackLoans() {
	if m.pause.Mode != NotPaused {
		return
	}
	m.loans.PutBack(func(loan loans.Loan) bool {
		m.enter(0, Request{DB: loan.DB, Flags: GivingBack})
		m.args = decodeCommand(&wire.Cursor{Rest: loan.Undo}, m.args)
		cmd, err := m.resolve(m.args)
		return err == nil && m.call(cmd, m.args) == nil
	})
	m.serveWaiters()
}
