package membership

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestClaimLapsesOnlyWhenItsClusterFallsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := bookOf(first("n0"))
		for range 3 {
			b.NoteClaim("theirs")
			if time.Sleep(time.Second); b.claimantWithin(2*time.Second) != "theirs" {
				t.Fatal("a claim that is being repeated has lapsed")
			}
		}
		if time.Sleep(2 * time.Second); b.claimantWithin(2*time.Second) != "" {
			t.Fatal("the claim outlasts its cluster")
		}
	})
}
