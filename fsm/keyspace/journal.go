package keyspace

import (
	"slices"

	"baton/fsm/internal/undo"
)

// Between Begin and Commit the keyspace can be put back. A key's first change
// saves its item. Its value is cloned, unless it is a Recorder, whose changes are
// then made in place: a clone's first write copies a path of each of its trees.
// Once the records grow large, one freeze of the whole keyspace takes over from them.

// maxJournalBytes is the size of the records at which the keyspace is frozen.
const maxJournalBytes = 8 << 20

// savedKeyBytes is about the size of a savedKey.
const savedKeyBytes = 96

// spareRoomBytes stands for the room that a value has kept from a time when it was larger.
const spareRoomBytes = 4 << 10

// Recorder is a Value that can record its own changes.
type Recorder interface {
	// Record makes the log undo all changes to the value from now until it stops.
	// If it returns false, it has done nothing.
	Record(log *undo.Log) bool
}

// journal is shared by the databases of a Keyspace.
type journal struct {
	open   bool
	values undo.Log // on until the freeze
	keys   []savedKey
	frozen map[*DB]DB
	places *Keyspace // before the first Flush or Swap
}

type savedKey struct {
	db  *DB
	key []byte
	was Item  // without a Value if the key was missing
	now *Item // marked as saved; nil if the key was deleted
}

func (ks *Keyspace) journal() *journal { return ks[0].journal }

// Begin starts changes that end with Commit or Rollback. There must be no Freeze until then.
func (ks *Keyspace) Begin() {
	j := ks.journal()
	j.open = true
	j.values.Start()
}

// Bound keeps the memory that Rollback needs within the size of the data. If it
// returns true, items from Edit may no longer be changed.
func (ks *Keyspace) Bound() (froze bool) {
	j := ks.journal()
	if !j.values.On() || j.values.SizeBytes()+len(j.keys)*savedKeyBytes < maxJournalBytes {
		return false
	}
	j.values.Stop()
	j.frozen = map[*DB]DB{}
	for _, db := range ks {
		j.frozen[db] = db.clone()
		db.generation++
	}
	return true
}

// Commit keeps the changes since Begin.
func (ks *Keyspace) Commit() {
	j := ks.journal()
	j.values.Clear()
	j.close()
}

// Rollback takes back the changes since Begin.
func (ks *Keyspace) Rollback() {
	j := ks.journal()
	if j.places != nil {
		*ks = *j.places
	}
	for db, frozen := range j.frozen {
		*db = frozen
	}
	j.values.Stop()
	// The databases index keys by their values, which are thus taken out before they change.
	for _, saved := range j.keys {
		saved.db.Delete(saved.key)
	}
	j.values.Undo()
	for _, saved := range slices.Backward(j.keys) {
		saved.restore()
	}
	j.close()
}

func (s savedKey) restore() {
	if s.was.Value == nil {
		s.db.Delete(s.key)
		return
	}
	s.db.Put(s.key, s.was.Value, s.was.ExpireAtMs, s.was.WrittenAtMs)
	s.db.Get(s.key).generation = s.was.generation
}

func (j *journal) close() {
	for i := range j.keys {
		if it := j.keys[i].now; it != nil {
			it.saved = false
		}
	}
	if len(j.keys) > maxSpareKeys {
		j.keys = nil
	}
	clear(j.keys)
	j.open, j.keys, j.frozen, j.places = false, j.keys[:0], nil, nil
}

// maxSpareKeys is how many records' room is kept for the next Begin.
const maxSpareKeys = 1024

// save notes that the item at key, was, gives way to now. Either may be nil, or both the same.
func (db *DB) save(key []byte, was, now *Item) {
	j := db.journal
	if !j.values.On() {
		return
	}
	j.keys = append(j.keys, savedKey{db: db, key: j.values.Keep(key), now: now})
	if was != nil {
		j.keys[len(j.keys)-1].was = *was
	}
	if was != nil && was.saved { // it is not from before Begin, and yet the records keep it
		j.values.Hold(int(was.sizeBytes) + spareRoomBytes)
	}
	if now != nil {
		now.saved = true
	}
}

// mayChange reports whether an item that no snapshot shares may be changed in place.
func (db *DB) mayChange(key []byte, it *Item) bool {
	if it.saved || !db.journal.values.On() {
		return true
	}
	r, ok := it.Value.(Recorder)
	if ok = ok && r.Record(&db.journal.values); ok {
		db.save(key, it, it)
	}
	return ok
}

// Flush replaces a database by an empty one, and returns it.
func (ks *Keyspace) Flush(db int) (old *DB) {
	ks.savePlaces()
	old, ks[db] = ks[db], newDB(ks.journal(), ks[db].unpackers)
	if j := old.journal; j.values.On() {
		j.values.Hold(int(old.sizeBytes))
	}
	return old
}

// Swap exchanges two databases.
func (ks *Keyspace) Swap(a, b int) {
	ks.savePlaces()
	ks[a], ks[b] = ks[b], ks[a]
}

func (ks *Keyspace) savePlaces() {
	if j := ks.journal(); j.open && j.places == nil {
		j.places = new(*ks)
	}
}
