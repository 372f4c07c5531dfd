package fsm_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/fsmtest"
	"baton/internal/commandgen"
	"baton/internal/wire"
)

// A log with stopped scripts and transactions gives the same outputs and digests
// as one without them, also for the other requests in their entries.
func TestStoppedScriptsAndTransactionsLeaveNoTrace(t *testing.T) {
	const seeds, rounds = 26, 80
	stops := map[string]int{}
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w := newTwins(t, seed, stops)
			for round := range rounds {
				if round%40 == 0 {
					w.fill()
				}
				if w.round(); w.rand.IntN(12) == 0 {
					w.compare()
				}
			}
			w.compare()
		})
	}
	for _, kind := range []string{
		"script-max-steps", "script-max-memory", "script-max-depth", "script-max-growth", "reply-max-bytes", "proto-max-bulk-len",
		"random-max-picks", "pattern-max-steps", "fixed", "script", "transaction", "none",
	} {
		if stops[kind] == 0 {
			t.Errorf("no step was of the kind %q: %v", kind, stops)
		}
	}
}

// The clients of the twins.
const (
	subject = 1 + iota // sends the scripts and transactions
	operator
	subscriber
	tracker
	broadcastTracker
	watcher
	firstWaiter
	waiterCount = 4
)

// runner runs the commands in its arguments, each after its number of words. One
// of no words is followed by Lua, and no pcall is to save the script from its limits.
const runner = `
local at = 1
while at <= #ARGV do
  local words = tonumber(ARGV[at])
  if words == 0 then
    words = 1
    pcall(loadstring(ARGV[at + 1]))
  else
    pcall(redis.pcall, unpack(ARGV, at + 1, at + words))
  end
  at = at + words + 1
end
return math.random(100)`

// twins are two replicas, of which one is spared the steps that the other stops.
type twins struct {
	t           *testing.T
	all, spared *replica
	rand        *rand.Rand
	commands    *commandgen.Generator
	stops       map[string]int
	runner      string
	frozen      *fsm.Snapshot
	digest      string // of frozen, when it was taken
	lastStopped string
}

func newTwins(t *testing.T, seed uint64, stops map[string]int) *twins {
	table, options := fsm.NewTable(), commandgen.Options{SpoiledPercent: 3}
	if all := commandgen.Families(); seed%2 == 1 {
		options.Families = []commandgen.Family{all[int(seed/2)%len(all)]}
	}
	w := &twins{
		t: t, all: newReplica(t, table), spared: newReplica(t, table),
		rand: rand.New(rand.NewPCG(seed, 2)), commands: commandgen.New(seed, options), stops: stops,
	}
	w.do(operator, "CONFIG", "SET", "notify-keyspace-events", "KEAnm", "stream-node-max-entries", "3", "pattern-max-steps", "1000")
	w.do(subscriber, "PSUBSCRIBE", "*")
	w.do(tracker, "CLIENT", "TRACKING", "ON")
	w.do(broadcastTracker, "CLIENT", "TRACKING", "ON", "BCAST")
	return w
}

func (w *twins) do(client uint64, words ...string) string {
	request := commandRequest(client, words...)
	outputs := w.all.submit(request)
	w.expectEqual(outputs, w.spared.submit(request))
	return fsmtest.Render(repliesIn(w.t, outputs)...)
}

func (w *twins) expectEqual(got, want []byte) {
	if !bytes.Equal(got, want) {
		for len(got) > 0 && len(want) > 0 && got[0] == want[0] {
			got, want = got[1:], want[1:]
		}
		w.t.Fatalf("the outputs go on %.300q\nand without stopped steps %.300q\nthe last was %s", got, want, w.lastStopped)
	}
}

// fill makes values of several pieces, and ones that are about to change their form.
func (w *twins) fill() {
	w.do(operator, "CONFIG", "SET", "maxmemory", "0")
	for _, c := range []struct {
		command, key string
		count        int
	}{{"RPUSH", "list:1", 1500}, {"SADD", "set:1", 511}, {"SADD", "set:2", 600}, {"HSET", "hash:1", 511}, {"HSET", "hash:2", 600}, {"ZADD", "zset:1", 127}, {"ZADD", "zset:2", 300}} {
		words := []string{c.command, c.key}
		for i := range c.count {
			if c.command[0] == 'H' || c.command[0] == 'Z' {
				words = append(words, strconv.Itoa(i%300+i/300*1000))
			}
			words = append(words, oneOf(w.rand, "a", "b", "1", "member"+strconv.Itoa(i)))
			if c.command != "RPUSH" {
				words[len(words)-1] = "member" + strconv.Itoa(i)
			}
		}
		w.do(operator, "DEL", c.key)
		w.do(operator, words...)
	}
	w.do(operator, "SETRANGE", "str:1", "40000", "paged")
	w.do(operator, "EVAL", "redis.call('select', 9) redis.call('del', 'long') redis.call('rpush', 'long', ('x'):rep(2^20))", "0")
}

// round applies an entry in which a script or a transaction lies between other requests.
func (w *twins) round() {
	w.prepare()
	isScript := w.rand.IntN(2) == 0
	step, inPlace, text := w.transaction()
	if isScript {
		words := w.script()
		step, inPlace, text = fsm.AppendCommand(nil, fsmtest.Args(words...)), "PING", fmt.Sprintf("%.60q", words)
	}
	before, after := w.bystanders(), w.bystanders()
	limit, lifted := w.limit()
	around := func(step []byte) [][]byte {
		own := append(fsm.Request{Client: subject}.AppendTo(nil), step...)
		return slices.Concat(before, [][]byte{limit, own, commandRequest(subject, "RANDOMKEY"), lifted}, after)
	}
	outputs := w.all.submit(around(step)...)
	others, reply := withoutFirstReply(outputs)
	stop := stopped.FindSubmatch(reply)
	if stop == nil {
		w.stops["none"]++
		w.expectEqual(outputs, w.spared.submit(around(step)...))
		return
	}
	w.lastStopped = text + " with " + string(reply)
	w.stops[string(stop[1])+string(stop[2])]++
	w.stops[map[bool]string{true: "script", false: "transaction"}[isScript]]++
	spared, _ := withoutFirstReply(w.spared.submit(around(fsm.AppendCommand(nil, fsmtest.Args(inPlace)))...))
	w.expectEqual(others, spared)
}

var stopped = regexp.MustCompile(`^-.*nothing was changed\. (?:To allow more, raise ([a-z-]+) |This limit is (fixed))`)

// withoutFirstReply splits the subject's first reply from all other outputs.
func withoutFirstReply(outputs []byte) (others, reply []byte) {
	for c := (wire.Cursor{Rest: outputs}); c.More(); {
		start := c.Rest
		if o := fsm.NextOutput(&c); o.Kind == fsm.Reply && o.Client == subject && reply == nil {
			reply = o.Payload
		} else {
			others = append(others, start[:len(start)-len(c.Rest)]...)
		}
	}
	return others, reply
}

// prepare gives a step something to disturb: waiters, watches, caches, keys that have expired and a full memory.
func (w *twins) prepare() {
	w.runner = w.do(operator, "SCRIPT", "LOAD", runner)
	w.do(firstWaiter+w.rand.Uint64N(waiterCount), oneOf(w.rand, "BLPOP", "BZPOPMIN"), w.commands.Key(), "idle", oneOf(w.rand, "0", "0.3"))
	w.do(oneOf[uint64](w.rand, watcher, watcher, subject), "WATCH", w.commands.Key(), w.commands.Key())
	w.do(tracker, "EXISTS", w.commands.Key(), w.commands.Key())
	switch w.rand.IntN(30) {
	case 0, 1, 2, 3, 4:
		w.do(watcher, "UNWATCH")
	case 5:
		w.do(subject, "CLIENT", "TRACKING", oneOf(w.rand, "ON", "OFF"))
	case 6:
		limit := strconv.FormatInt(w.all.Stats().UsedBytes, 10)
		w.do(operator, "CONFIG", "SET", "maxmemory", limit, "maxmemory-policy", oneOf(w.rand, "allkeys-random", "volatile-ttl"))
	case 7, 8, 9:
		w.do(operator, "CONFIG", "SET", "maxmemory", "0")
	}
	w.all.nowMs += w.rand.Int64N(30)
	w.spared.nowMs = w.all.nowMs
}

func (w *twins) bystanders() (requests [][]byte) {
	for range w.rand.IntN(4) {
		requests = append(requests, commandRequest(operator, w.commands.Next().Args...))
	}
	return requests
}

// limit returns the requests that lower a limit, so that a step meets it anywhere, and raise it again.
func (w *twins) limit() (lower, lift []byte) {
	name, value := "script-max-steps", 1+w.rand.IntN(4000)
	switch w.rand.IntN(8) {
	case 0:
		name, value = "script-max-growth", 1+w.rand.IntN(500)
	case 1:
		name, value = "reply-max-bytes", 1024+w.rand.IntN(2000)
	case 2, 3, 4, 5:
		value = 100_000_000
	}
	return commandRequest(operator, "CONFIG", "SET", name, strconv.Itoa(value), "script-max-memory", "8mb", "script-max-depth", "500"),
		commandRequest(operator, "CONFIG", "SET", name, "100000000")
}

// someCommands returns random commands, and mostly one among them that meets a limit.
func (w *twins) someCommands() (commands [][]string) {
	for range 1 + w.rand.IntN(14) {
		// An EVAL's source stays loaded, on purpose.
		if words := w.commands.Next().Args; !strings.EqualFold(words[0], "eval") && !strings.EqualFold(words[0], "eval_ro") {
			commands = append(commands, words)
		}
	}
	insert := func(words ...string) {
		commands = slices.Insert(commands, len(commands)-w.rand.IntN(len(commands)/2+1), words)
	}
	insert(oneOf(w.rand,
		[]string{"PUBLISH", "news", "hello"}, []string{"SELECT", "1"}, []string{"SWAPDB", "0", "1"}, []string{"FLUSHALL"},
		[]string{"RPUSH", "idle", "job"}, []string{"LTRIM", "list:1", "40", "-9"}, []string{"LREM", "list:1", "-3", "a"},
		[]string{"COPY", w.commands.Key(), w.commands.Key(), "REPLACE"}, []string{"PEXPIRE", w.commands.Key(), "20"})...)
	if w.rand.IntN(4) > 0 {
		commands = append(commands, oneOf(w.rand,
			[]string{"SETRANGE", "huge", "100000000", "x"}, []string{"SETBIT", "huge", "1000000000", "1"},
			[]string{"SRANDMEMBER", "set:2", "-2000000"},
			[]string{"HSCAN", "hash:2", "0", "MATCH", "*[" + strings.Repeat("x", 2000) + "]"}))
	}
	return commands
}

func (w *twins) script() []string {
	commands := w.someCommands()
	if w.rand.IntN(3) == 0 {
		commands[len(commands)-1] = []string{"", oneOf(w.rand,
			"('x'):rep(1e7)", "local function f() return 1 + f() end f()", "cmsgpack.unpack(('\\145'):rep(2000))")}
	}
	if w.rand.IntN(20) == 0 { // more than the journal of the keyspace takes
		long := []string{"", "redis.call('select', 9) for i = 1, 9 do redis.call('rpoplpush', 'long', 'long') end redis.call('select', 0)"}
		commands = slices.Insert(commands, w.rand.IntN(len(commands)), long)
	}
	words := []string{"EVALSHA", w.runner, "0"}
	for _, command := range commands {
		if command[0] == "" {
			words = append(words, "0", command[1])
		} else {
			words = append(append(words, strconv.Itoa(len(command))), command...)
		}
	}
	return words
}

// transaction also returns the command that stands for it once stopped: any EXEC ends its client's watch.
func (w *twins) transaction() (step []byte, inPlace, text string) {
	commands := w.someCommands()
	waiter := strconv.FormatUint(fsm.ClientID(firstMailbox, firstWaiter+w.rand.Uint64N(waiterCount)), 10)
	for range w.rand.IntN(4) {
		commands = slices.Insert(commands, w.rand.IntN(len(commands)), oneOf(w.rand,
			w.script(), w.script(), []string{"CLIENT", "UNBLOCK", waiter}, []string{"CLIENT", "PAUSE", "1", "WRITE"},
			[]string{"CONFIG", "SET", "stream-node-max-entries", strconv.Itoa(2 + w.rand.IntN(3))},
			[]string{"ACL", "SETUSER", "someone", oneOf(w.rand, "on", "off")}, []string{"RESET"},
			[]string{"SUBSCRIBE", "news", w.commands.Key()}, []string{"UNSUBSCRIBE"}, []string{"CLIENT", "TRACKING", oneOf(w.rand, "ON", "OFF")},
			[]string{"SCRIPT", "LOAD", "return " + waiter}, []string{"SCRIPT", "FLUSH"}, []string{"FUNCTION", "FLUSH"},
		))
	}
	var queued []byte
	for _, command := range commands {
		queued = fsm.AppendCommand(queued, fsmtest.Args(command...))
	}
	return fsm.AppendTransaction(nil, queued), "UNWATCH", fmt.Sprintf("%.60q", commands)
}

// compare takes snapshots, after which values are copied before they change. So it comes only now and then.
func (w *twins) compare() {
	w.expectEqual(w.all.submit(), w.spared.submit()) // acknowledges the replies, which differ
	if w.frozen != nil && w.frozen.Digest() != w.digest {
		w.t.Fatalf("an earlier snapshot has changed; the last stopped step was %s", w.lastStopped)
	}
	w.frozen = w.all.Snapshot()
	if w.digest = w.frozen.Digest(); w.digest != w.spared.digest() || w.all.Stats() != w.spared.Stats() {
		w.t.Fatalf("the states differ; the last stopped step was %s\n%+v\n%+v", w.lastStopped, w.all.Stats(), w.spared.Stats())
	}
}
