package settings

import (
	"fmt"
	"math"
	"strings"

	"baton/internal/glob"
	"baton/internal/wire"
)

// maxRedeliverKeysBytes bounds redeliver-keys, which every pop is matched against.
const maxRedeliverKeysBytes = 16 << 10

// Redelivery says which pops are kept until their client has received them.
type Redelivery struct {
	RedeliverMaxBytes int64

	redeliverKeys []string
}

// Redelivers reports whether a key matches redeliver-keys.
func (r *Redelivery) Redelivers(key []byte) bool {
	for _, pattern := range r.redeliverKeys {
		if glob.Match(pattern, wire.View(key)) {
			return true
		}
	}
	return false
}

func redelivery() []Setting {
	return []Setting{
		{
			Name: "redeliver-keys", Since: 2,
			Summary: "Patterns, separated by spaces, of the lists and sorted sets whose popped elements go back unless the client's machine received them.",
			set: func(v *Values, text string) (string, error) {
				if len(text) > maxRedeliverKeysBytes {
					return "", fmt.Errorf("the patterns may have %d bytes in all", maxRedeliverKeysBytes)
				}
				v.redeliverKeys = splitPatterns(text)
				return strings.Join(v.redeliverKeys, " "), nil
			},
		},
		{
			Name: "redeliver-max-memory", Default: "1073741824", Since: 2,
			Summary: "The bytes of popped elements that may wait for their clients to receive them, a quarter of that for one client. Above it, pops from those keys are refused.",
			set:     size(1<<10, math.MaxInt64, func(v *Values, n int64) { v.RedeliverMaxBytes = n }),
		},
	}
}
