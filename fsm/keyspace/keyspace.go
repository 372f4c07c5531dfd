// Package keyspace stores the keys of the sixteen databases and their expiry times.
//
// Invariant: an Item that a snapshot can see is never changed. Freeze starts a
// new generation, and Edit replaces an item of an older one by a copy.
package keyspace

import (
	"github.com/tidwall/btree"

	"baton/fsm/dict"
	"baton/fsm/internal/shelf"
	"baton/fsm/internal/timetable"
	"baton/internal/wire"
)

const (
	// Databases is the number of databases.
	Databases = 16
	// keyOverheadBytes is what a key is charged besides its name and value.
	keyOverheadBytes = 96
)

// Keyspace is all the databases. Only its methods may replace one.
type Keyspace [Databases]*DB

// New returns an empty Keyspace that packs no keys.
func New() *Keyspace { return NewPacking(&Unpackers{}) }

// NewPacking returns an empty Keyspace that packs small keys of the given kinds.
func NewPacking(unpackers *Unpackers) *Keyspace {
	var ks Keyspace
	j := &journal{}
	for i := range ks {
		ks[i] = newDB(j, unpackers)
	}
	return &ks
}

// SizeBytes returns the memory charged for all keys and values.
func (ks *Keyspace) SizeBytes() int64 {
	var total int64
	for _, db := range ks {
		total += db.sizeBytes
	}
	return total
}

// Freeze returns a function that encodes the keyspace as it is now. It copies
// only a list of the segments that hold packed keys.
func (ks *Keyspace) Freeze() func(*wire.Encoder) {
	var frozen [Databases]contents
	for i, db := range ks {
		frozen[i] = db.contents.clone()
		db.generation++
	}
	return func(e *wire.Encoder) {
		for i := range frozen {
			frozen[i].encode(e)
		}
	}
}

// Decode fills an empty Keyspace with what Freeze encoded.
func (ks *Keyspace) Decode(d *wire.Decoder, decoders Decoders) {
	DecodeItems(d, decoders, func(db int, key []byte, it Item) {
		if !ks[db].putPacked(key, &it) {
			ks[db].Put(key, it.Value, it.ExpireAtMs, it.WrittenAtMs)
		}
	})
}

// DecodeItems calls visit with each key that Freeze encoded.
func DecodeItems(d *wire.Decoder, decoders Decoders, visit func(db int, key []byte, it Item)) {
	for db := range Databases {
		for range d.Each {
			key, expireAtMs, writtenAtMs := d.Bytes(), d.Int(), d.Int()
			value := decoders[d.Below(int(Kinds))](d)
			if d.Err() != nil || value.Empty() {
				d.Fail(wire.ErrMalformed)
				return
			}
			visit(db, key, Item{Value: value, ExpireAtMs: expireAtMs, WrittenAtMs: writtenAtMs})
		}
	}
}

// DB is one database. It does not know the time: expired keys are present until
// they are deleted.
type DB struct {
	contents
	expiries   *btree.BTreeG[expiry]
	timed      timetable.Table // for each key with expiring fields, when the first does
	queues     queueIndex
	sizeBytes  int64
	generation uint32
	journal    *journal

	unpackers *Unpackers
	toPack    []string // keys in the order in which they became open and small; some may be neither by now
	scratch   []byte   // for building a record
}

type expiry struct {
	atMs int64
	key  string
}

// NewDB returns an empty database.
func NewDB() *DB { return newDB(&journal{}, &Unpackers{}) }

func newDB(j *journal, unpackers *Unpackers) *DB {
	sooner := func(a, b expiry) bool { return a.atMs < b.atMs || a.atMs == b.atMs && a.key < b.key }
	return &DB{
		contents: contents{dict.New[*Item](), shelf.New(recordHash)}, journal: j, unpackers: unpackers,
		expiries: btree.NewBTreeGOptions(sooner, btree.Options{NoLocks: true}),
	}
}

// clone returns a copy that shares the items.
func (db *DB) clone() DB {
	c := *db
	c.contents, c.expiries, c.timed, c.queues = db.contents.clone(), db.expiries.Copy(), db.timed.Clone(), db.queues.clone()
	return c
}

// Len returns the number of keys.
func (db *DB) Len() int { return db.len() }

// Expiring returns the number of keys that have an expiry time.
func (db *DB) Expiring() int { return db.expiries.Len() }

// Timed returns the keys that have expiring fields, each with the time of its
// first. The table must not be changed.
func (db *DB) Timed() *timetable.Table { return &db.timed }

// Get returns the item at key, or nil. The item must not be changed.
func (db *DB) Get(key []byte) *Item {
	if it, found := db.items.Get(key); found {
		return it
	}
	if r, _ := db.packed(key); r != nil {
		return db.unpack(r)
	}
	return nil
}

// ExpiringAt returns the key at a rank from 0 to Expiring()-1, soonest first.
func (db *DB) ExpiringAt(rank int) (key string, atMs int64) {
	e, _ := db.expiries.GetAt(rank)
	return e.key, e.atMs
}

// Edit returns the form of it, the item at key, whose value may be changed.
func (db *DB) Edit(key []byte, it *Item) *Item {
	if it.generation == db.generation && db.mayChange(key, it) {
		return it
	}
	own := *it
	own.Value, own.generation, own.saved = it.Value.Clone(), db.generation, false
	db.save(key, it, &own)
	name := string(key)
	if _, wasOpen := db.items.Set(name, &own); !wasOpen {
		db.takePacked(key)
		db.packLater(name)
	}
	return &own
}

// Put stores a value that nothing else refers to, and returns the item that it
// replaced, or nil.
func (db *DB) Put(key []byte, value Value, expireAtMs, nowMs int64) (old *Item) {
	it, name := &Item{Value: value, ExpireAtMs: expireAtMs, generation: db.generation}, string(key)
	old, wasOpen := db.items.Set(name, it)
	if !wasOpen {
		old = db.takePackedItem(key)
	}
	db.save(key, old, it)
	db.forget(key, old)
	if expireAtMs != 0 {
		db.expiries.Set(expiry{expireAtMs, name})
	}
	db.Written(key, it, nowMs)
	db.queues.add(name, it)
	if db.small(it) && (!wasOpen || !db.small(old)) {
		db.packLater(name)
	}
	return old
}

// charge returns the memory charged for a key and its value.
func charge(keyBytes int, value Value) int64 {
	return keyOverheadBytes + int64(keyBytes) + value.SizeBytes()
}

// Written records that the value of an item from Edit has changed.
func (db *DB) Written(key []byte, it *Item, nowMs int64) {
	size, wasLarge := charge(len(key), it.Value), it.sizeBytes > maxPackedBytes
	db.sizeBytes += size - it.sizeBytes
	db.queues.resize(wire.View(key), it, size)
	if wasLarge && db.small(it) {
		db.packLater(string(key))
	}
	it.WrittenAtMs = nowMs
	if times := it.Times(); times != nil {
		_, firstMs := times.At(0)
		db.timed.Set(key, firstMs)
	}
}

// SetExpiry changes the expiry time of an item from Edit. 0 means never.
func (db *DB) SetExpiry(key []byte, it *Item, atMs int64) {
	if it.ExpireAtMs != 0 {
		db.expiries.Delete(expiry{it.ExpireAtMs, wire.View(key)})
	}
	if it.ExpireAtMs = atMs; atMs != 0 {
		db.expiries.Set(expiry{atMs, string(key)})
	}
}

// Delete removes key and returns its item, or nil.
func (db *DB) Delete(key []byte) *Item {
	old, wasOpen := db.items.Delete(key)
	if !wasOpen {
		old = db.takePackedItem(key)
	}
	if old != nil {
		db.save(key, old, nil)
	}
	db.forget(key, old)
	return old
}

func (db *DB) forget(key []byte, old *Item) {
	if old == nil {
		return
	}
	db.sizeBytes -= old.sizeBytes
	db.queues.drop(wire.View(key), old)
	if old.Times() != nil {
		db.timed.Set(key, 0)
	}
	if old.ExpireAtMs != 0 {
		db.expiries.Delete(expiry{old.ExpireAtMs, wire.View(key)})
	}
}
