package integration

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"baton/integration/harness"
)

// bigKeyElements is enough for a key to move in several pieces.
const bigKeyElements = 2500

const sampleLibrary = "#!lua name=sample\nredis.register_function('answer', function() return 42 end)"

// exactClient sends arguments as they are, to Baton or Redis, and fails the test on any error.
type exactClient struct {
	*harness.Client
	t *testing.T
}

func dialExact(t *testing.T, addr string) exactClient {
	t.Helper()
	conn, err := harness.Dial(addr, nil, harness.Patience)
	must(t, err)
	return exactClient{harness.NewClient(t, conn), t}
}

func (c exactClient) all(commands ...[]string) (last harness.Reply) {
	c.t.Helper()
	must(c.t, c.Conn.Send(commands...))
	for _, command := range commands {
		if last = c.Receive(); last.Err() != nil {
			c.t.Fatalf("%.80q: %v", command, last)
		}
	}
	return last
}

func (c exactClient) one(args ...string) harness.Reply {
	c.t.Helper()
	return c.all(args)
}

// fillWithEveryType writes small, big and awkward keys of each type, and a function library.
func fillWithEveryType(t *testing.T, addr string) {
	t.Helper()
	commands := [][]string{
		{"SET", "", ""}, {"SET", "binary\x00\xff\r\n", "\x00\xfe"}, {"SET", "big:string", strings.Repeat("0123456789", 250_000)},
		{"FUNCTION", "LOAD", sampleLibrary},
	}
	for i := range bigKeyElements {
		n := strconv.Itoa(i + 1)
		commands = append(commands, []string{"RPUSH", "big:list", n}, []string{"SADD", "big:set", "m" + n}, []string{"HSET", "big:hash", "f" + n, n},
			[]string{"ZADD", "big:zset", n + ".5", "m" + n}, []string{"XADD", "big:stream", n + "-1", "n", n})
	}
	for line := range strings.Lines(`XGROUP CREATE big:stream workers 0
		XREADGROUP GROUP workers w1 COUNT 1200 STREAMS big:stream >
		PEXPIREAT big:list 4102444800123
		SET expiring v PXAT 4102444800456
		RPUSH list a a b
		SADD set 1 2 x
		HSET hash f v g w
		ZADD zset -inf a 0.1 b 1e100 c inf d
		PFADD hll a b c
		XADD stream 1-1 a 1 a 2
		XADD stream 2-1 b 2
		XADD stream 3-1 c 3
		XADD stream 4-1 d 4
		XADD stream 5-1 e 5
		XGROUP CREATE stream g 0
		XGROUP CREATE stream unread $
		XGROUP CREATECONSUMER stream g idle
		XREADGROUP GROUP g alice COUNT 4 STREAMS stream >
		XCLAIM stream g bob 0 2-1 RETRYCOUNT 7 IDLE 3600000
		XTRIM stream MINID 2
		XDEL stream 3-1 5-1
		XADD trimmed 1-1 a 1
		XGROUP CREATE trimmed g 0
		XREADGROUP GROUP g alice STREAMS trimmed >
		XTRIM trimmed MAXLEN 0
		XGROUP CREATE empty g $ MKSTREAM
		XADD last 18446744073709551615-18446744073709551615 a 1
		SELECT 15
		SET list elsewhere`) {
		commands = append(commands, strings.Fields(line))
	}
	dialExact(t, addr).all(commands...)
}

// dumpEverything describes each key and library of a server, reading each one whole.
func dumpEverything(t *testing.T, addr string) map[string]string {
	t.Helper()
	c := dialExact(t, addr)
	dump := map[string]string{}
	for _, library := range c.one("FUNCTION", "LIST", "WITHCODE").Items {
		dump["library "+byName(library)["library_name"].Text] = byName(library)["library_code"].Text
	}
	for db := range 16 {
		c.one("SELECT", strconv.Itoa(db))
		for _, key := range c.one("KEYS", "*").Strings() {
			kind := c.one("TYPE", key).Text
			dump[fmt.Sprintf("%d %q", db, key)] = fmt.Sprint(kind, c.one("PEXPIRETIME", key), c.dumpValue(kind, key))
		}
	}
	return dump
}

func (c exactClient) dumpValue(kind, key string) any {
	switch kind {
	case "string":
		return c.one("GET", key)
	case "list":
		return c.one("LRANGE", key, "0", "-1")
	case "set":
		return slices.Sorted(slices.Values(c.one("SMEMBERS", key).Strings()))
	case "hash":
		return c.dumpHash(key)
	case "zset":
		scores := map[string]float64{}
		for member, score := range byName(c.one("ZRANGE", key, "0", "-1", "WITHSCORES")) {
			if scores[member], _ = strconv.ParseFloat(score.Text, 64); scores[member] == 0 {
				scores[member] = 0 // without its sign
			}
		}
		return scores
	}
	info := byName(c.one("XINFO", "STREAM", key))
	parts := []any{info["last-generated-id"], info["max-deleted-entry-id"], info["entries-added"], c.one("XRANGE", key, "-", "+")}
	for _, reply := range c.one("XINFO", "GROUPS", key).Items {
		group := byName(reply)
		name := group["name"].Text
		parts = append(parts, name, group["last-delivered-id"], group["entries-read"])
		for _, consumer := range c.one("XINFO", "CONSUMERS", key, name).Items {
			parts = append(parts, byName(consumer)["name"])
		}
		for _, p := range c.one("XPENDING", key, name, "-", "+", "100000").Items {
			idleMs, _ := strconv.Atoi(p.Item(2).Text)
			parts = append(parts, p.Item(0), p.Item(1), idleMs/1_800_000, p.Item(3))
		}
	}
	return parts
}

func (c exactClient) dumpHash(key string) map[string]string {
	hash := map[string]string{}
	for field, value := range byName(c.one("HGETALL", key)) {
		hash[field] = value.Text
	}
	fields := slices.Collect(maps.Keys(hash))
	must(c.t, c.Conn.Send(append([]string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(fields))}, fields...)))
	for i, atMs := range c.Receive().Items { // an error in Redis 7.0
		if atMs.Text != "-1" {
			hash[fields[i]] += " until " + atMs.Text
		}
	}
	return hash
}

func byName(reply harness.Reply) map[string]harness.Reply {
	values := map[string]harness.Reply{}
	for pair := range slices.Chunk(reply.Items, 2) {
		values[pair[0].Text] = pair[1]
	}
	return values
}

func requireSameDump(t *testing.T, got, want map[string]string) {
	t.Helper()
	for key := range want {
		if got[key] != want[key] {
			same := 0
			for same < min(len(got[key]), len(want[key])) && got[key][same] == want[key][same] {
				same++
			}
			same = max(same-100, 0)
			t.Errorf("%s, from byte %d:\n got %.300q\nwant %.300q", key, same, got[key][same:], want[key][same:])
		}
	}
	if len(got) != len(want) {
		t.Errorf("got the keys %v, want %v", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}
