package traffic

import (
	"strconv"

	"baton/integration/history"
)

const (
	jobQueue        = "jobs"
	maxPipelineJobs = 4
)

// producer pushes jobs in pipelines, to the BLMOVE workers or to the BRPOP workers.
func (t *Traffic) producer(slot int, verb, queue string) func() {
	s := t.newSession(slot)
	return func() {
		pipeline := make([][]string, 1+s.random.IntN(maxPipelineJobs))
		for i := range pipeline {
			pipeline[i] = []string{verb, queue, s.element()}
		}
		if !s.send(pipeline...) {
			return
		}
		for _, args := range pipeline {
			_, outcome := s.receive()
			job := history.Job{Name: args[2], Producer: s.id, Outcome: outcome}
			s.record(func(h *history.History) {
				if queue == redeliveredQueue {
					h.PoppedJobs = append(h.PoppedJobs, job)
				} else {
					h.Jobs = append(h.Jobs, job)
				}
			})
		}
	}
}

// worker takes jobs with BLMOVE and leaves them in its list as evidence.
type worker struct {
	history.Worker
	list string
}

func (t *Traffic) worker(slot int) func() {
	s := t.newSession(slot)
	w := &worker{list: "worker" + strconv.Itoa(s.id)}
	t.workers = append(t.workers, w)
	return func() {
		switch reply, outcome := s.do("BLMOVE", jobQueue, w.list, "LEFT", "RIGHT", t.workerTimeout()); {
		case outcome == history.Unknown:
			w.Unanswered++
		case outcome == history.Answered && !reply.Null:
			w.Received = append(w.Received, reply.Text)
		}
	}
}

// workerTimeout is in seconds. Each one that passes costs two entries.
func (t *Traffic) workerTimeout() string {
	if t.thin {
		return "4"
	}
	return "0.5"
}

// collectJobs records the workers' lists, all at one moment. What is still in
// the queue counts as the list of one more worker.
func (t *Traffic) collectJobs(s *session) {
	reads := [][]string{{"LRANGE", jobQueue, "0", "-1"}}
	for _, w := range t.workers {
		reads = append(reads, []string{"LRANGE", w.list, "0", "-1"})
	}
	lists, _ := s.transact(reads) // without them, every job counts as lost
	s.record(func(h *history.History) {
		for i, w := range t.workers {
			w.List = lists.Item(1 + i).Strings()
			h.Workers = append(h.Workers, w.Worker)
		}
		queued := lists.Item(0).Strings()
		h.Workers = append(h.Workers, history.Worker{Received: queued, List: queued})
	})
}
