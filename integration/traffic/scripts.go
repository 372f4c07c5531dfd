package traffic

import "baton/integration/history"

const (
	// stepsSetting is named by the error of a script that was stopped.
	stepsSetting = "script-max-steps"
	// maxScriptSteps makes an endless script cheap, and still lets it do its damage first.
	maxScriptSteps = "5000"

	moveScript = `return redis.call('LMOVE', KEYS[1], KEYS[2], 'LEFT', 'RIGHT')`
	// ruinScript loses jobs and invents one, which may wake a worker, and then never ends.
	ruinScript = `redis.call('LMOVE', KEYS[1], KEYS[2], 'LEFT', 'RIGHT') redis.call('DEL', KEYS[2])
		redis.call('RPUSH', KEYS[1], 'pushed by a stopped script') while true do end`
)

// scriptStopper aims scripts that must be stopped, some in a transaction, at the
// other clients' keys. The other checks know nothing of them, and so reject any
// trace that one leaves.
func (t *Traffic) scriptStopper(slot int) func() {
	s := t.newSession(slot)
	return func() {
		l := t.sharedLane()
		keys := [][2]string{{l.queue, l.done}, {jobQueue, t.workers[0].list}, {redeliveredQueue, jobQueue}}[s.random.IntN(3)]
		pipeline := [][]string{{"EVAL", ruinScript, "2", keys[0], keys[1]}}
		if s.random.IntN(3) == 0 {
			pipeline = [][]string{{"MULTI"}, {"DEL", keys[0]}, pipeline[0], {"EXEC"}}
		}
		if reply, outcome := s.last(pipeline); outcome == history.Answered {
			stop := history.Stop{Span: s.span(), Reply: reply.String()}
			s.record(func(h *history.History) { h.Stops = append(h.Stops, stop) })
		}
	}
}
