package traffic

import (
	"strconv"

	"baton/integration/history"
)

// These bound the reads that wait at one node.
const (
	probesPerNode     = 32
	thinProbesPerNode = 3
)

// incrementer wakes the probers of thin traffic, since a read shows most just after a write.
func (t *Traffic) incrementer(slot int, probers []chan struct{}) func() {
	s := t.newSession(slot)
	return func() {
		s.count("INCR")
		for _, prober := range probers {
			if s.random.IntN(2) == 0 {
				wake(prober)
			}
		}
	}
}

// prober reads the counter without waiting for its earlier reads. A read can
// only be stale if it starts after a newer write, so a node that stalls while
// it is replaced as leader must keep getting new ones.
func (t *Traffic) prober(slot int) func() {
	sessions := probesPerNode
	if t.thin {
		sessions = thinProbesPerNode
	}
	idle := make(chan *session, sessions)
	for range sessions {
		idle <- t.newSession(slot)
	}
	return func() {
		s := <-idle
		t.clients.Go(func() {
			s.count("GET")
			idle <- s
		})
	}
}

// count runs INCR or GET on the counter, and records it if it was answered.
func (s *session) count(verb string) {
	reply, outcome := s.do(verb, "counter")
	if outcome != history.Answered {
		return
	}
	value, err := strconv.Atoi(reply.Text)
	if err != nil && !reply.Null {
		s.incident(verb+" replied "+reply.String(), false)
		return
	}
	count := history.Count{Span: s.span(), Node: s.node, Increment: verb == "INCR", Value: value}
	s.record(func(h *history.History) { h.Counts = append(h.Counts, count) })
}
