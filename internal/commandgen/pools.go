package commandgen

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

const (
	// strayKeyPercent is how often a command gets a key meant for another type.
	strayKeyPercent = 4
	// lowerCasePercent is how often a command's name is in lower case.
	lowerCasePercent = 10
	// recentIDs is how far back a stream id that should exist is drawn from.
	recentIDs = 12
)

func keyPools() map[string][]string {
	return map[string][]string{
		"string": {"str:1", "str:2", "str:3"},
		"bitmap": {"bits:1", "bits:2"},
		"hll":    {"hll:1", "hll:2"},
		"list":   {"list:1", "list:2", "list:3"},
		"hash":   {"hash:1", "hash:2"},
		"set":    {"set:1", "set:2", "set:3"},
		"zset":   {"zset:1", "zset:2", "zset:3"},
		"geo":    {"geo:1", "geo:2"},
		"stream": {"stream:1", "stream:2", "stream:auto"},
	}
}

func pools() map[string][]string {
	words := strings.Fields
	all := map[string][]string{
		"key":       slices.Sorted(slices.Values(slices.Concat(slices.Collect(maps.Values(keyPools()))...))),
		"value":     append(words("a b c 1 2 3 -7 10 1.5"), "", "two words", "\xff\x00\r\n", strings.Repeat("long", 40)),
		"member":    append(words("a b c d e f 1 2 3 10"), "", strings.Repeat("m", 70)),
		"digit":     words("1 2 3 4 5"),
		"count":     words("0 1 1 2 2 3 5 100"),
		"index":     words("0 0 1 2 3 7 100 -1 -1 -2 -3 -100"),
		"int":       words("0 1 -1 2 7 -50 1000 9223372036854775807 -9223372036854775808"),
		"float":     words("0 1 -1 2 3 0.5 -2.25 1e3"), // sums of these are exact at any precision
		"score":     words("0 1 1 2 2 3 -1 0.5 -2.25 1e3 inf -inf"),
		"min":       words("-inf -inf -1 0 1 (1 (0 2"),
		"max":       words("+inf +inf 0 1 2 (2 (3 1000"),
		"lexmin":    words("- - [a (a [c (1 +"),
		"lexmax":    words("+ + [c (c [f (e -"),
		"offset":    words("0 1 5 7 8 31 64 200"),
		"width":     words("u1 u4 u8 i5 i8 i16 u63 i64"),
		"pattern":   words(`* * a* ?:1 *:[12] [^a]* s* \a`),
		"db":        words("0 0 0 1"),
		"group":     words("mail mail sms"),
		"worker":    words("ann bob cat"),
		"town":      words("rome paris suva apia alert quito nowhere"),
		"longitude": words("0 2.35 12.5 -78.4 -62 178 -179.9 180"),
		"latitude":  words("0 48.8 41.9 -0.2 -18 82.5 -85.05112878"),
		"length":    words("0 1 50 1200 1200 5000 5000 30000"),
		"unit":      words("km km km mi m FT"),
		"type":      words("string list set zset hash stream"),

		// No test lasts until a key with one of these expires.
		"seconds":  words("100000 200000"),
		"ms":       words("100000000 200000000"),
		"unixtime": words("1 4102444800 4133980800"),
		"unixms":   words("1 4102444800000 4133980800000"),
		// These do run out.
		"briefms": words("1 20 150 900"),
		"timeout": words("0 0.01 0.1 0.5"),

		"script":       writingScripts(),
		"readscript":   readingScripts(),
		"randomscript": randomScripts(),
		"sha":          scriptDigests(),
		"library":      libraries(),
		"payload":      payloads(),

		// Nothing here is a short time to live, or a size that a server would try
		// to honour.
		"junk": append(words("x nan inf -inf -1 0 -0 1.5 +1 01 1e400 ( [ 1-x 9223372036854775807 -9223372036854775808 9223372036854775808 4611686018427387904"), "", " 1"),
	}
	maps.Copy(all, keyPools())
	return all
}

// draw returns a word from a pool.
func (g *Generator) draw(name string) string {
	switch name {
	case "newid":
		g.streamMs++
		return strconv.Itoa(g.streamMs) + pick(g, []string{"", "-0", "-*"})
	case "id":
		return strconv.Itoa(max(g.streamMs+1-g.rand.IntN(recentIDs), 0)) + pick(g, []string{"", "-0"})
	case "bound":
		return pick(g, []string{"", "("}) + g.draw("id")
	}
	word := pick(g, g.pools[name])
	if slices.Contains(g.pools["key"], word) && g.chance(strayKeyPercent) {
		return g.Key()
	}
	return word
}
