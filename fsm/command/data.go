package command

import (
	"bytes"
	"math/bits"

	"baton/fsm/keyspace"
	"baton/fsm/settings"
)

// What it costs to find a key, and to add or remove one.
const (
	lookupNs = 60
	keyNs    = 900
	// keyLevelNs is what a new key costs for each doubling of its database, in cache misses and garbage collection.
	keyLevelNs = 120
)

// recentItem saves Changed the look-up that Edit has just made.
type recentItem struct {
	db   *keyspace.DB
	key  []byte
	item *keyspace.Item
}

// Store returns the selected database. Use it to list and count keys; it holds
// expired ones too, until Lookup meets them.
func (tx *Tx) Store() *keyspace.DB { return tx.Keyspace[tx.DB] }

// Lookup returns the item at key, or nil if it is missing or expired. The item
// must not be changed. Meeting an expired key deletes it, so do not call Lookup
// while iterating over the Store.
func (tx *Tx) Lookup(key []byte) *keyspace.Item {
	tx.Spent.WorkNs += lookupNs
	db, nowMs := tx.Store(), tx.ExpiryClockMs()
	it := db.Get(key)
	switch {
	case it == nil, it.ExpireAtMs == 0 && db.Timed().Len() == 0:
		return it
	case !it.Expired(nowMs):
		if tx.Unlogged && db.Timed().AnyPassed(nowMs) && it.Times().AnyPassed(nowMs) {
			tx.Host.MayExpire() // it may not, and sends the read through the log
		}
		return it
	case !tx.Host.MayExpire():
	case it.ExpireAtMs != 0 && nowMs > it.ExpireAtMs:
		tx.remove(key)
		tx.Changed(key, settings.EventExpired, "expired")
	default: // with its last field
		tx.remove(key)
		tx.Host.FieldsExpired(it.Times().Len())
		tx.Changed(key, settings.EventExpired, "hexpired")
		tx.Notify(key, settings.EventGeneric, "del")
	}
	return nil
}

// Read returns the value at key, which must not be changed. A missing key gives
// nil, and another type ErrWrongType.
func Read[T keyspace.Value](tx *Tx, key []byte) (T, error) {
	it := tx.Lookup(key)
	if it != nil {
		tx.meet(it.Value)
	}
	return valueOf[T](it)
}

// Edit is like Read, but the value may be changed. Call Changed afterwards.
func Edit[T keyspace.Value](tx *Tx, key []byte) (T, error) {
	it := tx.Lookup(key)
	if value, err := valueOf[T](it); it == nil || err != nil {
		return value, err
	}
	db := tx.Store()
	tx.meet(it.Value)
	tx.recent = recentItem{db, append(tx.recent.key[:0], key...), db.Edit(key, it)}
	return valueOf[T](tx.recent.item)
}

// EditOrCreate is like Edit, but stores create() at a missing key.
func EditOrCreate[T keyspace.Value](tx *Tx, key []byte, create func() T) (T, error) {
	value, err := Edit[T](tx, key)
	var missing T
	if err == nil && keyspace.Value(value) == keyspace.Value(missing) {
		value = create()
		tx.Put(key, value, 0)
	}
	return value, err
}

func valueOf[T keyspace.Value](it *keyspace.Item) (value T, err error) {
	if it == nil {
		return value, nil
	}
	value, ok := it.Value.(T)
	if !ok {
		return value, ErrWrongType
	}
	return value, nil
}

// Put creates or replaces key, with an expiry time or 0. Nothing else may refer
// to the value: to move or copy a key, Put a Clone. Call Changed afterwards.
func (tx *Tx) Put(key []byte, value keyspace.Value, expireAtMs int64) {
	tx.recent.db = nil
	tx.Spent.WorkNs += max(keyNs, keyLevelNs*bits.Len(uint(tx.Store().Len())))
	old := tx.Store().Put(key, value, expireAtMs, tx.NowMs())
	if old == nil || old.Expired(tx.NowMs()) {
		tx.Notify(key, settings.EventNew, "new")
	}
	tx.Signal(key)
}

// Delete removes key and reports whether it was there. If so, call Changed.
func (tx *Tx) Delete(key []byte) bool {
	if tx.Lookup(key) == nil {
		return false
	}
	tx.remove(key)
	return true
}

func (tx *Tx) remove(key []byte) {
	tx.recent.db = nil
	tx.Spent.WorkNs += keyNs
	if old := tx.Store().Delete(key); old.Value.Kind() == keyspace.Stream {
		tx.Signal(key)
	}
}

// SetExpiry changes the expiry time of a key that exists; 0 means never. Call
// Changed afterwards.
func (tx *Tx) SetExpiry(key []byte, atMs int64) {
	tx.Spent.WorkNs += keyNs
	tx.Store().SetExpiry(key, tx.edited(key), atMs)
}

// Changed must follow every change to a key. It charges the key's memory, fails
// the transactions that watch it, invalidates clients' caches and publishes the
// event, unless that is "". A collection that is now empty is deleted.
func (tx *Tx) Changed(key []byte, class settings.Events, event string) {
	it := tx.Accounted(key)
	tx.Host.KeyChanged(tx.DB, key, class)
	if event != "" {
		tx.Notify(key, class, event)
	}
	if it != nil && it.Value.Empty() {
		tx.remove(key)
		tx.Notify(key, settings.EventGeneric, "del")
	}
}

// Accounted charges the memory of a key and returns its item, or nil. It stands
// in for Changed where WATCH and client caches are not meant to see the change,
// as with a stream's consumer groups.
func (tx *Tx) Accounted(key []byte) *keyspace.Item {
	it := tx.edited(key)
	if it != nil {
		tx.meet(it.Value)
		tx.Store().Written(key, it, tx.NowMs())
	}
	return it
}

func (tx *Tx) edited(key []byte) *keyspace.Item {
	db := tx.Store()
	if tx.recent.db == db && bytes.Equal(tx.recent.key, key) {
		return tx.recent.item
	}
	if it := db.Get(key); it != nil {
		return db.Edit(key, it)
	}
	return nil
}

// Forget drops what the Tx remembers of the keyspace. The state machine calls
// it before a snapshot, and around a script or transaction.
func (tx *Tx) Forget() { tx.recent.db, tx.recent.item = nil, nil }

// Notify publishes a keyspace event.
func (tx *Tx) Notify(key []byte, class settings.Events, event string) {
	tx.Host.Notify(tx.DB, class, event, key)
}

// Signal gives the waiters of key their turn after the current command. Put
// does so itself, which is enough for types whose waiters wait for the key to exist.
func (tx *Tx) Signal(key []byte) { tx.Host.KeyReady(tx.DB, key) }

// Flush empties a database.
func (tx *Tx) Flush(db int) {
	tx.Forget()
	tx.Spent.WorkNs += keyNs
	tx.Host.DBReplaced(db, tx.Keyspace.Flush(db))
}

// Swap exchanges two databases.
func (tx *Tx) Swap(a, b int) {
	if ks := tx.Keyspace; a != b {
		ks.Swap(a, b)
		tx.Host.DBReplaced(a, ks[b])
		tx.Host.DBReplaced(b, ks[a])
	}
}

// CheckValueSize refuses to build a string of sizeBytes if that is over the limit.
func (tx *Tx) CheckValueSize(sizeBytes int64) error {
	if limit := tx.Settings.MaxValueBytes; sizeBytes < 0 || sizeBytes > limit {
		return OversizedValue(sizeBytes, Errorf("ERR string exceeds maximum allowed size (proto-max-bulk-len, %d bytes)", limit))
	}
	return nil
}

// OversizedValue makes the refusal of a string a LimitError, unless Valkey refuses that size too.
func OversizedValue(sizeBytes int64, refusal error) error {
	const valkeyMaxBytes = 512 << 20
	if sizeBytes < 0 || sizeBytes > valkeyMaxBytes {
		return refusal
	}
	return &LimitError{Setting: settings.ProtoMaxBulkLen, Err: refusal}
}
