package fsm

import "baton/internal/wire"

// OutputKind says what an output is. The numbers are stored in snapshots.
type OutputKind byte

// The kinds of output.
const (
	// Reply answers the client's next unanswered step.
	Reply OutputKind = 1 + iota
	// End ends a request, or the wait that a request left behind. Read it with Ending.
	End
	// Undo comes just before the Reply of a blocking pop. If that reply cannot
	// reach the client, pass the payload to AppendGiveBack.
	Undo
	// Push is an out-of-band message for the client, in RESP3.
	Push
	// SharedState is for the node itself. Read it with DecodeShared.
	SharedState
	// Notice is for the client's connection: a command.Notice and then its detail.
	Notice
	// Lent comes just before the Reply of a pop whose elements go back unless the
	// node logs a Receipt. It takes the place of an Undo. Read it with Loan.
	Lent
)

// Status is why a request ended.
type Status byte

// The statuses. Steps without a Reply did not run, except the one that Blocked.
const (
	// Done asks for the remaining steps, if any, in another request.
	Done Status = iota
	// Blocked means that the next step waits. Its Reply and another End follow.
	Blocked
	// Held means that a pause holds the next step. Send it again after the pause.
	Held
	// NeedsLog ends a read whose next step must go through the log.
	NeedsLog
)

// Output is one thing that the state machine has to tell a node.
type Output struct {
	Kind OutputKind
	// Client numbers the connection within the mailbox.
	Client  uint64
	Payload []byte
}

// NextOutput decodes one of a series of outputs.
func NextOutput(c *wire.Cursor) Output {
	o := Output{Kind: OutputKind(c.Byte()), Client: c.Uint(), Payload: c.Bytes()}
	if o.Kind == End && len(o.Payload) != 2 || o.Kind == Notice && len(o.Payload) == 0 {
		c.Fail()
	}
	return o
}

// Ending returns the content of an End: the status and the database now selected.
func (o Output) Ending() (status Status, db int) { return Status(o.Payload[0]), int(o.Payload[1]) }

// Loan returns the content of a Lent: a number that rises with each.
func (o Output) Loan() uint64 { return (&wire.Cursor{Rest: o.Payload}).Uint() }

// AppendGiveBack appends a whole request that carries out an Undo.
func AppendGiveBack(dst []byte, client uint64, undo []byte) []byte {
	return append(Request{Client: client, Flags: GivingBack, DB: int(undo[0])}.AppendTo(dst), undo[1:]...)
}

// Delivery is what one entry added to one mailbox.
type Delivery struct {
	Mailbox uint64
	// Index is the entry's. It orders and acknowledges deliveries.
	Index uint64
	// LastSeq is the last request of the mailbox that had been applied.
	LastSeq uint64
	// Outputs is read with NextOutput. Nothing changes it.
	Outputs []byte
}
