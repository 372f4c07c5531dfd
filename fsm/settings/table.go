package settings

import (
	"math"
	"slices"
	"strconv"
)

// MaxValueBytesCeiling is the most that proto-max-bulk-len can be. A value
// travels in one log entry, and nothing else commits while that is written.
const MaxValueBytesCeiling = 128 << 20

// All returns every setting.
func All() []Setting {
	return slices.Concat([]Setting{
		{
			Name: ProtoMaxBulkLen, Default: strconv.Itoa(64 << 20),
			Summary: "The largest argument and the largest string value, in bytes.",
			set:     size(1<<20, MaxValueBytesCeiling, func(v *Values, n int64) { v.MaxValueBytes = n }),
		},
		{
			Name: "stream-node-max-entries", Default: "100",
			Summary: "The entries in a node of a stream, which is the unit of approximate trimming. 0 bounds a node by its size alone.",
			set:     number(0, math.MaxInt64, func(v *Values, n int64) { v.StreamNodeEntries = n }),
		},
		{
			Name: "stream-node-max-bytes", Default: "4096",
			Summary: "The size at which a node of a stream ends, as Valkey counts it. None passes 32 KiB, even with 0.",
			set:     size(0, math.MaxInt64, func(v *Values, n int64) { v.StreamNodeBytes = n }),
		},
		{
			Name: "hash-max-listpack-value", Default: "64",
			Summary: "A hash of up to 512 fields keeps their order while it is within this many KiB, plus one. Less than 64 counts as 64, and more than 1023 as 1023.",
			set:     size(0, math.MaxInt64, func(v *Values, n int64) { v.HashListpackBytes = n }),
		},
		{
			Name: "hash-max-ziplist-value", Default: "64",
			Summary: "The older name of hash-max-listpack-value. The higher of the two counts.",
			set:     size(0, math.MaxInt64, func(v *Values, n int64) { v.HashZiplistBytes = n }),
		},
		{
			Name: "tracking-table-max-keys", Default: "1000000",
			Summary: "The keys that CLIENT TRACKING remembers. Above it, some are invalidated. 0 is any number.",
			set:     number(0, math.MaxInt64, func(v *Values, n int64) { v.TrackedKeys = n }),
		},
		{
			Name: "notify-keyspace-events", Summary: "The classes of keyspace notification to publish.",
			set: func(v *Values, text string) (_ string, err error) {
				v.Events, err = parseEvents(text)
				return v.Events.String(), err
			},
		},
	}, limits(), work(), redelivery(), measuredQueues(), forMonitoring(), withoutEffect())
}

// maxSlowlogEntries bounds slowlog-max-len, and so a node's slow log to about 60 MiB.
const maxSlowlogEntries = 10_000

func forMonitoring() []Setting {
	return []Setting{
		{
			Name: "slowlog-log-slower-than", Default: "100000",
			Summary: "The microseconds, commit included, from which a request enters the slow log. -1 turns the log off.",
			set:     number(-1, math.MaxInt64, func(v *Values, n int64) { v.SlowlogThresholdUs = n }),
		},
		{
			Name: "slowlog-max-len", Default: "128", Summary: "The entries that each node's slow log keeps.",
			set: number(0, maxSlowlogEntries, func(v *Values, n int64) { v.SlowlogEntries = n }),
		},
		{
			Name: "latency-monitor-threshold", Default: "0",
			Summary: "The milliseconds from which LATENCY records an event. 0 records none.",
			set:     number(0, math.MaxInt64, func(v *Values, n int64) { v.LatencyThresholdMs = n }),
		},
	}
}

// withoutEffect lists what existing set-ups and tools send to tune Redis's
// encodings and background work. Baton checks and remembers the values.
func withoutEffect() []Setting {
	const maxSaveBytes = 256
	ignore := func(*Values, int64) {}
	count, bytes := number(0, math.MaxInt64, ignore), size(0, math.MaxInt64, ignore)
	yesNo := choice(func(*Values, string) {}, "yes", "no")
	rows := []Setting{
		{Name: "list-compress-depth", Default: "0", set: count},
		{Name: "set-max-intset-entries", Default: "512", set: count},
		{Name: "set-max-listpack-entries", Default: "128", set: count},
		{Name: "set-max-listpack-value", Default: "64", set: bytes},
		{Name: "hll-sparse-max-bytes", Default: "3000", set: bytes},
		{Name: "save", set: func(_ *Values, text string) (string, error) { return text[:min(len(text), maxSaveBytes)], nil }},
		{Name: "hz", Default: "10", set: count},
		{Name: "busy-reply-threshold", Default: "5000", set: count},
		{Name: "lua-time-limit", Default: "5000", set: count},
		{Name: "activerehashing", Default: "yes", set: yesNo},
		{Name: "lazyfree-lazy-eviction", Default: "yes", set: yesNo},
		{Name: "lazyfree-lazy-expire", Default: "yes", set: yesNo},
		{Name: "lazyfree-lazy-server-del", Default: "yes", set: yesNo},
		{Name: "lazyfree-lazy-user-del", Default: "yes", set: yesNo},
		{Name: "lazyfree-lazy-user-flush", Default: "yes", set: yesNo},
	}
	for _, encoding := range []string{"listpack", "ziplist"} {
		rows = append(rows,
			Setting{Name: "list-max-" + encoding + "-size", Default: "-2", set: number(math.MinInt32, math.MaxInt32, ignore)},
			Setting{Name: "hash-max-" + encoding + "-entries", Default: "128", set: count},
			Setting{Name: "zset-max-" + encoding + "-entries", Default: "128", set: count},
			Setting{Name: "zset-max-" + encoding + "-value", Default: "64", set: bytes},
		)
	}
	return rows
}
