//go:build compat

package compat

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"baton/integration/harness"
	"baton/internal/commandgen"
)

// maxClockGap is how far two times, in seconds or milliseconds, may be apart. It
// is below the gap between any two times to live that the generator picks.
const maxClockGap = 60_000

func name(c command) string { return strings.ToUpper(c.Args[0]) }

// agree reports whether two replies are as alike as the command's traits allow.
func agree(c command, baton, redis harness.Reply) bool {
	switch {
	case render(baton) == render(redis):
		return true
	case baton.Kind == '-' || redis.Kind == '-': // Baton goes on to say what is wrong with a payload
		return name(c) == "RESTORE" && baton.Kind == redis.Kind && strings.HasPrefix(baton.Text, redis.Text+": ")
	case c.Is(commandgen.Unordered):
		return baton.Kind == redis.Kind && slices.Equal(sortedItems(c, baton), sortedItems(c, redis)) && len(baton.Items) > 0
	case c.Is(commandgen.Random):
		return baton.Kind == redis.Kind && baton.Null == redis.Null && (len(baton.Items) == len(redis.Items) || !isSample(c))
	case c.Is(commandgen.TimeDependent) && baton.Kind == ':' && redis.Kind == ':':
		a, _ := strconv.Atoi(baton.Text)
		b, _ := strconv.Atoi(redis.Text)
		return c.Is(commandgen.Diverging) || min(a, b) > 0 && max(a, b)-min(a, b) < maxClockGap
	case c.Is(commandgen.TimeDependent) && strings.HasPrefix(name(c), "H"): // a time for each field
		return slices.EqualFunc(baton.Items, redis.Items, func(a, b harness.Reply) bool { return agree(c, a, b) }) && len(baton.Items) > 0
	case c.Is(commandgen.TimeDependent):
		return baton.Kind == redis.Kind
	}
	return false
}

func isSample(c command) bool {
	return slices.Contains([]string{"SPOP", "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER"}, name(c))
}

func sortedItems(c command, reply harness.Reply) []string {
	width := 1
	if name(c) == "HGETALL" {
		width = 2
	}
	var items []string
	for group := range slices.Chunk(reply.Items, width) {
		items = append(items, render(harness.Reply{Kind: reply.Kind, Items: group}))
	}
	slices.Sort(items)
	return items
}

// render writes a reply with every type byte.
func render(reply harness.Reply) string {
	if reply.Null {
		return string(reply.Kind) + "nil"
	}
	if reply.Items == nil {
		return string(reply.Kind) + strconv.Quote(reply.Text)
	}
	items := make([]string, len(reply.Items))
	for i, item := range reply.Items {
		items[i] = render(item)
	}
	return fmt.Sprint(string(reply.Kind), items)
}
