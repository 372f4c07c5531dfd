// Package undo records how to take changes back.
//
// Invariant: a Log records nothing unless it is on, and is off while it undoes.
// So an action may use the very methods that record, and a structure may keep
// its Log for good.
package undo

import "github.com/tidwall/btree"

const (
	// actionBytes is about what an action takes, with its closure.
	actionBytes = 96
	// spareBytes is the memory that an empty Log keeps for its next use.
	spareBytes = 256 << 10
)

// Log is a list of actions, each of which takes one change back. A nil Log is never on.
type Log struct {
	on        bool
	actions   []action
	kept      []byte
	heldBytes int
}

// Undoer takes back the change that a Note describes.
type Undoer interface{ Undo(Note) }

// Note describes a change, in terms that its Undoer chooses.
type Note struct {
	Kind  uint8
	Index int
	Score float64
	Bytes []byte
}

type action struct {
	of   Undoer
	note Note
}

type closure func()

func (c closure) Undo(Note) { c() }

// On reports whether changes must be recorded.
func (l *Log) On() bool { return l != nil && l.on }

// Start turns the Log on.
func (l *Log) Start() { l.on = true }

// Stop turns the Log off, and keeps its actions.
func (l *Log) Stop() { l.on = false }

// Add records an action in a Log that is on.
func (l *Log) Add(undo func()) { l.Note(closure(undo), Note{}) }

// Note is Add for the commonest changes. It allocates nothing.
func (l *Log) Note(of Undoer, note Note) { l.actions = append(l.actions, action{of, note}) }

// Keep returns a copy of b, which is valid until the Log is emptied.
func (l *Log) Keep(b []byte) []byte {
	l.kept = append(l.kept, b...)
	return l.kept[len(l.kept)-len(b):]
}

// Hold counts memory that an action keeps in use, beyond a few words.
func (l *Log) Hold(sizeBytes int) { l.heldBytes += sizeBytes }

// SizeBytes returns about how much memory the Log holds.
func (l *Log) SizeBytes() int { return len(l.actions)*actionBytes + len(l.kept) + l.heldBytes }

// Undo stops the Log, runs its actions from last to first, and empties it.
func (l *Log) Undo() {
	l.Stop()
	for i := len(l.actions) - 1; i >= 0; i-- {
		l.actions[i].of.Undo(l.actions[i].note)
	}
	l.Clear()
}

// Clear stops the Log and empties it.
func (l *Log) Clear() {
	if l.SizeBytes() > spareBytes {
		*l = Log{}
		return
	}
	clear(l.actions)
	l.on, l.actions, l.kept, l.heldBytes = false, l.actions[:0], l.kept[:0], 0
}

// Save records the present value of a variable.
func Save[T any](l *Log, variable *T) {
	if l.On() {
		value := *variable
		l.Add(func() { *variable = value })
	}
}

// SaveKey records the present value of a key in a map, or that it has none.
func SaveKey[K comparable, V any](l *Log, m map[K]V, key K) {
	if !l.On() {
		return
	}
	if value, found := m[key]; found {
		l.Add(func() { m[key] = value })
	} else {
		l.Add(func() { delete(m, key) })
	}
}

// Set is a tree's Set, recorded.
func Set[T any](l *Log, tree *btree.BTreeG[T], item T) {
	switch old, replaced := tree.Set(item); {
	case !l.On():
	case replaced:
		restore(l, tree, old)
	default:
		remove(l, tree, item)
	}
}

// Delete is a tree's Delete, recorded.
func Delete[T any](l *Log, tree *btree.BTreeG[T], key T) (old T, found bool) {
	if old, found = tree.Delete(key); found && l.On() {
		restore(l, tree, old)
	}
	return old, found
}

// These are functions of their own so that an item moves to the heap only when it is recorded.

func restore[T any](l *Log, tree *btree.BTreeG[T], item T) { l.Add(func() { tree.Set(item) }) }

func remove[T any](l *Log, tree *btree.BTreeG[T], item T) { l.Add(func() { tree.Delete(item) }) }
