package session

import (
	"cmp"
	"context"
	"slices"
	"time"

	"baton/fsm/settings"
	"baton/internal/capacity"
)

const (
	// Memory is counted in whole grains, so that small commands leave the sum alone.
	grainBytes = 4 << 10
	// evictEvery is the least time between two looks at all connections.
	evictEvery = 10 * time.Millisecond

	// With maxmemory-clients auto, clients may have a share of the machine's
	// memory, but at least enough for the largest transaction.
	autoShare      = 4
	leastAutoBytes = 1 << 30
	// Clients that have stopped reading are closed much earlier.
	stalledShare     = 8
	mostStalledBytes = 256 << 20
	stalledAfter     = 200 * time.Millisecond
)

// account brings the connection's memory into the census.
func (c *Conn) account() {
	size := int64(c.memoryBytes() &^ (grainBytes - 1))
	change := size - c.counted.memoryBytes.Load()
	if change == 0 {
		return
	}
	c.counted.memoryBytes.Store(size)
	if sum := c.census.memoryBytes.Add(change); change > 0 {
		if _, stalledLimit := memoryLimits(&c.env.Gateway.Shared().Settings.Limits); sum > stalledLimit {
			select {
			case c.census.tooMuch <- struct{}{}:
			default:
			}
		}
	}
}

// memoryBytes is what closing the connection would set free, apart from small buffers.
func (c *Conn) memoryBytes() int {
	size := c.socket.OutputBytes()
	if c.activity >= closing {
		return size
	}
	if p := &c.pipeline; !p.empty() {
		size += len(p.body) + len(p.request) + len(p.unfinished) + p.pushBytes
	}
	if c.multi != nil {
		size += c.multi.memoryBytes()
	}
	return size + c.socket.InputBytes()
}

// memoryLimits returns what all clients may hold together, and what the stalled ones may.
func memoryLimits(limits *settings.Limits) (anyBytes, stalledBytes int64) {
	if limitBytes, auto := limits.ClientMemory(); !auto {
		return limitBytes, limitBytes
	}
	machineBytes := cmp.Or(capacity.MemoryBytes(), autoShare*leastAutoBytes)
	return max(machineBytes/autoShare, leastAutoBytes), min(machineBytes/stalledShare, mostStalledBytes)
}

// LimitMemory enforces maxmemory-clients until ctx ends.
func (r *Registry) LimitMemory(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.census.tooMuch:
			r.evict()
			time.Sleep(evictEvery)
		}
	}
}

// evict closes the largest connections until the rest are within the limits.
func (r *Registry) evict() { r.evictAbove(memoryLimits(&r.env.Gateway.Shared().Settings.Limits)) }

func (r *Registry) evictAbove(anyBytes, stalledBytes int64) {
	if r.census.memoryBytes.Load() <= stalledBytes {
		return
	}
	type holder struct {
		*Conn
		sizeBytes int64
	}
	var holders []holder
	for _, c := range r.all() {
		if size := c.counted.memoryBytes.Load(); size > 0 {
			holders = append(holders, holder{c, size})
		}
	}
	slices.SortFunc(holders, func(a, b holder) int { return cmp.Compare(b.sizeBytes, a.sizeBytes) })
	var stalled []holder
	var sumBytes int64 // of those
	for _, h := range holders {
		if r.census.memoryBytes.Load() > anyBytes {
			h.evict(anyBytes)
		} else if h.isStalled() {
			stalled, sumBytes = append(stalled, h), sumBytes+h.sizeBytes
		}
	}
	// One alone is a matter for client-output-buffer-limit, which may be higher.
	for ; len(stalled) > 1 && sumBytes > stalledBytes; stalled = stalled[1:] {
		stalled[0].evict(stalledBytes)
		sumBytes -= stalled[0].sizeBytes
	}
}

func (c *Conn) isStalled() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !c.NoEvict && c.socket.StalledFor(stalledAfter)
}

func (c *Conn) evict(limitBytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if size := c.counted.memoryBytes.Load(); size > 0 && !c.NoEvict {
		c.env.Log.Warn("closing one of the largest connections, because together they are over maxmemory-clients",
			"client", c.socket.RemoteAddr(), "bytes", size, "limit_bytes", limitBytes)
		c.env.Stats.EvictedClients.Add(1)
		c.close()
	}
}
