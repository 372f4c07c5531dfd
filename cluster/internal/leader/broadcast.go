package leader

import (
	"bytes"
	"slices"
	"sync"
	"time"

	"baton/cluster/internal/link"
	"baton/cluster/internal/wait"
	"baton/fsm"
)

// questions is the leader's broadcasts in progress.
type questions struct {
	mu     sync.Mutex
	lastID uint64
	open   map[uint64]chan answer
}

type answer struct {
	node    string
	content []byte
}

func (q *questions) start(nodes int) (id uint64, answers chan answer) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.open == nil {
		q.open = map[uint64]chan answer{}
	}
	q.lastID++
	q.open[q.lastID] = make(chan answer, nodes)
	return q.lastID, q.open[q.lastID]
}

func (q *questions) end(id uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	delete(q.open, id)
}

func (q *questions) answered(id uint64, node string, content []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	select {
	case q.open[id] <- answer{node, bytes.Clone(content)}:
	default:
	}
}

// Broadcast asks every attached gateway, and returns the answers by node.
func (l *Leader) Broadcast(question []byte) (map[string][]byte, error) {
	// Just after a change of leader, nodes that are well have yet to attach.
	if !wait.Poll(l.ctx, l.proposer.isAdmitting) {
		return nil, link.ErrNotLeader
	}
	var links []*conn
	l.replica.Inspect(func(*fsm.Machine) { links = l.allLinks() }) // between entries, so every link has been given the outputs that any has

	id, arriving := l.questions.start(len(links))
	defer l.questions.end(id)
	for _, k := range links {
		k.send(link.Question{ID: id, Content: question}.Frame())
	}
	answers := map[string][]byte{}
	// A gateway process that is alive but slow gets no longer than a dead one.
	askedAt := time.Now()
	awaited := func(k *conn) bool {
		_, done := answers[k.node]
		return !done && l.linkOf(k.node) == k && (!k.isGateway() || time.Since(askedAt) < l.timing.LinkSilence)
	}
	for slices.ContainsFunc(links, awaited) {
		select {
		case a := <-arriving:
			answers[a.node] = a.content
		case <-time.After(l.timing.Retry): // a link may have ended
		case <-l.ctx.Done():
			return nil, link.ErrNotLeader
		}
	}
	if l.ctx.Err() != nil {
		return nil, link.ErrNotLeader
	}
	return answers, nil
}
