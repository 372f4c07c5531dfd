package fsm

import (
	"bytes"
	"iter"

	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// Request is the start of a request: who asks, and in what connection state.
// The steps follow it, each a command or a transaction.
type Request struct {
	// Client numbers the connection within its mailbox.
	Client uint64
	Flags  RequestFlags
	DB     int
	// User is the ACL user, or "" for the default one.
	User string
}

// RequestFlags qualify a request. The bits are stored in entries.
type RequestFlags uint64

// The flags.
const (
	// RESP3 asks for replies in RESP3.
	RESP3 RequestFlags = 1 << iota
	// HangUp has no steps and no outputs. It drops all that the client held.
	HangUp
	// GivingBack returns popped elements. No limit or access rule refuses it.
	GivingBack
	// caching keeps the mark of AppendCaching for a step that waits.
	caching
	// receipts has those of AppendReceipts in place of steps.
	receipts
)

// AppendTo appends the encoded start of a request.
func (r Request) AppendTo(dst []byte) []byte {
	dst = wire.AppendUint(dst, r.Client)
	dst = wire.AppendUint(dst, uint64(r.Flags))
	dst = wire.AppendUint(dst, uint64(r.DB))
	return wire.AppendBytes(dst, r.User)
}

func decodeRequest(c *wire.Cursor) Request {
	client, flags, db, user := c.Uint(), c.Uint(), c.Uint(), c.Text()
	if db >= keyspace.Databases || client > MaxClientNumber {
		c.Fail()
	}
	return Request{Client: client, Flags: RequestFlags(flags), DB: int(db), User: user}
}

// WithoutSteps returns the start of an encoded request.
func WithoutSteps(request []byte) []byte {
	c := wire.Cursor{Rest: request}
	decodeRequest(&c)
	return request[:len(request)-len(c.Rest)]
}

// AppendCommand appends a step that is one command: the number of arguments,
// then each argument.
func AppendCommand(dst []byte, args [][]byte) []byte {
	dst = wire.AppendUint(dst, uint64(len(args)))
	for _, arg := range args {
		dst = wire.AppendBytes(dst, arg)
	}
	return dst
}

// AppendTransaction appends a step that is an EXEC: a zero, then the commands,
// each from AppendCommand, as one byte string.
func AppendTransaction(dst, commands []byte) []byte {
	return wire.AppendBytes(append(dst, 0), commands)
}

// cachingMark is a zero in two bytes. No count is written so, and thus no step starts so.
const cachingMark = "\x80\x00"

// AppendCaching marks the step that follows as coming after CLIENT CACHING.
func AppendCaching(dst []byte) []byte { return append(dst, cachingMark...) }

func decodeCaching(c *wire.Cursor) (marked bool) {
	c.Rest, marked = bytes.CutPrefix(c.Rest, []byte(cachingMark))
	return marked
}

// decodeCommand reads what AppendCommand wrote, reusing args. It returns no
// arguments at the start of a transaction.
func decodeCommand(c *wire.Cursor, args [][]byte) [][]byte {
	args = args[:0]
	n, rest := c.Count(), c.Rest
	for ; n > 0 && len(rest) > 0 && rest[0] < 0x80 && int(rest[0]) < len(rest); n-- { // most lengths take one byte
		end := 1 + int(rest[0])
		args, rest = append(args, rest[1:end:end]), rest[end:]
	}
	for c.Rest = rest; n > 0; n-- {
		args = append(args, c.Bytes())
	}
	return args
}

// Commands yields the commands of encoded steps, those in transactions included.
// The arguments are only lent.
func Commands(steps []byte) iter.Seq[[][]byte] {
	return func(yield func([][]byte) bool) {
		var args [][]byte
		for c := (wire.Cursor{Rest: steps}); c.More(); {
			decodeCaching(&c)
			if args = decodeCommand(&c, args); len(args) == 0 {
				c.Uint() // the size of a transaction, whose commands follow
			} else if !yield(args) {
				return
			}
		}
	}
}

// clientBits is how much of a client id numbers the connection. The rest is its
// mailbox, which keeps ids exact in a float for the first 131,072 node starts.
const clientBits = 36

// MaxClientNumber is the last connection number of a mailbox.
const MaxClientNumber = 1<<clientBits - 1

// ClientID returns the cluster-wide id of a mailbox's connection.
func ClientID(mailboxID, number uint64) uint64 { return mailboxID<<clientBits | number }

func mailboxOf(client uint64) uint64 { return client >> clientBits }
