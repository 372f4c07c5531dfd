package lists

import "baton/fsm/internal/undo"

// maxRecordedElements is the most elements that one removal records one by one.
const maxRecordedElements = 32

// Record implements keyspace.Recorder.
func (l *List) Record(log *undo.Log) bool {
	l.log = log
	return true
}

// The kinds of change. Their Index is an end for a push, and otherwise the element's.
const (
	wasPushed = iota
	wasInserted
	wasRemoved
)

// Undo implements undo.Undoer.
func (l *List) Undo(n undo.Note) {
	switch n.Kind {
	case wasPushed:
		l.drop(end(n.Index), 1)
	case wasInserted:
		l.removeAt(n.Index)
	case wasRemoved:
		l.insert(n.Index, n.Bytes)
	}
}

func (l *List) recordPush(at end) { l.log.Note(l, undo.Note{Kind: wasPushed, Index: int(at)}) }

func (l *List) recordInsert(index int) { l.log.Note(l, undo.Note{Kind: wasInserted, Index: index}) }

func (l *List) recordRemoval(index int, element []byte) {
	l.log.Note(l, undo.Note{Kind: wasRemoved, Index: index, Bytes: l.log.Keep(element)})
}

func (l *List) recordDrop(from end, count int) {
	switch {
	case count == 1:
		l.recordRemoval(l.index(from, 0), l.peek(from))
	case count > maxRecordedElements:
		l.recordAll()
	default:
		index := l.index(from, 0)
		for element := range l.walk(from, 0, count) {
			l.recordRemoval(index, element)
			index = max(index-1, 0)
		}
	}
}

// recordAll keeps a clone, which makes further records needless.
func (l *List) recordAll() {
	was := List{tree: l.clone(), packedBytes: l.packedBytes}
	l.log.Add(func() { *l = was })
	l.log = nil
}
