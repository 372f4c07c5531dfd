package observe

import (
	"sync"

	"baton/cluster"
	"baton/fsm"
)

// Node is what INFO asks of the cluster. cluster.Node documents the methods.
type Node interface {
	Report() cluster.Report
	Stats(fresh bool) fsm.Stats
}

// Facts is what the Node said at one moment. Nothing changes it.
type Facts struct {
	Data   fsm.Stats
	Report cluster.Report
}

// Inquirer asks a Node one question at a time, however many want to know. Each
// gets an answer to a question that was put after it came, and so sees its own writes.
type Inquirer struct {
	Node Node

	mu     sync.Mutex
	asking bool
	next   *inquiry
}

type inquiry struct {
	fresh    bool
	facts    Facts
	answered chan struct{}
}

// Ask may wait briefly for the leader if the data must be fresh, and for an entry that is being applied.
func (q *Inquirer) Ask(fresh bool) *Facts {
	q.mu.Lock()
	if q.next == nil {
		q.next = &inquiry{answered: make(chan struct{})}
	}
	mine := q.next
	if mine.fresh = mine.fresh || fresh; !q.asking {
		q.asking = true
		go q.askAll()
	}
	q.mu.Unlock()
	<-mine.answered
	return &mine.facts
}

func (q *Inquirer) askAll() {
	for i := q.take(); i != nil; i = q.take() {
		i.facts = Facts{q.Node.Stats(i.fresh), q.Node.Report()}
		close(i.answered)
	}
}

func (q *Inquirer) take() (i *inquiry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	i, q.next, q.asking = q.next, nil, q.next != nil
	return i
}
