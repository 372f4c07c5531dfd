package ui

import (
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// historySeconds is the width of a graph.
	historySeconds = 300
	// maxHistories is how many queues are remembered. Beyond it, those that are not being shown are forgotten.
	maxHistories = 2000
	unknown      = -1
)

// history is the recent lengths of the queues that have been shown.
type history struct {
	mu     sync.Mutex
	series map[queueID]series
}

// series is never changed once made.
type series struct {
	lengths []int64 // one a second
	last    int64   // the Unix time of the last
}

// record notes the lengths of queues, and gives each its History.
func (h *history) record(queues []queue, at time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := at.Unix()
	if h.series == nil {
		h.series = map[queueID]series{}
	} else if len(h.series) > maxHistories {
		maps.DeleteFunc(h.series, func(_ queueID, s series) bool { return s.last < now-1 })
	}
	for i := range queues {
		q := &queues[i]
		h.series[q.queueID] = h.series[q.queueID].with(q.Length, now)
		q.History = h.series[q.queueID].lengths
	}
}

func (s series) with(length, now int64) series {
	var before []int64
	switch passed := now - s.last; {
	case passed == 0:
		before = s.lengths[:len(s.lengths)-1]
	case passed > 0 && passed < historySeconds:
		before = slices.Concat(s.lengths, slices.Repeat([]int64{unknown}, int(passed-1)))
	}
	return series{slices.Concat(before[max(len(before)-historySeconds+1, 0):], []int64{length}), now}
}
