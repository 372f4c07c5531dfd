package gateway

import "baton/fsm"

// CommitMarker puts an empty request through the log, and returns an index that
// is at least that of its entry. Merely asking the leader for its index would not
// do, since it may have been deposed without knowing.
func (g *Gateway) CommitMarker() (uint64, error) {
	m := &marker{outcome: make(chan error, 1)}
	s := g.Open(m)
	defer s.Close(false)
	s.Submit(fsm.Request{Client: s.Number}.AppendTo(nil), true)
	select {
	case err := <-m.outcome:
		g.mu.Lock()
		defer g.mu.Unlock()
		return g.received, err
	case <-g.ctx.Done():
		return 0, ErrNoLeader
	}
}

// marker is the Client of a session that sends one empty request.
type marker struct{ outcome chan error }

func (m *marker) end(err error) {
	select {
	case m.outcome <- err:
	default:
	}
}

func (m *marker) Receive(fsm.Output) { m.end(nil) }
func (m *marker) Refuse()            { m.end(ErrNoLeader) }
func (m *marker) Abort()             { m.end(ErrNoLeader) }
func (m *marker) Flush()             {}
func (m *marker) Resume()            {}
