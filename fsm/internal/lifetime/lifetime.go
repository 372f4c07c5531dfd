// Package lifetime reads and writes expiry times as the commands on keys and on
// hash fields state them.
//
// Invariant: a time is in milliseconds of Unix time, and a stored 0 means never.
package lifetime

import (
	"math"

	"baton/fsm/command"
)

// Scale is how a command states a time.
type Scale struct {
	UnitMs   int64
	Absolute bool // from the Unix epoch, not from now
}

func (s Scale) originMs(tx *command.Tx) int64 {
	if s.Absolute {
		return 0
	}
	return tx.NowMs()
}

// Parse reads a number of units, from leastUnits on, and returns the time that it means.
func (s Scale) Parse(tx *command.Tx, commandName, arg []byte, leastUnits int64) (atMs int64, err error) {
	units, err := command.ParseInt(arg)
	if err != nil {
		return 0, err
	}
	originMs := s.originMs(tx)
	if units > (math.MaxInt64-originMs)/s.UnitMs || units < max(leastUnits, math.MinInt64/s.UnitMs) {
		return 0, command.Errorf("ERR invalid expire time in '%s' command", command.Keyword(commandName))
	}
	return originMs + units*s.UnitMs, nil
}

// What TTL and its like reply in place of a time.
const (
	Missing = -2
	ForEver = -1
)

// Reply writes the expiry time of something that exists, rounded to the nearest unit.
func (s Scale) Reply(tx *command.Tx, atMs int64) {
	if atMs == 0 {
		tx.Out.Int(ForEver)
		return
	}
	ms := atMs - s.originMs(tx)
	tx.Out.Int64(ms/s.UnitMs + ms%s.UnitMs*2/s.UnitMs)
}

// Conditions is the options of EXPIRE and HEXPIRE.
type Conditions struct{ nx, xx, gt, lt bool }

// ParseConditions reads NX, XX, GT and LT.
func ParseConditions(options [][]byte) (c Conditions, err error) {
	for _, option := range options {
		switch command.Keyword(option) {
		case "nx":
			c.nx = true
		case "xx":
			c.xx = true
		case "gt":
			c.gt = true
		case "lt":
			c.lt = true
		default:
			return c, command.Errorf("ERR Unsupported option %s", command.Excerpt(option))
		}
	}
	switch {
	case c.nx && (c.xx || c.gt || c.lt):
		return c, command.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case c.gt && c.lt:
		return c, command.Error("ERR GT and LT options at the same time are not compatible")
	}
	return c, nil
}

// Allow reports whether an expiry time, which is 0 for never, may become atMs.
func (c Conditions) Allow(currentMs, atMs int64) bool {
	if currentMs == 0 {
		return !c.xx && !c.gt
	}
	return !c.nx && (!c.gt || atMs > currentMs) && (!c.lt || atMs < currentMs)
}
