package leader

import (
	"math/rand/v2"
	"sync"
	"time"

	"baton/fsm"
)

// slowdown is the fraction, 1/slowdown, by which the cluster's time runs slow
// while it is ahead of the leader's clock.
const slowdown = 16

// clock is the leader's source of stamps. It follows the wall clock but never
// goes back. When it is ahead, because the wall clock was set back or an earlier
// leader's was fast, it does not stand still, which would stop every timeout:
// it runs a little slow until the wall clock catches up.
type clock struct {
	wall func() time.Time

	mu     sync.Mutex
	baseUs int64
	baseAt time.Time // monotonic
}

func (c *clock) startAt(nowUs int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.baseUs, c.baseAt = nowUs, time.Now()
}

func (c *clock) nowUs() int64 { return c.read(time.Now(), c.wall().UnixMicro()) }

func (c *clock) read(monotonic time.Time, wallUs int64) int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	elapsedUs := max(monotonic.Sub(c.baseAt).Microseconds(), 0)
	if ownUs := c.baseUs + elapsedUs - elapsedUs/slowdown; ownUs > wallUs {
		return ownUs
	}
	c.baseUs, c.baseAt = wallUs, monotonic
	return wallUs
}

func (c *clock) stamp() fsm.Stamp { return fsm.Stamp{NowUs: c.nowUs(), Seed: rand.Uint64()} }
