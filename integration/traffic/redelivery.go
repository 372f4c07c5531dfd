package traffic

import (
	"strings"
	"time"

	"baton/integration/harness"
	"baton/integration/history"
)

// redeliveredQueue is the one key in redeliver-keys.
const redeliveredQueue = "redelivered"

// popper takes jobs with BRPOP, so only its replies show that it got them.
func (t *Traffic) popper(slot int) func() {
	s := t.newSession(slot)
	var conn *harness.Conn
	var stint int // conn's place in the history
	return func() {
		reply, outcome := s.do("BRPOP", redeliveredQueue, t.workerTimeout())
		s.record(func(h *history.History) {
			if s.conn != conn && conn != nil {
				h.Stints[stint].Broken = true
			}
			if s.conn != conn && s.conn != nil {
				stint, h.Stints = len(h.Stints), append(h.Stints, history.Stint{Node: s.node})
			}
			if conn = s.conn; outcome == history.Answered && !reply.Null {
				h.Stints[stint].Jobs = append(h.Stints[stint].Jobs, reply.Item(1).Text)
			}
		})
	}
}

// collectRedelivered records what is left in the queue, once all that the cluster
// holds for dead workers has gone back. That counts as one more stint.
func (t *Traffic) collectRedelivered(s *session) {
	for deadline := s.now() + harness.Patience; ; time.Sleep(200 * time.Millisecond) {
		if info, _ := s.do("INFO", "stats"); strings.Contains(info.Text, "\nredelivery_held:0\r") {
			break
		} else if s.now() > deadline {
			s.incident("redelivery_held does not return to 0: "+info.Text, false)
			break
		}
	}
	left, _ := s.do("LRANGE", redeliveredQueue, "0", "-1")
	s.record(func(h *history.History) {
		h.Stints = append(h.Stints, history.Stint{Node: "the queue", Jobs: left.Strings()})
	})
}
