package observe

import (
	"maps"
	"slices"
	"sync"
	"time"

	"baton/internal/measure"
	"baton/internal/resp"
)

// maxSpikes is how many spikes of an event are kept, as in Valkey.
const maxSpikes = 160

// Latency keeps the spikes of each event that reached latency-monitor-threshold.
// It collects them from the histograms, so it costs the events themselves nothing.
type Latency struct {
	settings Settings
	sources  map[string]*measure.Histogram

	mu     sync.Mutex
	events map[string]*latencyEvent
}

type latencyEvent struct {
	spikes    []spike // oldest first, and one a second at most
	longestMs int64
}

type spike struct{ unixSeconds, ms int64 }

// NewLatency watches histograms, each under the name of its event.
func NewLatency(settings Settings, sources map[string]*measure.Histogram) *Latency {
	return &Latency{settings: settings, sources: sources}
}

// Collect takes the spikes since the last call.
func (m *Latency) Collect() {
	thresholdMs := m.settings.Shared().Settings.LatencyThresholdMs
	m.mu.Lock()
	defer m.mu.Unlock()
	for name, histogram := range m.sources {
		if ms := histogram.TakeLongest().Milliseconds(); thresholdMs > 0 && ms >= thresholdMs {
			m.event(name).add(spike{time.Now().Unix(), ms})
		}
	}
}

func (m *Latency) event(name string) *latencyEvent {
	if m.events == nil {
		m.events = map[string]*latencyEvent{}
	}
	if m.events[name] == nil {
		m.events[name] = &latencyEvent{}
	}
	return m.events[name]
}

func (e *latencyEvent) add(s spike) {
	e.longestMs = max(e.longestMs, s.ms)
	if last := len(e.spikes) - 1; last >= 0 && e.spikes[last].unixSeconds == s.unixSeconds {
		e.spikes[last].ms = max(e.spikes[last].ms, s.ms)
		return
	}
	if len(e.spikes) == maxSpikes {
		e.spikes = slices.Delete(e.spikes, 0, 1)
	}
	e.spikes = append(e.spikes, s)
}

// Latest answers LATENCY LATEST.
func (m *Latency) Latest(out *resp.Writer, _ [][]byte) error {
	m.Collect()
	m.mu.Lock()
	defer m.mu.Unlock()
	out.Array(len(m.events))
	for _, name := range slices.Sorted(maps.Keys(m.events)) {
		e := m.events[name]
		latest := e.spikes[len(e.spikes)-1]
		out.Array(4)
		out.BulkString(name)
		out.Int64(latest.unixSeconds)
		out.Int64(latest.ms)
		out.Int64(e.longestMs)
	}
	return nil
}

// History answers LATENCY HISTORY.
func (m *Latency) History(out *resp.Writer, args [][]byte) error {
	m.Collect()
	m.mu.Lock()
	defer m.mu.Unlock()
	var spikes []spike
	if e := m.events[string(args[2])]; e != nil {
		spikes = e.spikes
	}
	out.Array(len(spikes))
	for _, s := range spikes {
		out.Array(2)
		out.Int64(s.unixSeconds)
		out.Int64(s.ms)
	}
	return nil
}

// Reset answers LATENCY RESET.
func (m *Latency) Reset(out *resp.Writer, args [][]byte) error {
	m.Collect()
	m.mu.Lock()
	defer m.mu.Unlock()
	before := len(m.events)
	if len(args) == 2 {
		clear(m.events)
	}
	for _, name := range args[2:] {
		delete(m.events, string(name))
	}
	out.Int(before - len(m.events))
	return nil
}
