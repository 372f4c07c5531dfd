//go:build compat

package compat

import (
	"strings"
	"testing"
	"time"

	"baton/integration/harness"
)

// These sizes are beyond the fixed limits of entry format 1, which cut the calls off.
func TestCallsOnBigQueuesRunWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	const patience = 4 * time.Minute
	node := harness.Start(t, harness.Options{Nodes: 1}).Leader()
	for _, call := range []string{"addBulkAfterARefusal 100", "addBulk 500000 1000", "drain 100000", "flow 1000"} {
		p := start(t, []string{"REDIS_URL=redis://" + node.Addr}, append([]string{"node", "big_queues.js"}, strings.Fields(call)...)...)
		select {
		case <-p.exited:
			p.finish()
		case <-time.After(patience):
			t.Fatalf("%s has not ended after %v", call, patience)
		}
	}
}
