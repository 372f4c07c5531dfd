package settings

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	// maxKeepAliveSeconds is the most that Linux takes.
	maxKeepAliveSeconds = math.MaxInt16
	// leastClientMemoryBytes keeps a mistaken maxmemory-clients from shutting out the client that would mend it.
	leastClientMemoryBytes = 128 << 10
)

// clientMemory is maxmemory-clients. At most one field is set.
type clientMemory struct {
	auto           bool
	bytes, percent int64
}

// ClientMemory returns what the buffers of one node's connections may take
// together, unless that is left to the node.
func (l *Limits) ClientMemory() (limitBytes int64, auto bool) {
	limitBytes = l.clientMemory.bytes
	if l.clientMemory.percent != 0 && l.MaxMemoryBytes != 0 {
		limitBytes = max(l.MaxMemoryBytes/100*l.clientMemory.percent, 1)
	}
	if limitBytes == 0 {
		return math.MaxInt64, l.clientMemory.auto
	}
	return max(limitBytes, leastClientMemoryBytes), false
}

func forClients() []Setting {
	return []Setting{
		{
			Name: "timeout", Default: "0", Since: 2,
			Summary: "The seconds after which an idle connection is closed, unless it is blocked, subscribed or a monitor. 0 is never.",
			set:     number(0, math.MaxInt32, func(v *Values, n int64) { v.IdleTimeout = time.Duration(n) * time.Second }),
		},
		{
			Name: "tcp-keepalive", Default: "10", Since: 2,
			Summary: "The seconds of silence after which a client's machine is probed. One that answers nothing for twice as long is disconnected. 0 is never.",
			set:     number(0, maxKeepAliveSeconds, func(v *Values, n int64) { v.KeepAlive = time.Duration(n) * time.Second }),
		},
		{
			Name: "maxmemory-clients", Default: "auto", Since: 2,
			Summary: "What the buffers of one node's connections may take together: bytes, a percentage of maxmemory, or auto. Above it, the largest are closed. 0 is no limit.",
			set:     setClientMemory,
		},
	}
}

func setClientMemory(v *Values, text string) (string, error) {
	if strings.EqualFold(text, "auto") {
		v.clientMemory = clientMemory{auto: true}
		return "auto", nil
	}
	if digits, isPercentage := strings.CutSuffix(text, "%"); isPercentage {
		n, err := strconv.ParseInt(digits, 10, 64)
		if err != nil || n < 0 || n > 100 {
			return "", errors.New("percentage argument must be less or equal to 100")
		}
		v.clientMemory = clientMemory{percent: n}
		return strconv.FormatInt(n, 10) + "%", nil
	}
	n, err := ParseSize(text)
	if err != nil {
		return "", errors.New("argument must be a memory or percent value, or auto")
	}
	v.clientMemory = clientMemory{bytes: n}
	return strconv.FormatInt(n, 10), nil
}
