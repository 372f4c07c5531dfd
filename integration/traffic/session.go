package traffic

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"baton/integration/harness"
	"baton/integration/history"
)

// These keep a client whose node is down from spinning.
const (
	redialPause     = 30 * time.Millisecond
	thinRedialPause = 200 * time.Millisecond
)

// session is one client. It stays with the node in its slot, so that every node
// has clients, and connects again when it has lost its connection.
type session struct {
	traffic *Traffic
	id      int
	slot    int
	random  *rand.Rand
	serial  int

	conn    *harness.Conn
	node    string
	sentAt  time.Duration // the last pipeline
	aliveAt time.Duration // the connection is known to have been good then
}

func (t *Traffic) newSession(slot int) *session {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sessions++
	return &session{traffic: t, id: t.sessions, slot: slot, random: rand.New(rand.NewPCG(t.seed, uint64(t.sessions)))}
}

func (s *session) now() time.Duration { return s.traffic.recorder.Now() }

func (s *session) record(add func(*history.History)) { s.traffic.recorder.Record(add) }

// span returns the time from the last send until now.
func (s *session) span() history.Span { return history.Span{Start: s.sentAt, End: s.now()} }

// element returns a value that no other call returns.
func (s *session) element() string {
	s.serial++
	return fmt.Sprintf("c%d.%d", s.id, s.serial)
}

// send writes a pipeline. It returns false if none of it left.
func (s *session) send(commands ...[]string) bool {
	if s.traffic.thin && s.conn != nil && s.now()-s.aliveAt > maxThinPause {
		s.lookForClose()
	}
	if s.conn == nil && !s.connect() {
		return false
	}
	s.sentAt = s.now()
	if err := s.conn.Send(commands...); err != nil {
		s.fail(err)
	}
	return true
}

// lookForClose keeps a connection that has long been idle from spending a command
// on finding that it is closed, or from blaming its next error on an old fault.
func (s *session) lookForClose() {
	_ = s.conn.SetReadDeadline(time.Now().Add(time.Microsecond)) // Read reports any error
	switch n, err := s.conn.Read(make([]byte, 1)); {
	case n > 0:
		s.fail(fmt.Errorf("%w: a reply to nothing", harness.ErrNotRESP))
	case errors.Is(err, os.ErrDeadlineExceeded):
		s.aliveAt = s.now()
	default:
		s.fail(err)
	}
}

func (s *session) connect() bool {
	endpoint := s.traffic.endpoint(s.slot)
	s.node, s.aliveAt = endpoint.Name, s.now()
	conn, err := endpoint.Connect()
	if err != nil {
		s.fail(err)
		if s.traffic.thin {
			pause(s.random, 2*thinRedialPause)
		} else {
			time.Sleep(redialPause)
		}
		return false
	}
	s.conn = conn
	return true
}

// receive reads the next reply.
func (s *session) receive() (harness.Reply, history.Outcome) {
	if s.conn == nil {
		return harness.Reply{}, history.Unknown
	}
	reply, err := s.conn.Receive()
	if err != nil {
		s.fail(err)
		return harness.Reply{}, history.Unknown
	}
	s.aliveAt = s.sentAt
	switch {
	case reply.Err() == nil, strings.HasPrefix(reply.Text, "UNBLOCKED"), strings.Contains(reply.Text, stepsSetting):
		return reply, history.Answered
	case strings.HasPrefix(reply.Text, "LOADING"):
		s.incident(reply.Text, true)
		return reply, history.Refused
	}
	s.incident(reply.Text, false)
	return reply, history.Unknown
}

// do runs one command.
func (s *session) do(args ...string) (harness.Reply, history.Outcome) {
	return s.last([][]string{args})
}

// last runs a pipeline and returns its last reply.
func (s *session) last(pipeline [][]string) (reply harness.Reply, outcome history.Outcome) {
	if !s.send(pipeline...) {
		return reply, history.Refused
	}
	for range pipeline {
		reply, outcome = s.receive()
	}
	return reply, outcome
}

// transact runs commands between MULTI and EXEC, and returns the reply to EXEC.
func (s *session) transact(commands [][]string) (harness.Reply, history.Outcome) {
	reply, outcome := s.last(append(append([][]string{{"MULTI"}}, commands...), []string{"EXEC"}))
	if outcome == history.Answered && len(reply.Items) != len(commands) {
		s.incident(fmt.Sprintf("EXEC of %v replied %s", commands, reply), false)
		outcome = history.Unknown
	}
	return reply, outcome
}

func (s *session) hangUp() {
	if s.conn != nil {
		s.conn.Close()
		s.conn = nil
	}
}

// fail records a broken connection. No fault excuses silence or garbage.
func (s *session) fail(err error) {
	s.incident(err.Error(), !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, harness.ErrNotRESP))
	s.hangUp()
}

func (s *session) incident(what string, outage bool) {
	incident := history.Incident{Span: history.Span{Start: s.aliveAt, End: s.now()}, Node: s.node, What: what, Outage: outage}
	s.record(func(h *history.History) { h.Incidents = append(h.Incidents, incident) })
}
