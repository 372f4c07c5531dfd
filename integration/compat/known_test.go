//go:build compat

package compat

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"baton/integration/harness"
	"baton/internal/commandgen"
)

// Baton follows Valkey 8, and Valkey 9 for what that lacks. The references are
// Redis 7.0 and Valkey 9.1. This file holds every difference that the
// differential test allows.

func redis7() reference {
	return reference{
		families: commandgen.Families(), without: commandgen.Recent,
		incomparable: isMissingFromRedis, withRemedies: withRedisRemedies, replies: slices.Concat(ownReplies, redisReplies),
	}
}

func valkey9() reference {
	return reference{
		// The families with commands that Redis 7.0 lacks, and what moves their keys.
		families:     []commandgen.Family{commandgen.Strings, commandgen.Hashes, commandgen.Places, commandgen.Keys},
		incomparable: isLooseInValkey, withRemedies: withValkeyRemedies, replies: slices.Concat(ownReplies, valkeyReplies),
	}
}

// isUndefined reports whether neither reference has a sound result for a command.
func isUndefined(c command) bool {
	switch name(c) {
	case "ZADD": // ranges by name are undefined unless all scores are equal
		return c.Spoiled && slices.Contains(c.Args, "zset:names")
	case "BITFIELD": // the overflow check itself overflows, and saturates at the wrong end
		return slices.Contains(c.Args, "SAT") && slices.Contains(c.Args, "-9223372036854775808")
	}
	return false
}

// isLooseInValkey reports whether Valkey 9.1 would take any word for FIELDS, or
// overwrite an element although the index is far beyond the list.
func isLooseInValkey(c command) bool {
	if name(c) == "LSET" && len(c.Args) > 2 {
		index, err := strconv.ParseInt(c.Args[2], 10, 64)
		return err == nil && int64(int32(index)) != index
	}
	return slices.Contains([]string{"HGETDEL", "HPERSIST", "HTTL", "HPTTL", "HEXPIRETIME", "HPEXPIRETIME"}, name(c)) &&
		len(c.Args) > 2 && c.Args[2] != "FIELDS"
}

func withValkeyRemedies(c command) []command {
	if name(c) == "MSETEX" && hasAbsoluteTime(c) {
		return withPastKeysRemoved(c)
	}
	return []command{c}
}

func hasAbsoluteTime(c command) bool {
	return slices.Contains(c.Args, "EXAT") || slices.Contains(c.Args, "PXAT")
}

// withPastKeysRemoved is for a command with which the reference stores a key
// whose time has passed. Baton does not.
func withPastKeysRemoved(c command) []command {
	return []command{c, plain(append([]string{"EXISTS"}, c.Args...)...), plain("UNWATCH")}
}

// isMissingFromRedis reports whether Redis 7.0 lacks this form of a command.
func isMissingFromRedis(c command) bool {
	switch name(c) {
	case "ZRANK", "ZREVRANK":
		return slices.Contains(c.Args, "WITHSCORE") || len(c.Args) == 4
	case "BITCOUNT":
		return len(c.Args) == 3 // a start without an end
	case "HSCAN":
		return slices.Contains(c.Args, "NOVALUES")
	case "XREAD":
		return slices.Contains(c.Args, "+")
	case "SCRIPT":
		return slices.Contains(c.Args, "SHOW")
	}
	return false
}

func withRedisRemedies(c command) (commands []command) {
	switch at := slices.Index(c.Args, "STREAMS"); {
	// Valkey creates a consumer at once, and Redis 7.0 when it has an entry for it.
	case name(c) == "XREADGROUP" && at > 0:
		for _, key := range c.Args[at+1:] {
			commands = append(commands, plain("XGROUP", "CREATECONSUMER", key, c.Args[2], c.Args[3]))
		}
	case (name(c) == "XCLAIM" || name(c) == "XAUTOCLAIM") && len(c.Args) > 3:
		commands = append(commands, plain("XGROUP", "CREATECONSUMER", c.Args[1], c.Args[2], c.Args[3]))
	case name(c) == "SET" && hasAbsoluteTime(c):
		return withPastKeysRemoved(c)
	}
	return append(commands, c)
}

// endsComparison reports whether Redis 7.0 took an XSETID that Valkey refuses,
// after which the data differs.
func endsComparison(c command, baton, redis harness.Reply) bool {
	return name(c) == "XSETID" && strings.HasSuffix(baton.Text, "current max_deleted_entry_id") && redis.Text == "OK"
}

// knownReply is patterns for a command's name and for each server's reply, as
// Reply.String writes it. None of these replies comes with a change of data.
type knownReply struct{ name, baton, redis string }

var redisReplies = []knownReply{
	// Valkey words these errors differently.
	{"EVALSHA.*", "-NOSCRIPT .*", "-NOSCRIPT .*"},
	{"EVAL.*|FCALL.*", "-ERR Command arguments must .*", "-ERR Lua redis lib command arguments must .*"},
	{"XREAD.*", "-ERR Unbalanced .*", "-ERR Unbalanced .*"},
	{"B.*", "-ERR timeout is .*out of range", "-ERR timeout is negative"},
	{"GEO.*", "-ERR member .* does not exist", "-ERR could not decode requested zset member"},
	{"GEO.*", "-ERR exactly one of BYRADIUS.*", "-ERR exactly one of BYRADIUS.*"},
	// Valkey checks these arguments, and before it looks at the key.
	{".?SCAN", "-ERR (invalid cursor|unknown type name .*)", ".*"},
	{"BITCOUNT|BITPOS", "-ERR (syntax error|value is not an integer .*)", ":0|:-1|-WRONGTYPE .*"},
	{"LPOS", "-ERR value is out of range, .*", ".*"},
	{"XSETID", "-ERR .* smaller than current max_deleted_entry_id", "-ERR .*"},
}

var valkeyReplies = []knownReply{
	// Valkey 9 reads these arguments otherwise than Valkey 8.
	{".?SCAN", "-ERR invalid cursor", ".*"},
	{"B.*", "-ERR timeout is not a float or out of range", "-ERR timeout is out of range"},
	{"GETEX", `\(nil\)|-WRONGTYPE .*`, "-ERR (value is not an integer|invalid expire time) .*"},
}

var ownReplies = []knownReply{
	// Baton words these errors in its own way.
	{"SETRANGE|SETBIT", "-ERR string exceeds .*", "-ERR string exceeds .*"},
	{"FUNCTION", "-ERR Unknown option given: .*", "-ERR Unknown option given: .*"},
	{"EVAL.*|SCRIPT", "-ERR Error compiling script .*", "-ERR Error compiling script .*"},
	{"OBJECT", "-ERR An LFU .*", "-ERR An LFU .*"},
	{"FCALL.*", "-ERR (Bad number of keys|Number of keys) .*", "-ERR Function not found"},
}

func (r reference) isKnownDifference(c command, baton, redis harness.Reply) bool {
	matches := func(pattern, text string) bool {
		return regexp.MustCompile("(?s)^(" + pattern + ")$").MatchString(text)
	}
	for _, known := range r.replies {
		if matches(known.name, name(c)) && matches(known.baton, baton.String()) && matches(known.redis, redis.String()) {
			return true
		}
	}
	return strings.Contains(name(c), "Z") && render(respell(baton)) == render(respell(redis))
}

// respell rewrites the scores that have two spellings. Redis 7.0 prints 17 digits
// where Valkey prints the fewest that will do, and both keep the sign of a zero
// only in large sets.
func respell(reply harness.Reply) harness.Reply {
	const exactlyPrinted = 1e17
	if score, err := strconv.ParseFloat(reply.Text, 64); err == nil && (score >= exactlyPrinted || score <= -exactlyPrinted) {
		reply.Text = strconv.FormatFloat(score, 'g', -1, 64)
	} else if reply.Text == "-0" {
		reply.Text = "0"
	}
	reply.Items = slices.Clone(reply.Items)
	for i, item := range reply.Items {
		reply.Items[i] = respell(item)
	}
	return reply
}
