package zsets

import (
	"baton/fsm/collection"
	"baton/fsm/internal/undo"
	"baton/internal/wire"
)

// The kinds of change to a member.
const (
	wasAdded = iota
	wasMoved
	wasRemoved
)

// Record implements keyspace.Recorder.
func (z *SortedSet) Record(log *undo.Log) bool {
	z.log = log
	return true
}

// record notes a change to a member, with the score that it had.
func (z *SortedSet) record(kind uint8, s scored) {
	z.log.Note(z, undo.Note{Kind: kind, Score: s.score, Bytes: collection.Lend(s.member)})
}

// Undo implements undo.Undoer.
func (z *SortedSet) Undo(n undo.Note) {
	switch n.Kind {
	case wasAdded:
		z.remove(n.Bytes)
	case wasMoved:
		score, _ := z.Score(n.Bytes)
		z.move(n.Bytes, score, n.Score)
	case wasRemoved:
		z.insert(scored{n.Score, wire.View(n.Bytes)})
	}
}
