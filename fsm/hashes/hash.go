// Package hashes is the hash type and its commands.
//
// Invariant: a small hash keeps its fields in the order in which they were
// added; setting a field again does not move it. A field whose time has passed
// stays stored until RemoveExpired, so commands read a hash through a View.
package hashes

import (
	"iter"
	"math/bits"

	"baton/fsm/collection"
	"baton/fsm/internal/timetable"
	"baton/fsm/internal/undo"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// What is charged for expiry times, besides the fields' names once more.
const (
	timesOverheadBytes = 512 // with the key's place in its database's timetable
	timeOverheadBytes  = 80
)

// timedMark starts the encoding of a hash with expiry times. No Map's starts so.
const timedMark = collection.Forms

// Hash maps fields to values. The zero value is ready to use. The methods of
// its Map see expired fields too, and Put leaves a field's time as it is.
type Hash struct {
	collection.Map
	times *timetable.Table // nil until a field is given one
}

// Kind implements keyspace.Value.
func (h *Hash) Kind() keyspace.Kind { return keyspace.Hash }

// Encoding implements keyspace.Value.
func (h *Hash) Encoding() string {
	if h.Packed() && h.times.Len() == 0 {
		return "listpack"
	}
	return "hashtable"
}

// SizeBytes implements keyspace.Value.
func (h *Hash) SizeBytes() int64 {
	if h.times.Len() == 0 {
		return h.Map.SizeBytes()
	}
	return h.Map.SizeBytes() + timesOverheadBytes + h.times.NameBytes() + timeOverheadBytes*int64(h.times.Len())
}

// SeekNs implements keyspace.Collection.
func (h *Hash) SeekNs() int {
	const levelNs = 40 // in both trees of the timetable
	return h.Map.SeekNs() + levelNs*bits.Len(uint(h.times.Len()))
}

// Clone implements keyspace.Value.
func (h *Hash) Clone() keyspace.Value {
	clone := &Hash{Map: h.Copy()}
	if h.times != nil {
		clone.times = new(h.times.Clone())
	}
	return clone
}

// Record implements keyspace.Recorder, for a hash without expiry times.
func (h *Hash) Record(log *undo.Log) bool {
	if h.times != nil {
		return false
	}
	log.Note(h, h.Keep(log))
	return true
}

// Undo implements undo.Undoer.
func (h *Hash) Undo(n undo.Note) {
	h.times = nil
	h.Restore(n)
}

// Times implements keyspace.Timed.
func (h *Hash) Times() *timetable.Table { return h.times }

// ExpiryMs returns when a field expires, or 0 for never.
func (h *Hash) ExpiryMs(field []byte) int64 { return h.times.Get(field) }

// SetExpiry changes when a field expires, which must be present; 0 means never.
func (h *Hash) SetExpiry(field []byte, atMs int64) {
	if h.times == nil {
		if atMs == 0 {
			return
		}
		h.times = new(timetable.Table)
	}
	h.times.Set(field, atMs)
}

// Delete removes a field with its time, and reports whether it was there.
func (h *Hash) Delete(field []byte) bool {
	h.SetExpiry(field, 0)
	return h.Map.Delete(field)
}

// Encode implements keyspace.Value.
func (h *Hash) Encode(e *wire.Encoder) {
	if h.times.Len() == 0 {
		h.Map.Encode(e)
		return
	}
	e.Uint(timedMark)
	h.Map.Encode(e)
	e.Count(h.times.Len())
	for field, atMs := range h.times.All() {
		e.Text(field)
		e.Int(atMs)
	}
}

// AppendPacked implements keyspace.Packable, for a hash without expiry times.
func (h *Hash) AppendPacked(dst []byte) []byte {
	if h.times.Len() > 0 {
		return nil
	}
	return h.Map.AppendPacked(dst)
}

// Unpack is the inverse of AppendPacked.
func Unpack(packed []byte) keyspace.Value {
	fields, _ := collection.UnpackMap(packed)
	return &Hash{Map: fields}
}

// Decode reads a hash from a snapshot.
func Decode(d *wire.Decoder) keyspace.Value {
	if form := d.Below(timedMark + 1); form != timedMark {
		return &Hash{Map: collection.DecodeMapOfForm(d, form)}
	}
	h := &Hash{Map: collection.DecodeMap(d)}
	for range d.Each {
		field, atMs := d.Bytes(), d.Int()
		if atMs <= 0 || !h.Has(field) || h.ExpiryMs(field) != 0 {
			d.Fail(wire.ErrMalformed)
			break
		}
		h.SetExpiry(field, atMs)
	}
	return h
}

// View is a hash as it reads at one time: without its expired fields.
type View struct {
	hash  *Hash
	nowMs int64
}

// AsOf returns the View at a time. It follows changes to the hash.
func (h *Hash) AsOf(nowMs int64) View { return View{h, nowMs} }

func (v View) expired(field []byte) bool { return v.hash.times != nil && v.passed(field) }

func (v View) passed(field []byte) bool {
	return v.hash.times.AnyPassed(v.nowMs) && v.hash.times.Passed(field, v.nowMs)
}

// Len returns the number of fields.
func (v View) Len() int { return v.hash.Len() - v.hash.times.CountPassed(v.nowMs) }

// Get lends the value of a field.
func (v View) Get(field []byte) (value []byte, found bool) {
	if v.expired(field) {
		return nil, false
	}
	return v.hash.Get(field)
}

// Has reports whether a field is present.
func (v View) Has(field []byte) bool {
	_, found := v.Get(field)
	return found
}

// All lends every field with its value. The hash must not change meanwhile.
func (v View) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		for field, value := range v.hash.All() {
			if !v.expired(field) && !yield(field, value) {
				return
			}
		}
	}
}
