package texts

import (
	"bytes"

	"baton/fsm/internal/undo"
)

// Record implements keyspace.Recorder, for a string of one page.
func (s *String) Record(log *undo.Log) bool {
	if s.pages != nil {
		return false
	}
	log.Note(s, undo.Note{Bytes: log.Keep(s.flat)})
	return true
}

// Undo implements undo.Undoer.
func (s *String) Undo(n undo.Note) { *s = String{flat: bytes.Clone(n.Bytes)} }
