package check

import (
	"time"

	"baton/integration/history"
)

// Liveness checks that a healthy, connected majority always served within limit.
func Liveness(h *history.History, limit time.Duration) []Violation {
	var found violations
	for _, r := range h.Recoveries {
		if took := r.End - r.Start; took > limit {
			found.add(Live, "during %s, %v took %v from %v on, and may take %v", r.Fault, r.Nodes, took, r.Start, limit)
		}
	}
	return found
}
