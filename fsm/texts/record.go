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
	kept := log.Keep(s.flat)
	log.Add(func() { *s = String{flat: bytes.Clone(kept)} })
	return true
}
