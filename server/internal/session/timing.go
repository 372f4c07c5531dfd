package session

import (
	"bytes"
	"time"

	"baton/server/internal/observe"
)

// countTransaction counts the commands inside an EXEC.
func countTransaction(s *observe.Stats, t *transaction, reply []byte) {
	if !execRan(reply) {
		return
	}
	var replies [][]byte
	if bytes.Contains(reply, []byte("\n-")) { // otherwise none failed
		replies, _ = splitExecReply(reply)
	}
	for i, queued := range t.commands {
		if i < len(replies) {
			s.CountCall(queued.route.stats, replies[i])
		} else {
			s.CountCall(queued.route.stats, nil)
		}
	}
}

// timeRequest accounts for the time since submit, when the request ends. The End
// that follows a wait has none, so time spent blocked or paused is never counted.
func (c *Conn) timeRequest(blocks bool) {
	p := &c.pipeline
	steps := p.untimed
	if p.untimed = nil; steps == nil {
		return
	}
	unrun := len(p.steps) - p.next
	if blocks || p.unfinished != nil {
		unrun--
	}
	if steps = steps[:len(steps)-unrun]; len(steps) == 0 {
		return
	}
	took := time.Since(p.submittedAt)
	c.env.Stats.Requests.Observe(took)
	shareTime(steps, took)
	if c.env.Slowlog.IsSlow(took) {
		c.env.Slowlog.AddRequest(c.slowCall(took), p.body[steps[0].start:steps[len(steps)-1].end])
	}
}

// shareTime divides a request's time evenly among the steps that the cluster ran.
// As in Valkey, a transaction's time counts both for EXEC and for its commands.
func shareTime(steps []step, took time.Duration) {
	count := 0
	for i := range steps {
		if !steps[i].isLocal() {
			count++
		}
	}
	var spent routeTime
	share := took / time.Duration(max(count, 1))
	for i := range steps {
		s := &steps[i]
		if s.isLocal() {
			continue
		}
		spent.add(s.route, share)
		if s.exec != nil {
			for _, queued := range s.exec.commands {
				spent.add(queued.route, share/time.Duration(len(s.exec.commands)))
			}
		}
	}
	spent.add(nil, 0)
}

// routeTime sums the time of a run of one command, so that the run costs one atomic add.
type routeTime struct {
	route *route
	sum   time.Duration
}

func (t *routeTime) add(r *route, d time.Duration) {
	if r != t.route && t.route != nil {
		t.route.stats.Spend(t.sum)
		t.sum = 0
	}
	t.route, t.sum = r, t.sum+d
}

// timeLocal accounts for a local command. A quick one is not worth a look at the clock.
func (c *Conn) timeLocal(r *route, args [][]byte) {
	var took time.Duration
	if r.local.Slow {
		took = time.Since(c.lastActiveAt)
		r.stats.Spend(took)
	}
	if c.env.Slowlog.IsSlow(took) {
		c.env.Slowlog.AddCommand(c.slowCall(took), args)
	}
}

func (c *Conn) slowCall(took time.Duration) observe.SlowCall {
	return observe.SlowCall{At: c.lastActiveAt, Took: took, Addr: c.socket.RemoteAddr(), Name: c.Name}
}
