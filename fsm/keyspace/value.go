package keyspace

import (
	"baton/fsm/internal/timetable"
	"baton/internal/wire"
)

// Kind is a data type. The numbers are stored in snapshots.
type Kind uint8

// The data types.
const (
	String Kind = iota
	List
	Set
	SortedSet
	Hash
	Stream
	Kinds // the number of kinds
)

// String returns the name that TYPE gives.
func (k Kind) String() string {
	return [Kinds]string{"string", "list", "set", "zset", "hash", "stream"}[k]
}

// Value is what a key holds.
//
// A value that is encoded and decoded must be indistinguishable from the
// original: the same replies, the same SizeBytes, the same encoding. So layout
// that depends on history, such as chunk boundaries, must either be encoded or
// never show.
type Value interface {
	Kind() Kind
	// Empty reports whether the key should cease to exist. It is always false
	// for strings and streams.
	Empty() bool
	// SizeBytes is the memory charged for the value, by formula, in O(1).
	SizeBytes() int64
	// Encoding is the name that OBJECT ENCODING gives.
	Encoding() string
	// Clone returns an independent copy, in O(log N) or less. Either may then
	// change while the other is being encoded on another goroutine.
	Clone() Value
	// Encode writes the value. It runs on another goroutine, concurrently with
	// reads and with Clone, and must not change anything.
	Encode(*wire.Encoder)
}

// Timed is a value whose fields can expire one by one.
type Timed interface {
	Value
	// Len returns the number of fields, expired ones included.
	Len() int
	// Times returns the fields' expiry times. It is nil only if there has been
	// none since the value was made or decoded.
	Times() *timetable.Table
}

// Collection is a value in which finding one element can take long.
type Collection interface {
	// SeekNs is about how many nanoseconds it takes to find, add or remove an
	// element. Like SizeBytes it is by formula, and the same after a snapshot.
	SeekNs() int
}

// Decoders holds, for each kind, the inverse of Value.Encode. A decoder reports
// impossible input through the Decoder's Fail.
type Decoders [Kinds]func(*wire.Decoder) Value

// Item is a key's value and what is known about it.
type Item struct {
	Value       Value
	ExpireAtMs  int64 // 0 means never
	WrittenAtMs int64

	sizeBytes  int64  // as last charged to the database
	generation uint32 // unless it is the current one, a snapshot may share the item
	saved      bool   // the journal can put back its key
}

// Expired reports whether the item's time has run out at nowMs, or that of all its fields.
func (it *Item) Expired(nowMs int64) bool {
	if it.ExpireAtMs != 0 && nowMs > it.ExpireAtMs {
		return true
	}
	timed, ok := it.Value.(Timed)
	if !ok || timed.Times() == nil {
		return false
	}
	_, lastMs := timed.Times().At(timed.Len() - 1)
	return lastMs != 0 && nowMs > lastMs
}

// Times returns the expiry times of the value's fields, or nil.
func (it *Item) Times() *timetable.Table {
	if timed, ok := it.Value.(Timed); ok {
		return timed.Times()
	}
	return nil
}

// SizeBytes returns the memory charged for the key and its value.
func (it *Item) SizeBytes() int64 { return it.sizeBytes }
