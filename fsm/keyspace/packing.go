package keyspace

import (
	"encoding/binary"
	"math"

	"baton/fsm/dict"
	"baton/fsm/internal/shelf"
	"baton/internal/wire"
)

// A key is either open, as an Item in the dict, or packed, as a record on the
// shelf. An open key costs four heap objects and about 150 bytes besides its
// content; a packed one, about 25 bytes. A small key is packed some time after it
// was opened, is read where it lies, and is opened again by Edit. Which form a key
// has never shows, so replicas need not agree on it.

const (
	// maxPackedBytes is the highest charge of a key that is packed. A longer one
	// would gain little, and a write to a packed key copies all of it.
	maxPackedBytes = shelf.MaxRecordBytes
	// keptOpen is how many of a database's latest small keys stay open, so that a
	// lock, or a job that a worker takes at once, is never packed.
	keptOpen = 1024
	// maxStaleKeys bounds the names that a script leaves waiting when it makes and deletes keys without end.
	maxStaleKeys = 16 * keptOpen
	// packedGeneration is that of an item read from a record, which Edit must copy.
	packedGeneration = math.MaxUint32
)

// Packable is a Value that can be stored as its encoding while it is small.
type Packable interface {
	// AppendPacked appends what Encode would write. It returns nil if the value cannot be packed.
	AppendPacked(dst []byte) []byte
}

// Unpackers holds the inverse of AppendPacked for each kind that is Packable, of
// which none may be a queue. The value shares the bytes, and is never changed.
type Unpackers [Kinds]func(packed []byte) Value

// record is a key and its item, as Freeze encodes them.
type record []byte

func appendRecord(dst []byte, key string, it *Item) record {
	dst = wire.AppendBytes(dst, key)
	dst = binary.AppendVarint(dst, it.ExpireAtMs)
	dst = binary.AppendVarint(dst, it.WrittenAtMs)
	value, _ := it.Value.(Packable)
	return value.AppendPacked(append(dst, byte(it.Value.Kind())))
}

func (r record) key() string {
	c := wire.Cursor{Rest: r}
	return wire.View(c.Bytes())
}

func (db *DB) unpack(r record) *Item {
	c := wire.Cursor{Rest: r}
	signed := func() int64 { n := c.Uint(); return int64(n>>1) ^ -int64(n&1) }
	key, expireAtMs, writtenAtMs, kind := c.Bytes(), signed(), signed(), c.Byte()
	value := db.unpackers[kind](c.Rest)
	return &Item{Value: value, ExpireAtMs: expireAtMs, WrittenAtMs: writtenAtMs, sizeBytes: charge(len(key), value), generation: packedGeneration}
}

// shelfHash shortens a position in a dict, and keeps the order.
func shelfHash(position uint64) uint32 { return uint32(position >> (dict.PositionBits - 32)) }

func recordHash(r []byte) uint32 { return shelfHash(dict.Position(record(r).key())) }

// packed returns the record of a key with its hash, or nil.
func (db *DB) packed(key []byte) (record, uint32) {
	if db.shelf.Len() == 0 {
		return nil, 0
	}
	hash := shelfHash(dict.Position(wire.View(key)))
	if r := record(db.shelf.Get(hash)); r != nil && r.key() == wire.View(key) {
		return r, hash
	}
	return nil, 0
}

// takePacked removes the record of a key and returns it, or nil.
func (db *DB) takePacked(key []byte) record {
	r, hash := db.packed(key)
	if r != nil {
		db.shelf.Delete(hash)
	}
	return r
}

// takePackedItem is takePacked for a caller that needs the item.
func (db *DB) takePackedItem(key []byte) *Item {
	if r := db.takePacked(key); r != nil {
		return db.unpack(r)
	}
	return nil
}

// small reports whether an item, which may be nil, has the kind and size to be packed.
func (db *DB) small(it *Item) bool {
	return it != nil && it.sizeBytes <= maxPackedBytes && db.unpackers[it.Value.Kind()] != nil
}

// packLater notes a key that has become open and small.
func (db *DB) packLater(key string) {
	if len(db.toPack) < db.items.Len()+maxStaleKeys {
		db.toPack = append(db.toPack, key)
	}
}

// Pack packs the small keys that have been open longest. It must not come between
// Begin and Commit. If it returns true, items from Edit may no longer be changed.
func (ks *Keyspace) Pack() (packed bool) {
	for _, db := range ks {
		for len(db.toPack) > keptOpen {
			key := []byte(db.toPack[0])
			db.toPack[0], db.toPack = "", db.toPack[1:]
			if it, _ := db.items.Get(key); db.small(it) && db.pack(wire.View(key), it) {
				db.items.Delete(key)
				packed = true
			}
		}
	}
	return packed
}

// putPacked stores a new key from a snapshot without opening it, if it can be packed.
func (db *DB) putPacked(key []byte, it *Item) bool {
	it.sizeBytes = charge(len(key), it.Value)
	if !db.small(it) {
		return false
	}
	if _, open := db.items.Get(key); open || !db.pack(wire.View(key), it) {
		return false
	}
	if db.sizeBytes += it.sizeBytes; it.ExpireAtMs != 0 {
		db.expiries.Set(expiry{it.ExpireAtMs, string(key)})
	}
	return true
}

// pack puts a small item on the shelf, unless its value or the shelf refuses.
func (db *DB) pack(key string, it *Item) bool {
	if it.sizeBytes != charge(len(key), it.Value) { // unpack could not tell what was charged
		return false
	}
	if db.scratch == nil {
		db.scratch = make([]byte, 0, maxPackedBytes)
	}
	return db.shelf.Add(appendRecord(db.scratch, key, it))
}
