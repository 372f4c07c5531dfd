// Package sets is the set type and its commands.
//
// Invariant: a small set that has only ever held integers is in numeric order.
// From its first other member on, new members go last, until it is large.
package sets

import (
	"bytes"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/internal/undo"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// Set is a Map whose values are empty. The zero value is ready to use.
type Set struct {
	collection.Map
	mixed bool // it has held a member that is not an integer
}

// Kind implements keyspace.Value.
func (s *Set) Kind() keyspace.Kind { return keyspace.Set }

// Encoding implements keyspace.Value.
func (s *Set) Encoding() string {
	switch {
	case !s.Packed():
		return "hashtable"
	case s.mixed:
		return "listpack"
	}
	return "intset"
}

// Clone implements keyspace.Value.
func (s *Set) Clone() keyspace.Value { return &Set{s.Copy(), s.mixed} }

// SeekNs implements keyspace.Collection.
func (s *Set) SeekNs() int {
	const orderedCost = 3 // to compare numbers, over telling names apart
	if s.Packed() && !s.mixed {
		return orderedCost * s.Map.SeekNs()
	}
	return s.Map.SeekNs()
}

// Add stores a copy of member, and reports whether it is new.
func (s *Set) Add(member []byte) bool { return s.add(member) }

// Record implements keyspace.Recorder.
func (s *Set) Record(log *undo.Log) bool {
	note := s.Keep(log)
	if s.mixed {
		note.Kind = 1
	}
	log.Note(s, note)
	return true
}

// Undo implements undo.Undoer.
func (s *Set) Undo(n undo.Note) {
	s.mixed = n.Kind == 1
	s.Restore(n)
}

// add reports whether member is new.
func (s *Set) add(member []byte) bool {
	if s.mixed = s.mixed || !isInteger(member); s.mixed {
		return s.Put(member, nil)
	}
	return s.PutBefore(member, nil, func(other []byte) bool { return compareIntegers(member, other) < 0 })
}

func isInteger(text []byte) bool {
	_, err := command.ParseInt(text)
	return err == nil
}

// compareIntegers orders integers in canonical form, without parsing them.
func compareIntegers(a, b []byte) int {
	switch negativeA, negativeB := a[0] == '-', b[0] == '-'; {
	case negativeA && negativeB:
		a, b = b, a
	case negativeA:
		return -1
	case negativeB:
		return 1
	}
	if len(a) != len(b) {
		return len(a) - len(b)
	}
	return bytes.Compare(a, b)
}

// Encode implements keyspace.Value.
func (s *Set) Encode(e *wire.Encoder) {
	s.Map.Encode(e)
	e.Bool(s.mixed)
}

// AppendPacked implements keyspace.Packable.
func (s *Set) AppendPacked(dst []byte) []byte {
	switch dst = s.Map.AppendPacked(dst); {
	case dst == nil:
		return nil
	case s.mixed:
		return append(dst, 1)
	}
	return append(dst, 0)
}

// Unpack is the inverse of AppendPacked.
func Unpack(packed []byte) keyspace.Value {
	members, rest := collection.UnpackMap(packed)
	return &Set{members, rest[0] == 1}
}

// Decode reads a set from a snapshot.
func Decode(d *wire.Decoder) keyspace.Value {
	s := &Set{collection.DecodeMap(d), d.Bool()}
	var previous []byte
	for member, value := range s.All() {
		misplaced := s.Packed() && !s.mixed &&
			(!isInteger(member) || previous != nil && compareIntegers(previous, member) >= 0)
		if misplaced || len(value) > 0 {
			d.Fail(wire.ErrMalformed)
			break
		}
		previous = member
	}
	return s
}
