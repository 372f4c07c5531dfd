package traffic

import (
	"slices"
	"sync"
	"time"

	"baton/integration/harness"
	"baton/integration/history"
)

const (
	waitersPerRound = 5
	// maxRoundWait is how long waiters may stand in line before the push. It is
	// long enough for a leader to change meanwhile.
	maxRoundWait = 400 * time.Millisecond
)

func (t *Traffic) newSessions(firstSlot, count int) []*session {
	sessions := make([]*session, count)
	for i := range sessions {
		sessions[i] = t.newSession(firstSlot + i)
	}
	return sessions
}

func shuffle(sessions []*session) {
	sessions[0].random.Shuffle(len(sessions), func(i, j int) { sessions[i], sessions[j] = sessions[j], sessions[i] })
}

// waiterRounds lines up waiters from all nodes on one key, and then serves them with one push.
func (t *Traffic) waiterRounds(slot int) func() {
	pusher, sessions := t.newSession(slot), t.newSessions(slot, waitersPerRound)
	return func() {
		key := "line:" + pusher.element()
		var waiters []*session
		var elements []string
		shuffle(sessions)
		for _, s := range sessions {
			switch s.block(key) {
			case history.Answered:
				waiters, elements = append(waiters, s), append(elements, s.element())
			case history.Unknown: // it may wait on a node whose death is not yet known, and take another's element
				hangUpAll(waiters)
				return
			case history.Refused:
			}
		}
		if len(waiters) == 0 {
			return
		}
		pause(pusher.random, maxRoundWait)
		if _, outcome := pusher.do(append([]string{"RPUSH", key}, elements...)...); outcome != history.Answered {
			hangUpAll(waiters)
			return
		}
		round := history.Round{Push: pusher.span()}
		for _, s := range waiters {
			round.Waiters = append(round.Waiters, s.awaitOneOf(elements))
		}
		pusher.record(func(h *history.History) { h.Rounds = append(h.Rounds, round) })
	}
}

func hangUpAll(sessions []*session) {
	for _, s := range sessions {
		s.hangUp()
	}
}

// block makes the session a waiter, if it is Answered. Commands that arrive
// together share a log entry, so the reply to the first proves the wait committed.
func (s *session) block(key string) history.Outcome {
	if !s.send([]string{"DEL", key}, []string{"BLPOP", key, "0"}) {
		return history.Refused
	}
	_, outcome := s.receive()
	if outcome != history.Answered {
		s.hangUp()
	}
	return outcome
}

func (s *session) awaitOneOf(elements []string) history.Waiter {
	reply, outcome := s.receive()
	w := history.Waiter{Node: s.node, Answered: outcome == history.Answered, Position: slices.Index(elements, reply.Item(1).Text)}
	if w.Answered && w.Position < 0 {
		s.incident("a waiter without a timeout got "+reply.String(), false)
	}
	return w
}

// unblockRaces aims a push and a CLIENT UNBLOCK at one waiter, from three nodes at once.
func (t *Traffic) unblockRaces() func() {
	sessions := t.newSessions(0, 3)
	return func() {
		shuffle(sessions)
		waiter, pusher, unblocker := sessions[0], sessions[1], sessions[2]
		id, outcome := waiter.do("CLIENT", "ID")
		if outcome != history.Answered {
			return
		}
		l := t.privateLane()
		var claim harness.Reply
		var rivals sync.WaitGroup
		rivals.Go(func() {
			pause(pusher.random, 5*time.Millisecond)
			pusher.op(l, []string{"RPUSH", l.queue, pusher.element()})
		})
		rivals.Go(func() {
			pause(unblocker.random, 5*time.Millisecond)
			claim, outcome = unblocker.do("CLIENT", "UNBLOCK", id.Text, "ERROR")
		})
		reply, waited := waiter.op(l, []string{"BLPOP", l.queue, "0.3"})
		rivals.Wait()
		if outcome != history.Answered || waited != history.Answered {
			waiter.hangUp() // a late CLIENT UNBLOCK must not meet its next wait
			return
		}
		race := history.Race{Span: waiter.span(), Claimed: claim.Text == "1", Unblocked: reply.Err() != nil}
		waiter.record(func(h *history.History) { h.Races = append(h.Races, race) })
	}
}
