//go:build compat

package integration

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"baton/internal/commandgen"
)

var exchangeSeed = flag.Uint64("exchange.seed", 1, "the seed of the data that goes to and from Redis and Valkey")

// reference is a server that Baton exchanges data with.
type reference struct {
	program string
	// recent says that it has the commands that Redis 7.0 lacks.
	recent bool
}

func withEachReference(t *testing.T, test func(*testing.T, reference)) {
	t.Parallel()
	for name, r := range map[string]reference{"redis": {"redis-server", false}, "valkey": {os.Getenv("VALKEY_SERVER"), true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if r.program == "" {
				t.Fatal("VALKEY_SERVER is not set: scripts/compat installs Valkey and sets it")
			}
			test(t, r)
		})
	}
}

// start makes the server check all that it loads, and send a snapshot without delay.
func (r reference) start(t *testing.T, dir string, args ...string) string {
	t.Helper()
	return startReference(t, r.program, dir, append([]string{"--sanitize-dump-payload", "yes", "--repl-diskless-sync-delay", "0"}, args...)...)
}

// randomCommands never wait, and give nothing a time to live that could run out during a test.
func (r reference) randomCommands(seed uint64) func() []string {
	options := commandgen.Options{Without: commandgen.Blocking | commandgen.Recent}
	if r.recent {
		options.Without = commandgen.Blocking
	}
	g := commandgen.New(seed, options)
	return func() []string {
		for {
			c := g.Next()
			isBrief := c.Is(commandgen.Diverging) && (c.Family == commandgen.Strings || c.Family == commandgen.Keys || c.Family == commandgen.Hashes)
			if name := strings.ToUpper(c.Args[0]); !isBrief && !strings.HasPrefix(name, "FLUSH") && name != "SWAPDB" {
				return c.Args
			}
		}
	}
}

// sendAll ignores errors, which random commands often get.
func sendAll(c exactClient, commands [][]string) {
	c.t.Helper()
	must(c.t, c.Conn.Send(commands...))
	for range commands {
		c.Receive()
	}
}

// fill writes every type at sizes and with contents that bring out each of its encodings.
func (r reference) fill(t *testing.T, addr string) {
	t.Helper()
	random := rand.New(rand.NewPCG(*exchangeSeed, 0))
	noise := func(sizeBytes int) string {
		b := make([]byte, sizeBytes)
		for i := range b {
			b[i] = byte(random.Uint32())
		}
		return string(b)
	}
	contents := []func() string{
		func() string { return strconv.Itoa(random.IntN(60000) - 30000) },
		func() string { return strconv.FormatInt(int64(random.Uint64())>>random.IntN(64), 10) },
		func() string { return noise(random.IntN(40)) },
		func() string { return strings.Repeat(noise(1+random.IntN(9)), random.IntN(60)) },
		func() string {
			return noise([]int{63, 64, 125, 126, 127, 4095, 4096, 16377, 16379}[random.IntN(9)])
		},
	}
	var commands [][]string
	for i, content := range contents {
		for _, size := range []int{1, 30, 600}[:3-i/4] {
			commands = append(commands, []string{"SELECT", strconv.Itoa(1 + random.IntN(14))})
			key := func(kind string) string { return fmt.Sprint(kind, ":", i, ":", size) }
			for n := range size {
				field, score := content(), strconv.FormatFloat([]float64{random.NormFloat64(), float64(random.Int32())}[n%2], 'g', -1, 64)
				commands = append(commands, []string{"SET", key("string"), content()}, []string{"RPUSH", key("list"), content()},
					[]string{"SADD", key("set"), content()}, []string{"ZADD", key("zset"), score, content()}, []string{"HSET", key("hash"), field, content()},
					[]string{"XADD", key("stream"), fmt.Sprint(1+n*n*1000, "-", random.IntN(9)), []string{"same", field}[n%3/2], content()})
				if r.recent && i%2 == 0 && n%5 == 0 {
					commands = append(commands, []string{"HPEXPIREAT", key("hash"), fmt.Sprint(4102444800000 + random.Int64N(1e9)), "FIELDS", "1", field})
				}
			}
			commands = append(commands, []string{"PEXPIREAT", key([]string{"string", "list", "hash"}[random.IntN(3)]), fmt.Sprint(4102444800000 + random.Int64N(1e9))})
		}
	}
	c := dialExact(t, addr)
	c.all(commands...)
	commands = [][]string{{"SELECT", "14"}}
	for next := r.randomCommands(*exchangeSeed); len(commands) < 3000; {
		commands = append(commands, next())
	}
	sendAll(c, append(commands, []string{"FUNCTION", "FLUSH"}))
	fillWithEveryType(t, addr)
	if addLargeKeys(t, addr); r.recent {
		addExpiringFields(t, addr)
	}
	seen := map[string]bool{}
	eachKey(c, func(key string) { seen[c.one("OBJECT", "ENCODING", key).Text] = true })
	for encoding := range strings.FieldsSeq("int embstr raw quicklist intset hashtable listpack skiplist stream") {
		if !seen[encoding] {
			t.Fatalf("no key has the encoding %s", encoding)
		}
	}
}

// eachKey visits every key, with its database selected on all the clients. The first lists the keys.
func eachKey(c exactClient, visit func(key string), others ...exactClient) {
	for db := range 16 {
		for _, each := range append(others, c) {
			each.one("SELECT", strconv.Itoa(db))
		}
		for _, key := range c.one("KEYS", "*").Strings() {
			visit(key)
		}
	}
}

func copyByDump(t *testing.T, fromAddr, toAddr string) {
	t.Helper()
	from, to := dialExact(t, fromAddr), dialExact(t, toAddr)
	to.all([]string{"FLUSHALL"}, []string{"FUNCTION", "RESTORE", from.one("FUNCTION", "DUMP").Text, "FLUSH"})
	eachKey(from, func(key string) {
		atMs := strings.Replace(from.one("PEXPIRETIME", key).Text, "-1", "0", 1)
		to.one("RESTORE", key, atMs, from.one("DUMP", key).Text, "ABSTTL")
	}, to)
}

func TestCompatStreamValuesOfADisputedLengthGoInAndOut(t *testing.T) {
	withEachReference(t, func(t *testing.T, r reference) {
		dir, baton := t.TempDir(), startAlone(t)
		source := r.start(t, t.TempDir())
		dialExact(t, source).one("XADD", "s", "*", "a", strings.Repeat("x", 16378), "b", strings.Repeat("y", 2097146))
		copyByDump(t, source, baton.Addr)
		form := map[bool]string{false: "old", true: "new"}[r.recent]
		mustMatch(t, succeeds(t, "export", "--addr", baton.Addr, "--listpacks", form, filepath.Join(dir, "dump.rdb")), "Warning: 2 values")
		requireSameDump(t, dumpEverything(t, r.start(t, dir)), dumpEverything(t, source))
	})
}

func TestCompatDataGoesInAndOutByFileAndByDump(t *testing.T) {
	withEachReference(t, func(t *testing.T, r reference) {
		sourceDir, backDir, baton := t.TempDir(), t.TempDir(), startAlone(t)
		source := r.start(t, sourceDir)
		r.fill(t, source)
		want := dumpEverything(t, source)
		same := func(step, addr string) {
			t.Helper()
			if requireSameDump(t, dumpEverything(t, addr), want); t.Failed() {
				t.Fatal("after ", step)
			}
		}

		dialExact(t, source).one("SAVE")
		succeeds(t, "import", "--from", filepath.Join(sourceDir, "dump.rdb"), "--addr", baton.Addr)
		same("the import of a file", baton.Addr)
		mustMatch(t, succeeds(t, importArgs(source, baton)...), "checked 0 keys")

		exported := filepath.Join(backDir, "dump.rdb")
		mustMatch(t, succeeds(t, "export", "--addr", baton.Addr, exported), map[bool]string{false: "version 10,", true: "version 80,"}[r.recent])
		checked, _ := exec.CommandContext(t.Context(), strings.TrimSuffix(r.program, "server")+"check-rdb", exported).CombinedOutput()
		mustMatch(t, string(checked), "Checksum OK", "RDB looks OK")
		back := r.start(t, backDir)
		same("the export", back)

		copyByDump(t, source, baton.Addr)
		same("RESTORE in Baton", baton.Addr)
		copyByDump(t, baton.Addr, back)
		same("DUMP in Baton", back)

		dialExact(t, baton.Addr).one("FLUSHALL")
		succeeds(t, importArgs(source, baton)...)
		same("the import of a live source", baton.Addr)
	})
}
