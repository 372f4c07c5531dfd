package session

import "sync/atomic"

// census is what all connections keep up to date together, so that nobody has to visit each.
type census struct {
	blocked, paused, subscribed atomic.Int64
	memoryBytes                 atomic.Int64
	// tooMuch is nudged when the memory may be over its limit.
	tooMuch     chan struct{}
	unconfirmed unconfirmed
}

// entry is what one connection adds to the census.
type entry struct {
	blocked, paused, subscribed, unconfirmed bool
	memoryBytes                              atomic.Int64
}

// recount brings what the connection is doing into the census.
func (c *Conn) recount() {
	update := func(sum *atomic.Int64, counted *bool, is bool) {
		if is && !*counted {
			sum.Add(1)
		} else if !is && *counted {
			sum.Add(-1)
		}
		*counted = is
	}
	update(&c.census.blocked, &c.counted.blocked, c.activity == blocked)
	update(&c.census.paused, &c.counted.paused, c.activity == held)
	update(&c.census.subscribed, &c.counted.subscribed, c.activity < closing && c.subscriptions.any())
}
