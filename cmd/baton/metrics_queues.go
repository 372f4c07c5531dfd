package main

import (
	"strconv"

	"baton/fsm"
	"baton/internal/printable"
)

const (
	// maxMeasuredQueues bounds the series of each queue metric.
	maxMeasuredQueues = 1000
	// maxMeasureSteps bounds a scrape's search. A step looks at up to 2,000 names.
	maxMeasureSteps = 100
	// maxLabelBytes is how much of a key becomes a label.
	maxLabelBytes = 256
)

// queues reports the queues that metrics-queues names. Writes go on between its steps.
func (s scrape) queues(inspect func(func(*fsm.Machine))) {
	type labels struct{ db, key string }
	reported, cursor, omitted := map[labels]bool{}, uint64(0), false
	for step := 0; step == 0 || cursor != 0 && step < maxMeasureSteps && !omitted; step++ {
		var found []fsm.Queue
		inspect(func(m *fsm.Machine) { found, cursor = m.MeasuredQueues(cursor) })
		for _, q := range found {
			switch l := (labels{strconv.Itoa(q.DB), printable.Text(q.Key[:min(len(q.Key), maxLabelBytes)])}); {
			case reported[l]:
			case len(reported) == maxMeasuredQueues:
				omitted = true
			default:
				reported[l] = true
				s.gauge("queue_length", "The elements of a queue that metrics-queues names.", float64(q.Length), "db", l.db, "key", l.key)
				s.gauge("queue_waiters", "The clients that are blocked on that queue, on all nodes.", float64(q.Waiters), "db", l.db, "key", l.key)
			}
		}
	}
	s.gauge("queues_omitted", "1 if there are too many queues to report all that metrics-queues names.", oneIf(omitted || cursor != 0))
}
