package traffic

import (
	"math/rand/v2"
	"time"
)

// Thin traffic sleeps unless it is stirred, because a simulator pays for commands and not for time.
const (
	// stirredClients is how many clients a stir wakes, each within stirredWithin.
	stirredClients = 4
	stirredWithin  = 6 * time.Millisecond
	// One more client wakes at random moments up to maxThinPause apart.
	maxThinPause = 400 * time.Millisecond
)

// repeat runs a client's step again and again. Steady clients take random pauses
// up to maxPause, which keep the load light enough for a small machine. Thin
// ones wait to be woken through the channel that is returned.
func (t *Traffic) repeat(maxPause time.Duration, step func()) (wake chan struct{}) {
	if !t.thin {
		t.always(maxPause, step)
		return nil
	}
	random, wake := t.newSession(0).random, make(chan struct{}, 1)
	t.sleepers = append(t.sleepers, wake)
	t.clients.Go(func() {
		for {
			select {
			case <-wake:
				pause(random, stirredWithin)
				step()
			case <-t.stopping.Done():
				return
			}
		}
	})
	return wake
}

// always is repeat for a client that does not sleep, even in thin traffic.
func (t *Traffic) always(maxPause time.Duration, step func()) {
	random := t.newSession(0).random
	t.clients.Go(func() {
		for t.stopping.Err() == nil {
			step()
			pause(random, maxPause)
		}
	})
}

// Stir makes some clients of thin traffic act within the next few milliseconds.
func (t *Traffic) Stir() { t.wakeSome(stirredClients) }

func (t *Traffic) wakeSome(count int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for range min(count, len(t.sleepers)) {
		wake(t.sleepers[t.random.IntN(len(t.sleepers))])
	}
}

func wake(sleeper chan struct{}) {
	select {
	case sleeper <- struct{}{}:
	default:
	}
}

func pause(random *rand.Rand, limit time.Duration) {
	time.Sleep(time.Duration(random.Int64N(int64(limit))))
}
