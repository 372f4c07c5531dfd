package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"baton/integration/harness"
)

const (
	mebibyte = 1 << 20
	// The memory that a node may take in a test of small values, and in one that
	// goes up to a limit that cannot be lowered.
	smallCapBytes = 512 * mebibyte
	largeCapBytes = 4096 * mebibyte
)

// capped is a cluster whose nodes die if they exceed a cap on memory. Its tests
// do not run in parallel, so that an election is the fault of the test at hand.
type capped struct {
	trio
	t *testing.T
	// client is on follower a, and bystander on follower b.
	client, bystander *harness.Client
}

// underCap runs a test, and then checks that it disturbed nobody: a waiter still
// waits, the data is there, the nodes agree and there was no election.
func underCap(t *testing.T, nodes int, capBytes uint64, test func(c capped)) {
	t.Helper()
	cluster := harness.Start(t, harness.Options{Nodes: nodes})
	for _, n := range cluster.Nodes {
		if !harness.Race() { // the detector maps several times the heap
			must(t, capMemory(n.PID(), capBytes))
		}
	}
	leader := cluster.Leader()
	others := append(cluster.Others(leader), leader, leader) // a lone node plays every part
	c := capped{trio{cluster, leader, others[0], others[1]}, t, others[0].Client(), others[1].Client()}
	term := leader.WaitInfo("raft", "raft_state", "leader")["raft_term"]
	c.bystander.Want("SELECT 9", "OK")
	c.bystander.Want("RPUSH kept a b", ":2")
	waiter := blockOn(t, c.a, "BLPOP later 0")

	test(c)

	c.bystander.Want("LRANGE kept 0 -1", "[a b]")
	c.bystander.Want("SELECT 0", "OK")
	c.bystander.Want("RPUSH later x", ":1")
	waiter.Expect("[later x]")
	c.RequireEqualDigests()
	for _, n := range c.Nodes {
		if now := n.WaitInfo("raft", "raft_attached", "1")["raft_term"]; now != term {
			t.Fatalf("%s went from term %s to term %s", n.ID, term, now)
		}
	}
}

// do runs a command whose arguments may hold spaces.
func (c capped) do(args ...string) harness.Reply {
	c.t.Helper()
	must(c.t, c.client.Conn.Send(args))
	return c.client.Receive()
}

// exec runs commands as a transaction, and returns the reply of EXEC.
func (c capped) exec(commands ...[]string) harness.Reply {
	c.t.Helper()
	c.client.Want("MULTI", "OK")
	must(c.t, c.client.Conn.Send(commands...))
	c.client.Expect(slices.Repeat([]string{"QUEUED"}, len(commands))...)
	return c.client.Do("EXEC")
}

func repeated(count int, args ...string) [][]string { return slices.Repeat([][]string{args}, count) }

func wantRefusal(t *testing.T, reply harness.Reply, words string) {
	t.Helper()
	if reply.Err() == nil || !strings.Contains(reply.Text, words) {
		t.Fatalf("got %c%.200s, want an error with %q", reply.Kind, reply.Text, words)
	}
}

func sendRaw(t *testing.T, client *harness.Client, text string) {
	t.Helper()
	_, err := client.Conn.Write([]byte(text))
	must(t, err)
}

func TestMalformedOrOversizedInputClosesThatConnectionAlone(t *testing.T) {
	underCap(t, 3, smallCapBytes, func(c capped) {
		for input, want := range map[string]string{
			"*1\r\n$67108865\r\n":                  "an argument may have 67108864 bytes",
			"*1\r\n$999999999999\r\n":              "an argument may have 67108864 bytes",
			"*1048577\r\n":                         "a command may have 1048576 arguments",
			"*1\r\n$-2\r\n":                        "invalid bulk length",
			"*x\r\n":                               "invalid multibulk length",
			"*1\r\n:1\r\n":                         "expected '$', got ':'",
			"*1\r\n$4\r\nPINGxx":                   "expected CRLF",
			"ECHO \"open\r\n":                      "unbalanced quotes",
			strings.Repeat("x", 64<<10):            "too big inline request",
			"*1\r\n$" + strings.Repeat("1", 65535): "too big bulk count string",
		} {
			sender := c.a.Client()
			sendRaw(t, sender, "RPUSH ahead x\r\n"+input)
			must(t, sender.Receive().Err())
			wantRefusal(t, sender.Receive(), want)
			sender.ExpectClosed()
		}
		c.client.Want("LLEN ahead", ":10")
	})
}

func TestClaimedLengthsAreNotAllocated(t *testing.T) {
	underCap(t, 3, smallCapBytes, func(c capped) {
		for range 100 { // together they claim twelve times the cap
			claimant := c.a.Client()
			sendRaw(t, claimant, "PING\r\n*1048576\r\n$67108864\r\nx")
			claimant.Expect("PONG")
		}
	})
}

func TestTinyCommandsCannotBuildHugeValues(t *testing.T) {
	underCap(t, 3, smallCapBytes, func(c capped) {
		c.client.Want("CONFIG SET proto-max-bulk-len 1mb", "OK")
		c.client.Want("SETRANGE full 1048575 x", ":1048576")
		c.client.Want("SADD set m", ":1")
		c.client.Want("HSET hash f v", ":1")
		c.client.Want("ZADD zset 1 m", ":1")
		for command, want := range map[string]string{
			"APPEND full x":                      "proto-max-bulk-len, 1048576 bytes",
			"SETRANGE new 1048576 x":             "proto-max-bulk-len, 1048576 bytes",
			"SETRANGE new 9223372036854775807 x": "proto-max-bulk-len, 1048576 bytes",
			"SETBIT new 8388608 1":               "bit offset is not an integer or out of range",
			"BITFIELD new SET u8 #1048576 1":     "bit offset is not an integer or out of range",
			"SRANDMEMBER set -9000000000":        "at most 1048576 picks",
			"HRANDFIELD hash -9000000000":        "at most 1048576 picks",
			"ZRANDMEMBER zset -9000000000":       "at most 1048576 picks",
			"LCS full full":                      "must be below 67108864",
		} {
			wantRefusal(t, c.client.Do(command), want)
		}
		c.client.Want("STRLEN full", ":1048576")
		c.client.Want("EXISTS new", ":0")
	})
}

func TestOversizedCommandOrTransactionChangesNothing(t *testing.T) {
	underCap(t, 3, largeCapBytes, func(c capped) {
		c.client.Want("CONFIG SET proto-max-bulk-len 1mb", "OK")
		value := strings.Repeat("v", mebibyte)

		sender, header := c.a.Client(), "$1048576\r\n"
		sendRaw(t, sender, "*99\r\n$5\r\nRPUSH\r\n$1\r\nq\r\n"+strings.Repeat(header+value+"\r\n", 64)+header)
		wantRefusal(t, sender.Receive(), "a command may have 68157440 bytes")
		sender.ExpectClosed()

		c.client.Want("MULTI", "OK")
		for range 191 {
			must(t, c.do("RPUSH", "q", value).Err())
		}
		wantRefusal(t, c.do("RPUSH", "q", value), "a transaction may have 1048576 commands and 201326592 bytes")
		wantRefusal(t, c.client.Do("EXEC"), "201326592 bytes. None of it ran: nothing was changed")
		c.client.Want("EXISTS q", ":0")
	})
}

func TestHugeRepliesAreRefused(t *testing.T) {
	const tooLarge = "reply is larger than the limit of 268435456 bytes"
	underCap(t, 1, largeCapBytes, func(c capped) {
		must(t, c.do("SADD", "set", strings.Repeat("m", 60*mebibyte)).Err())
		wantRefusal(t, c.client.Do("SRANDMEMBER set -1000000"), tooLarge)

		wantRefusal(t, c.exec(append([][]string{{"INCR", "n"}}, repeated(10_000, "SRANDMEMBER", "set", "-9")...)...), tooLarge)
		c.client.Want("EXISTS n", ":0")
	})
}

func TestPopTooLargeToDeliverTakesNothing(t *testing.T) {
	underCap(t, 1, largeCapBytes, func(c capped) {
		for _, kind := range []struct {
			add, length string
			pops        []string
		}{
			{"'RPUSH', 'q'", "LLEN q", []string{"LPOP q 999", "RPOP q 256", "LMPOP 1 q LEFT COUNT 999", "BLMPOP 0 1 q RIGHT COUNT 999"}},
			{"'ZADD', 'q', i", "ZCARD q", []string{"ZPOPMIN q 999", "ZPOPMAX q 256", "ZMPOP 1 q MIN COUNT 999", "BZMPOP 0 1 q MAX COUNT 999"}},
			{"'SADD', 'q'", "SCARD q", []string{"SPOP q 999", "SPOP q 256"}},
		} {
			for _, numbers := range []string{"1, 65", "66, 130", "131, 195", "196, 260"} {
				must(t, c.do("EVAL", "for i = "+numbers+" do redis.call("+kind.add+", i .. ARGV[1]) end", "0", strings.Repeat("e", mebibyte)).Err())
			}
			for _, pop := range kind.pops {
				wantRefusal(t, c.client.Do(pop), "a pop may take 268435456 bytes")
				c.client.Want(kind.length, ":260")
			}
			must(t, c.client.Do(strings.Replace(kind.pops[0], "999", "2", 1)).Err())
			c.client.Want(kind.length, ":258")
			c.client.Want("DEL q", ":1")
		}
	})
}

func TestTransactionOfWritesCannotRepeatALargeElementForEver(t *testing.T) {
	underCap(t, 1, largeCapBytes, func(c capped) {
		must(t, c.do("RPUSH", "q", strings.Repeat("e", mebibyte)).Err())
		wantRefusal(t, c.exec(repeated(10_000, "RPOPLPUSH", "q", "q")...), "reply is larger than the limit of 268435456 bytes")
		c.client.Want("LLEN q", ":1")
	})
}

func TestTransactionOrScriptAddsBoundedData(t *testing.T) {
	const tooMuch = "a transaction or script may add 1073741824 bytes"
	underCap(t, 1, largeCapBytes, func(c capped) {
		c.client.Want("SETRANGE big 67108863 x", ":67108864")
		var copies [][]string
		for i := range 1000 {
			copies = append(copies, []string{"COPY", "big", fmt.Sprint(i)})
		}
		wantRefusal(t, c.exec(copies...), tooMuch)
		wantRefusal(t, c.do("EVAL", "for i = 1, 1000 do redis.call('copy', 'big', 's' .. i) end", "0"), tooMuch)
		c.client.Want("DBSIZE", ":1")
		c.client.Want("FLUSHDB", "OK")
	})
}

func TestRunawayScriptsEndAlikeOnEveryNode(t *testing.T) {
	underCap(t, 3, largeCapBytes, func(c capped) {
		c.client.Want("CONFIG SET script-max-steps 20000000", "OK")
		for script, want := range map[string]string{
			"while true do end":                         "raise script-max-steps",
			"return ('x'):rep(2^30)":                    "raise script-max-memory",
			"local function f() return 1 + f() end f()": "raise script-max-depth",
			"return cjson.decode(('['):rep(1e5))":       "nested",
		} {
			wantRefusal(t, c.do("EVAL", "redis.call('incr', 'runs') "+script, "0"), want)
		}
		c.client.Want("GET runs", "1") // the last error is an ordinary one

		// The scripts share one budget, and the commands that the node itself answers do not run either.
		const slow = "redis.call('incr', 'queued') for i = 1, 1e5 do end"
		commands := append([][]string{{"CLIENT", "SETNAME", "renamed"}, {"CONFIG", "SET", "maxclients", "77"}}, repeated(1000, "EVAL", slow, "0")...)
		wantRefusal(t, c.exec(commands...), "EXECABORT Transaction discarded because of: ERR Script ran too long")
		c.client.Want("EXISTS queued", ":0")
		c.client.Want("CLIENT GETNAME", "(nil)")
		c.client.Want("CONFIG GET maxclients", "[maxclients 20000]")
	})
}

func TestBacktrackingPatternFailsItsWholeCommand(t *testing.T) {
	const tooCostly = "pattern matching ran too long: the limit is 67108864 steps"
	underCap(t, 3, smallCapBytes, func(c capped) {
		// One match takes two million steps, so only their sum is over the limit.
		name, pattern := strings.Repeat("a", 2000), "*"+strings.Repeat("a", 1000)+"b"
		keys, members, patterns := []string{"MSET"}, []string{"SADD", "set"}, "PSUBSCRIBE"
		for i := range 100 {
			keys, members = append(keys, fmt.Sprint(name, i), "v"), append(members, fmt.Sprint(name, i))
			patterns += fmt.Sprint(" ", pattern, i)
		}
		must(t, c.do(keys...).Err())
		must(t, c.do(members...).Err())
		must(t, c.b.Client().Do(patterns).Err())
		for _, command := range []string{
			"KEYS " + pattern,
			"SCAN 0 COUNT 1000 MATCH " + pattern,
			"SSCAN set 0 COUNT 1000 MATCH " + pattern,
			"PUBLISH " + name + " message",
			"CONFIG GET *[" + strings.Repeat("~", mebibyte) + "]",
		} {
			wantRefusal(t, c.client.Do(command), tooCostly)
		}
		c.client.Want("KEYS *a*a*a*a*a*a*a*a*a*a*a*a*b", "[]")
		c.client.Want("KEYS s*t", "[set]")
	})
}

func TestValueOfTheFullSizeReadsBackWhole(t *testing.T) {
	underCap(t, 1, largeCapBytes, func(c capped) {
		value := strings.Repeat("0123456789abcdef", 4*mebibyte)
		must(t, c.do("SET", "big", value).Err())
		if got := c.b.Client().Do("GET big").Text; got != value {
			t.Fatalf("read back %d bytes that differ from the %d written", len(got), len(value))
		}
	})
}
