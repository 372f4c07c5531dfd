package command

import (
	"math/rand/v2"

	"baton/fsm/internal/undo"
	"baton/fsm/keyspace"
	"baton/fsm/settings"
	"baton/internal/format"
	"baton/internal/glob"
	"baton/internal/resp"
	"baton/internal/wire"
)

// Tx is a command's view of the state machine. Everything that can differ
// between two runs of a command comes from here.
type Tx struct {
	Host Host
	// Rules and Table are those of the entry format in force.
	Rules    *format.Rules
	Table    *Table
	Keyspace *keyspace.Keyspace
	Settings *settings.Values
	// Out takes the reply.
	Out *resp.Writer
	// Rand is seeded from the entry.
	Rand *rand.Rand
	// NowUs is the leader's stamp, in microseconds of Unix time.
	NowUs int64

	// Client is the id of the client, unique in the cluster.
	Client uint64
	// User is the name of the client's ACL user.
	User string
	// DB is the selected database.
	DB int
	// Caching is true after CLIENT CACHING, which reverses whether reads are tracked.
	Caching bool
	// Nested is true in a transaction or script, where nothing may wait.
	Nested bool
	// Replaying is true for a command that a followed source has run. That source
	// alone decides what has expired.
	Replaying bool
	// ReadyKey is the key for whose sake a waiter's command runs again. It is
	// nil when a command runs for the first time.
	ReadyKey []byte
	// Unlogged is true while the leader answers a read without an entry. Then
	// nothing may change, so a command without a flag that sends it through the
	// log must not use any method that writes.
	Unlogged bool
	// Spent is shared by all commands of a transaction or script.
	Spent Spent
	// Undo is on in a script or transaction. It takes back changes to anything but keys.
	Undo *undo.Log

	recent recentItem
}

// Spent is the work of the running step that has a limit.
type Spent struct {
	Globs       glob.Budget
	ScriptSteps int
	// WorkNs is the sum of all charges. MaxWorkNs is its limit, or 0 for none.
	WorkNs, MaxWorkNs int
	// SeekNs is the greatest keyspace.Collection.SeekNs that the running command has met.
	SeekNs int
}

// Host is the state machine around a command.
type Host interface {
	// Call runs a command for a script and returns its error unwritten.
	Call(c *Command, args [][]byte) error
	// OutOfMemory reports whether the step began above maxmemory, with nothing to evict.
	OutOfMemory() bool
	// Parts returns the replicated state besides keys. Use StateOf.
	Parts() []Part
	// Push sends an out-of-band message, in RESP3, to a client. Its connection,
	// which alone knows the protocol in use by then, converts it if need be.
	Push(client uint64, message []byte)
	// Tell sends a notice to a client's connection, ahead of the reply.
	Tell(client uint64, notice Notice, detail []byte)
	// MayExpire is asked before an expired key is deleted.
	MayExpire() bool
	// FieldsExpired counts hash fields that were deleted because their time had passed.
	FieldsExpired(count int)
	// KeyChanged tells those who watch or cache a key that it changed.
	KeyChanged(db int, key []byte, class settings.Events)
	// KeyReady gives a key's waiters their turn after the current command.
	KeyReady(db int, key []byte)
	// DBReplaced is KeyChanged and KeyReady for all keys of a database that
	// now stands where old did.
	DBReplaced(db int, old *keyspace.DB)
	// Notify publishes a keyspace event.
	Notify(db int, class settings.Events, event string, key []byte)
	// Wait makes the client a waiter instead of replying.
	Wait(Wait)
	// GiveBack records the command that undoes the current one.
	GiveBack(args [][]byte)
}

// Part is a piece of replicated state besides keys, such as the loaded scripts.
type Part interface {
	// Freeze returns a function that encodes the part as it is now. The function
	// runs on another goroutine while the part changes. Equal state must give
	// equal bytes.
	Freeze() func(*wire.Encoder)
	// Decode fills a new part with what Freeze encoded.
	Decode(*wire.Decoder)
}

// StateOf returns the part of type T.
func StateOf[T Part](tx *Tx) T {
	for _, part := range tx.Host.Parts() {
		if found, ok := part.(T); ok {
			return found
		}
	}
	panic("the state machine lacks a part that a command needs")
}

// NowMs returns the leader's stamp in milliseconds of Unix time.
func (tx *Tx) NowMs() int64 { return tx.NowUs / 1000 }

// ExpiryClockMs returns the time by which keys and fields count as expired.
func (tx *Tx) ExpiryClockMs() int64 {
	if tx.Replaying {
		return 0
	}
	return tx.NowMs()
}

// Wait describes what a blocked command waits for.
type Wait struct {
	Keys [][]byte
	// Kind is the type that a key must hold for the command to run again.
	Kind keyspace.Kind
	// AnyChange makes it run again also when a key that is signalled is missing
	// or holds another type. Deleting or replacing a stream signals its key.
	AnyChange bool
	// DeadlineMs is when the client gets a null array instead; 0 is never.
	DeadlineMs int64
	// Args is the command to run again, usually the handler's own arguments.
	Args [][]byte
}

// Block ends a handler that has nothing to reply yet. Where waiting is not
// allowed it writes a null array. When a key is ready the command runs again
// with ReadyKey set; if it then blocks again, it keeps its place and its first Wait.
func (tx *Tx) Block(w Wait) error {
	if tx.Nested {
		tx.Out.NullArray()
	} else {
		tx.Host.Wait(w)
	}
	return nil
}

// Candidates returns the keys that a blocking pop should try, in order: all of
// them at first, and only the ready one when it runs again.
func (tx *Tx) Candidates(keys [][]byte) [][]byte {
	if tx.ReadyKey != nil {
		return [][]byte{tx.ReadyKey}
	}
	return keys
}

// Redelivers reports whether a pop from key must call GiveBack even if it is not a blocking one.
func (tx *Tx) Redelivers(key []byte) bool { return !tx.Nested && tx.Settings.Redelivers(key) }

// GiveBack names the LPUSH, RPUSH or ZADD NX that returns what a pop took. It
// runs if the client turns out not to have got the reply.
func (tx *Tx) GiveBack(args ...[]byte) {
	if !tx.Nested {
		tx.Host.GiveBack(args)
	}
}
