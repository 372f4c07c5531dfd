package leader

import (
	"testing"
	"time"
)

func TestStampsFollowTheWallClockButNeverGoBackOrStandStill(t *testing.T) {
	const secondUs = 1_000_000
	start := time.Now()
	c := clock{baseUs: 100 * secondUs, baseAt: start}
	for _, step := range []struct {
		what                   string
		elapsedS, wallS, wantS int64
	}{
		{"a right clock", 16, 116, 116},
		{"a jump ahead", 32, 200, 200},
		{"a jump back", 48, 148, 215},
		{"still behind", 64, 164, 230},
		{"caught up", 2000, 2100, 2100},
	} {
		if got := c.read(start.Add(time.Duration(step.elapsedS)*time.Second), step.wallS*secondUs); got != step.wantS*secondUs {
			t.Errorf("%s: the stamp is %d µs, want %d s", step.what, got, step.wantS)
		}
	}
}
