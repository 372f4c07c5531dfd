package settings

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// Eviction is a maxmemory-policy.
type Eviction string

// The policies. Those by recency or frequency are missing because reads write nothing.
const (
	EvictNothing        Eviction = "noeviction"
	EvictVolatileTTL    Eviction = "volatile-ttl"
	EvictVolatileRandom Eviction = "volatile-random"
	EvictAllRandom      Eviction = "allkeys-random"
)

// Limits are the settings that bound what clients can use.
type Limits struct {
	// MaxMemoryBytes is 0 for no limit.
	MaxMemoryBytes int64
	Eviction       Eviction
	MaxClients     int
	// OutputBytes and SubscriberOutputBytes may wait for one client to read them; 0 is no limit.
	OutputBytes, SubscriberOutputBytes int64
	// IdleTimeout and KeepAlive are 0 for never.
	IdleTimeout, KeepAlive time.Duration

	clientMemory clientMemory
}

func limits() []Setting {
	return append([]Setting{
		{
			Name: "maxmemory", Default: "0", Summary: "The most that the data may use, in bytes as `used_memory` counts them. 0 is no limit.",
			set: size(0, math.MaxInt64, func(v *Values, n int64) { v.MaxMemoryBytes = n }),
		},
		{
			Name: "maxmemory-policy", Default: string(EvictNothing),
			Summary: "What to evict above maxmemory: noeviction, volatile-ttl, volatile-random or allkeys-random.",
			set: choice(func(v *Values, text string) { v.Eviction = Eviction(text) },
				string(EvictNothing), string(EvictVolatileTTL), string(EvictVolatileRandom), string(EvictAllRandom)),
		},
		{
			Name: "maxclients", Default: "20000", Summary: "The most connections that each node accepts. A node with too low a limit on open files accepts fewer.",
			set: number(1, math.MaxInt32, func(v *Values, n int64) { v.MaxClients = int(n) }),
		},
		{
			Name: "client-output-buffer-limit", Default: "normal 268435456 0 0 pubsub 67108864 0 0",
			Summary: "The unread output at which a client or a subscriber is disconnected. Soft limits have no effect.",
			set:     setOutputLimits,
		},
	}, forClients()...)
}

// setOutputLimits reads groups of a class, a hard limit, a soft limit and its seconds.
func setOutputLimits(v *Values, text string) (string, error) {
	const groupWords = 4
	words := strings.Fields(strings.ToLower(text))
	if len(words) == 0 || len(words)%groupWords != 0 {
		return "", errors.New("wrong number of arguments in buffer limit configuration")
	}
	for ; len(words) > 0; words = words[groupWords:] {
		hard, err := ParseSize(words[1])
		if err != nil {
			return "", err
		}
		switch words[0] {
		case "normal":
			v.OutputBytes = hard
		case "pubsub":
			v.SubscriberOutputBytes = hard
		case "replica", "slave":
		default:
			return "", errors.New("invalid client class specified in buffer limit configuration")
		}
	}
	return fmt.Sprintf("normal %d 0 0 pubsub %d 0 0", v.OutputBytes, v.SubscriberOutputBytes), nil
}
