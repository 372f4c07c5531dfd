// Package collection is what hashes, sets and sorted sets share: a map that is
// compact while it is small, and their scans, random picks and set algebra.
//
// Invariant: a Map is packed until it first outgrows the limits, and is a dict
// from then on. The form shows in the order of its pairs, so Encode records it.
package collection

import (
	"iter"
	"math/bits"
	"slices"
	"unsafe"

	"baton/fsm/dict"
	"baton/fsm/internal/undo"
	"baton/internal/wire"
)

const (
	// maxPackedPairs bounds the linear search of a packed Map.
	maxPackedPairs = 512
	// maxPackedBytes bounds what a write moves and a clone copies. It admits
	// whatever Valkey keeps in order by default, names and values of 64 bytes,
	// and also the usual job: a few fields, one of them long.
	maxPackedBytes = maxPackedPairs * 2 * (1 + usualStringBytes)
	// PutLong raises that bound, to ceilingPackedBytes at most.
	ceilingPackedBytes = maxPackedPairs * 2 * (1 + ceilingStringBytes)
	usualStringBytes   = 64
	ceilingStringBytes = 1023

	// What is charged besides the bytes of names and values.
	mapOverheadBytes  = 48
	pairOverheadBytes = 64 // in a dict
)

// Map maps names to values. The zero value is empty and ready to use. It copies
// what it stores, and lends what it returns: those bytes must not be changed,
// and are valid until the Map next changes.
type Map struct {
	packed packed
	large  *large // nil while the Map is packed
}

type large struct {
	pairs     dict.Map[string]
	sizeBytes int64
	log       *undo.Log
}

// NewMap returns an empty Map with room for the given names and values.
func NewMap(namesAndValues [][]byte) Map {
	sizeBytes := 0
	for _, b := range namesAndValues {
		sizeBytes += packedSize(b)
	}
	if sizeBytes > maxPackedBytes {
		return Map{}
	}
	return Map{packed: packed{bytes: slices.Grow([]byte(nil), sizeBytes)}}
}

// Lend returns the bytes of s without copying. They must not be changed.
func Lend(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// Packed reports whether the pairs are still in the order in which they were put.
func (m *Map) Packed() bool { return m.large == nil }

// Len returns the number of pairs.
func (m *Map) Len() int {
	if m.Packed() {
		return m.packed.count
	}
	return m.large.pairs.Len()
}

// Empty reports whether there are no pairs.
func (m *Map) Empty() bool { return m.Len() == 0 }

// SizeBytes returns the memory charged for the Map.
func (m *Map) SizeBytes() int64 {
	if m.Packed() {
		return mapOverheadBytes + int64(len(m.packed.bytes))
	}
	return mapOverheadBytes + m.large.sizeBytes
}

// Copy returns an independent Map, in constant time.
func (m *Map) Copy() Map {
	if m.Packed() {
		return Map{packed: packed{slices.Clone(m.packed.bytes), m.packed.count}}
	}
	return Map{large: &large{pairs: m.large.pairs.Clone(), sizeBytes: m.large.sizeBytes}}
}

// SeekNs implements keyspace.Collection.
func (m *Map) SeekNs() int {
	const pairNs, movedBytesPerNs, levelNs = 7, 64, 35
	if m.Packed() {
		return pairNs*m.packed.count + len(m.packed.bytes)/movedBytesPerNs
	}
	return levelNs * bits.Len(uint(m.Len()))
}

// Keep starts keyspace.Recorder's Record, for the Map alone. The caller must log
// the note, whose Kind is free, and undo it with Restore.
func (m *Map) Keep(log *undo.Log) undo.Note {
	if l := m.large; l != nil {
		l.log = log
		log.Add(func() { *m = Map{large: l} })
		return undo.Note{} // the dict records each change
	}
	return undo.Note{Index: m.packed.count, Bytes: log.Keep(m.packed.bytes)}
}

// Restore undoes a note from Keep.
func (m *Map) Restore(n undo.Note) { *m = Map{packed: packed{slices.Clone(n.Bytes), n.Index}} }

// Get returns the value of name.
func (m *Map) Get(name []byte) (value []byte, found bool) {
	if m.Packed() {
		p, found := m.packed.find(name)
		return p.value, found
	}
	text, found := m.large.pairs.Get(name)
	return Lend(text), found
}

// Has reports whether name is present.
func (m *Map) Has(name []byte) bool {
	_, found := m.Get(name)
	return found
}

// Put stores a value and reports whether its name is new. In a packed Map a new
// name goes last.
func (m *Map) Put(name, value []byte) (added bool) { return m.PutBefore(name, value, nil) }

// PutBefore is like Put, but in a packed Map a new name goes before the first
// one for which follows is true. The names must be in that order already.
func (m *Map) PutBefore(name, value []byte, follows func(other []byte) bool) (added bool) {
	return m.put(name, value, follows, maxPackedBytes)
}

// PutLong is like Put, but a packed Map has room for names and values of stringBytes each.
func (m *Map) PutLong(name, value []byte, stringBytes int64) (added bool) {
	stringBytes = min(max(stringBytes, usualStringBytes), ceilingStringBytes)
	return m.put(name, value, nil, maxPackedPairs*2*(1+int(stringBytes)))
}

func (m *Map) put(name, value []byte, follows func(other []byte) bool, maxBytes int) (added bool) {
	if m.Packed() {
		if added, fits := m.packed.put(name, value, follows, maxBytes); fits {
			return added
		}
		m.unpack()
	}
	return m.large.put(wire.String(name), wire.String(value))
}

func (m *Map) unpack() {
	unpacked := &large{pairs: dict.New[string]()}
	for name, value := range m.All() {
		unpacked.put(string(name), string(value))
	}
	*m = Map{large: unpacked}
}

func (l *large) put(name, value string) (added bool) {
	old, replaced := l.pairs.Set(name, value)
	if !replaced {
		l.sizeBytes += pairOverheadBytes + int64(len(name))
	}
	l.sizeBytes += int64(len(value) - len(old))
	if l.log.On() {
		l.record(name, old, replaced)
	}
	return !replaced
}

func (l *large) delete(name []byte) bool {
	old, found := l.pairs.Delete(name)
	if found {
		l.sizeBytes -= pairOverheadBytes + int64(len(name)+len(old))
	}
	if found && l.log.On() {
		l.record(string(name), old, true)
	}
	return found
}

func (l *large) record(name, old string, found bool) {
	if l.log.Hold(len(name) + len(old)); found {
		l.log.Add(func() { l.put(name, old) })
	} else {
		l.log.Add(func() { l.delete(Lend(name)) })
	}
}

// Delete removes name and reports whether it was there.
func (m *Map) Delete(name []byte) bool {
	if m.Packed() {
		return m.packed.delete(name)
	}
	return m.large.delete(name)
}

// DeleteAll removes names and returns how many were there.
func (m *Map) DeleteAll(names [][]byte) (deleted int) {
	for _, name := range names {
		if m.Delete(name) {
			deleted++
		}
	}
	return deleted
}

// At returns the pair at a rank from 0 to Len()-1, in the order of All.
func (m *Map) At(rank int) (name, value []byte) {
	if m.Packed() {
		p := m.packed.at(rank)
		return p.name, p.value
	}
	key, text := m.large.pairs.At(rank)
	return Lend(key), Lend(text)
}

// All yields every pair. The Map must not change meanwhile.
func (m *Map) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for p := range m.packed.all {
			if !yield(p.name, p.value) {
				return
			}
		}
		if m.Packed() {
			return
		}
		for name, value := range m.large.pairs.All() {
			if !yield(Lend(name), Lend(value)) {
				return
			}
		}
	}
}

// Names yields every name. The Map must not change meanwhile.
func (m *Map) Names() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for name := range m.All() {
			if !yield(name) {
				return
			}
		}
	}
}

// Scan is like dict.Map.Scan, but visits a packed Map whole.
func (m *Map) Scan(cursor uint64, count int, visit func(name, value []byte)) (next uint64) {
	if !m.Packed() {
		return m.large.pairs.Scan(cursor, count, func(name, value string) { visit(Lend(name), Lend(value)) })
	}
	for p := range m.packed.all {
		visit(p.name, p.value)
	}
	return 0
}

// The encoding of a Map starts with the number of its form.
const (
	largeForm = iota
	packedForm
	// Forms is the number of forms.
	Forms
)

// Encode writes the Map for DecodeMap.
func (m *Map) Encode(e *wire.Encoder) {
	if m.Packed() {
		e.Uint(packedForm)
		e.Bytes(m.packed.bytes)
		return
	}
	e.Uint(largeForm)
	e.Count(m.Len())
	for name, value := range m.large.pairs.All() {
		e.Text(name)
		e.Text(value)
	}
}

// AppendPacked is keyspace.Packable's method, for the Map alone.
func (m *Map) AppendPacked(dst []byte) []byte {
	if !m.Packed() {
		return nil
	}
	return wire.AppendBytes(append(dst, packedForm), m.packed.bytes)
}

// UnpackMap returns a Map that shares the bytes from AppendPacked, and what follows them.
func UnpackMap(encoded []byte) (m Map, rest []byte) {
	c := wire.Cursor{Rest: encoded[1:]}
	m.packed.bytes = c.Bytes()
	for offset := 0; offset < len(m.packed.bytes); m.packed.count++ {
		_, offset = m.packed.span(offset)
		_, offset = m.packed.span(offset)
	}
	return m, c.Rest
}

// DecodeMap reads what Encode wrote.
func DecodeMap(d *wire.Decoder) Map { return DecodeMapOfForm(d, d.Below(Forms)) }

// DecodeMapOfForm is DecodeMap after the form has been read.
func DecodeMapOfForm(d *wire.Decoder, form int) Map {
	if form == packedForm {
		p, err := parsePacked(d.Bytes())
		d.Fail(err)
		return Map{packed: p}
	}
	decoded := &large{pairs: dict.New[string]()}
	for range d.Each {
		if !decoded.put(d.Text(), d.Text()) {
			d.Fail(wire.ErrMalformed)
		}
	}
	return Map{large: decoded}
}
