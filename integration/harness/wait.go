package harness

import (
	"cmp"
	"testing"
	"time"
)

const (
	// Patience is how long anything that must happen may take. It is far above
	// the real figures so that a busy machine fails no test.
	Patience = 40 * time.Second

	pollInterval = 10 * time.Millisecond
)

// Eventually waits until check returns nil, and fails the test with its last
// error if that takes longer than Patience.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	poll(t, pollInterval, check)
}

// Eventually is the function of that name, at the cluster's pace.
func (c *Cluster) Eventually(check func() error) {
	c.t.Helper()
	poll(c.t, cmp.Or(c.options.PollEvery, pollInterval), check)
}

func poll(t testing.TB, every time.Duration, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(every) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("still after %v: %v", Patience, err)
		}
	}
}
