package traffic

import (
	"strconv"
	"sync/atomic"
	"time"

	"baton/integration/harness"
	"baton/integration/history"
)

// The mixed clients move to a new lane at these limits. Porcupine's search grows
// with the length of a history, and exponentially with its unanswered ops.
const (
	maxLaneOps        = 150
	maxLaneUnanswered = 3
)

// lane is the keys of one partition of the history.
type lane struct {
	name               string
	queue, done, lease string
	ops, unanswered    atomic.Int32
}

// newLane needs t.mu.
func (t *Traffic) newLane() *lane {
	name := "lane" + strconv.Itoa(len(t.lanes))
	l := &lane{name: name, queue: name + ":queue", done: name + ":done", lease: name + ":lease"}
	t.lanes = append(t.lanes, l)
	return l
}

func (t *Traffic) privateLane() *lane {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.newLane()
}

func (t *Traffic) sharedLane() *lane {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.shared; l == nil || l.ops.Load() >= maxLaneOps || l.unanswered.Load() >= maxLaneUnanswered {
		t.shared = t.newLane()
	}
	return t.shared
}

// mixedClient sends all kinds of commands to the keys that the others use.
func (t *Traffic) mixedClient(slot int) func() {
	s := t.newSession(slot)
	return func() {
		l := t.sharedLane()
		timeout := "0.0" + strconv.Itoa(1+s.random.IntN(5))
		switch n := s.random.IntN(100); {
		case n < 22:
			s.op(l, []string{"RPUSH", l.queue, s.element()})
		case n < 27:
			s.op(l, []string{"LPUSH", l.queue, s.element()})
		case n < 37:
			s.op(l, []string{"LPOP", l.queue})
		case n < 52:
			s.op(l, []string{"BLPOP", l.queue, timeout})
		case n < 55:
			s.op(l, []string{"EVAL", moveScript, "2", l.queue, l.done})
		case n < 62:
			s.op(l, []string{"BLMOVE", l.queue, l.done, "LEFT", "RIGHT", timeout})
		case n < 70:
			s.op(l, []string{"RPUSH", l.queue, s.element(), s.element()}, []string{"LPOP", l.done}, []string{"LLEN", l.queue})
		case n < 75:
			s.op(l, []string{"LLEN", l.queue}, []string{"LRANGE", l.done, "0", "-1"})
		case n < 87:
			s.op(l, []string{"LRANGE", l.queue, "0", "-1"})
		case n < 90:
			s.op(l, []string{"SET", l.lease, s.element(), "PX", "30"})
		case n < 99:
			s.op(l, []string{"GET", l.lease})
		default:
			s.blockAndHangUp(l)
		}
	}
}

// op runs one command, or several as a transaction, and records it.
func (s *session) op(l *lane, commands ...[]string) (reply harness.Reply, outcome history.Outcome) {
	var replies []harness.Reply
	if len(commands) == 1 {
		reply, outcome = s.do(commands[0]...)
		replies = []harness.Reply{reply}
	} else {
		reply, outcome = s.transact(commands)
		replies = reply.Items
	}
	switch outcome {
	case history.Answered:
		s.recordOp(l, commands, replies)
	case history.Unknown:
		s.recordOp(l, commands, nil)
	}
	return reply, outcome
}

func (s *session) blockAndHangUp(l *lane) {
	command := []string{"BLPOP", l.queue, "0"}
	if s.send(command) {
		pause(s.random, 10*time.Millisecond)
		s.hangUp()
		s.recordOp(l, [][]string{command}, nil)
	}
}

func (s *session) recordOp(l *lane, commands [][]string, replies []harness.Reply) {
	op := history.Op{Span: s.span(), Client: s.id, Node: s.node, Partition: l.name, Commands: commands}
	for _, reply := range replies {
		op.Replies = append(op.Replies, reply.String())
	}
	if l.ops.Add(1); replies == nil {
		l.unanswered.Add(1)
	}
	s.record(func(h *history.History) { h.Ops = append(h.Ops, op) })
}
