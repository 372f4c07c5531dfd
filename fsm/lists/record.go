package lists

import "baton/fsm/internal/undo"

// maxRecordedElements is the most elements that one removal records one by one.
const maxRecordedElements = 32

// Record implements keyspace.Recorder.
func (l *List) Record(log *undo.Log) bool {
	l.log = log
	return true
}

func (l *List) recordPush(at end) { l.log.Add(func() { l.drop(at, 1) }) }

func (l *List) recordInsert(index int) { l.log.Add(func() { l.removeAt(index) }) }

func (l *List) recordRemoval(index int, element []byte) {
	kept := l.log.Keep(element)
	l.log.Add(func() { l.insert(index, kept) })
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
