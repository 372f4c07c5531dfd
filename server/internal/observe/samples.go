package observe

import (
	"slices"
	"sync"
	"time"
)

// rateSamples is how many samples a rate spans.
const rateSamples = 4

// samples is what cannot be told from the counters at one moment.
type samples struct {
	mu        sync.Mutex
	recent    []totals // oldest first
	peakBytes int64
}

type totals struct {
	at                             time.Time
	calls, inputBytes, outputBytes uint64
}

// Sample looks at the counters and at the size of the data. Rates and the peak come from its calls.
func (s *Stats) Sample(usedBytes int64) {
	s.samples.take(s.totals)
	s.samples.peak(usedBytes)
}

func (s *Stats) totals() totals {
	return totals{time.Now(), s.totalCalls(), s.Traffic.InputBytes.Load(), s.Traffic.OutputBytes.Load()}
}

// take reads under the lock, so that totals from before a reset cannot outlive it.
func (s *samples) take(read func() totals) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.recent) == rateSamples {
		s.recent = slices.Delete(s.recent, 0, 1)
	}
	s.recent = append(s.recent, read())
}

// perSecond returns the recent rates.
func (s *samples) perSecond() (calls, inputBytes, outputBytes float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.recent) < 2 {
		return 0, 0, 0
	}
	first, last := s.recent[0], s.recent[len(s.recent)-1]
	rate := func(from, to uint64) float64 { return float64(to-min(from, to)) / last.at.Sub(first.at).Seconds() }
	return rate(first.calls, last.calls), rate(first.inputBytes, last.inputBytes), rate(first.outputBytes, last.outputBytes)
}

// peak takes note of the memory in use, and returns the most so far.
func (s *samples) peak(usedBytes int64) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peakBytes = max(s.peakBytes, usedBytes)
	return s.peakBytes
}

func (s *samples) reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recent, s.peakBytes = nil, 0
}
