// Package rdb reads and writes the format in which Redis and Valkey store data:
// whole files, and the payloads of DUMP and FUNCTION DUMP.
//
// Invariant: input is not trusted. Memory and time are proportional to the bytes
// that have arrived, never to a length that they claim, and a value is handed
// out one element at a time, whatever its size and encoding.
package rdb

import (
	"cmp"
	"fmt"
	"iter"
	"strconv"
)

// Version is a version of the format. Redis and Valkey share those up to 11.
// Redis goes on from 12 and Valkey from 80, each with type numbers of its own.
type Version int

// The versions that are written, each named for the first server that reads it.
const (
	Redis5  Version = 9
	Redis70 Version = 10 // adds functions, and the counters of streams and groups
	Redis72 Version = 11 // adds the time at which a consumer was last given an entry
	Redis74 Version = 12 // adds expiry times of hash fields
	Valkey9 Version = 80 // adds them too

	newestRedis  Version = 17
	newestValkey Version = 81
)

func (v Version) isValkey() bool { return v >= Valkey9 }

func (v Version) known() bool { return v >= 1 && v <= newestRedis || v >= Valkey9 && v <= newestValkey }

// Kind is a data type.
type Kind uint8

// The kinds.
const (
	String Kind = iota
	List
	Set
	SortedSet
	Hash
	Stream
	// Library is a function library. It has no key, and its one element is its code.
	Library
	// Foreign is any other type, such as a module's. It has no elements.
	Foreign
)

// Element is one part of a value. It is only lent, until the next one.
type Element struct {
	// Text is a string or a piece of one, an element of a list, a member, or the name of a field.
	Text []byte
	// Score is a member's, in a sorted set.
	Score float64
	// Value and ExpiresAtMs, which is 0 for never, are a hash field's.
	Value       []byte
	ExpiresAtMs int64
	// ID and Fields, which are names and values in turn, are a stream entry's.
	ID     ID
	Fields [][]byte
}

// SizeBytes returns the length of the element's texts, with a byte for each of an entry's.
func (e *Element) SizeBytes() int {
	sizeBytes := len(e.Text) + len(e.Value)
	for _, field := range e.Fields {
		sizeBytes += 1 + len(field)
	}
	return sizeBytes
}

// Value is a value to be written.
type Value struct {
	Kind Kind
	// Len counts the bytes of a string, and the elements of anything else.
	Len int
	// Elements may be gone through more than once.
	Elements iter.Seq[*Element]
	// FieldsExpire says that a field of a hash has an expiry time.
	FieldsExpire bool
	Stream       StreamState
}

// Version returns the oldest version that holds the value and that Valkey reads.
func (v *Value) Version() Version {
	switch s := &v.Stream; {
	case v.FieldsExpire:
		return Valkey9
	case v.Kind == Stream && (len(s.Groups) > 0 || s.EntriesAdded != int64(v.Len) || s.MaxDeletedID != ID{}):
		return Redis70
	}
	return Redis5
}

// ID names an entry of a stream.
type ID struct{ Ms, Seq uint64 }

// Compare orders ids.
func (i ID) Compare(other ID) int {
	return cmp.Or(cmp.Compare(i.Ms, other.Ms), cmp.Compare(i.Seq, other.Seq))
}

func (i ID) String() string {
	return strconv.FormatUint(i.Ms, 10) + "-" + strconv.FormatUint(i.Seq, 10)
}

// StreamState is what a stream has besides its entries.
type StreamState struct {
	LastID, MaxDeletedID ID
	EntriesAdded         int64
	Groups               []Group
}

// Group is a consumer group.
type Group struct {
	Name        string
	LastID      ID
	EntriesRead int64 // -1 if it cannot be told
	Consumers   []Consumer
}

// Consumer is a member of a group.
type Consumer struct {
	Name     string
	SeenMs   int64
	ActiveMs int64 // -1 if it has been given nothing
	Pending  []Delivery
}

// Delivery is an entry that a consumer has not acknowledged. The entry may be gone.
type Delivery struct {
	ID    ID
	AtMs  int64
	Count int64
}

// Error says why input cannot be read, and where.
type Error struct {
	// Offset counts the bytes that had been read when the fault showed.
	Offset int64
	Cause  error
}

func (e *Error) Error() string { return fmt.Sprintf("%v, at offset %d", e.Cause, e.Offset) }

func (e *Error) Unwrap() error { return e.Cause }

// The numbers of the encodings that Redis and Valkey share.
const (
	typeString            = 0
	typeList              = 1
	typeSet               = 2
	typeSortedSetText     = 3
	typeHash              = 4
	typeSortedSet         = 5
	typeModule            = 7
	typeHashZipmap        = 9
	typeListZiplist       = 10
	typeSetIntset         = 11
	typeSortedSetZiplist  = 12
	typeHashZiplist       = 13
	typeListZiplists      = 14
	typeStream1           = 15
	typeHashListpack      = 16
	typeSortedSetListpack = 17
	typeListListpacks     = 18
	typeStream2           = 19
	typeSetListpack       = 20
	typeStream3           = 21
)

// Valkey's own.
const typeValkeyExpiringHash = 22

// Redis's own. A draft is from the release candidates of 7.4.
const (
	typeExpiringHashDraft         = 22
	typeExpiringHashListpackDraft = 23
	typeExpiringHash              = 24
	typeExpiringHashListpack      = 25
	typeStream4                   = 26
	typeStream5                   = 27
	typeArray                     = 28
	typeTemplateListpack          = 29
	typeTemplateListpackByID      = 30
	typeTemplate                  = 31
	typeTemplateByID              = 32
)

// What a file holds besides values.
const (
	opEnterpriseIdleTime = 107 // Redis Enterprise, and so Redis Cloud
	opEnterpriseSlot     = 121
	opTemplate           = 242 // Redis only
	opKeyMetadata        = 243 // in Valkey, a slot that was being imported
	opSlotSizes          = 244
	opLibrary            = 245
	opModuleData         = 247
	opIdleTime           = 248
	opFrequency          = 249
	opProperty           = 250
	opDatabaseSize       = 251
	opExpiryMs           = 252
	opExpiry             = 253
	opDatabase           = 254
	opEnd                = 255
)

// The first byte of a length, or of a string that is not stored as it is.
const (
	length14Bits = 0x40
	length32Bits = 0x80
	length64Bits = 0x81
	textInt8     = 0xc0
	textInt16    = 0xc1
	textInt32    = 0xc2
	textLZF      = 0xc3
)
