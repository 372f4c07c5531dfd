package script_test

import (
	"flag"
	"strconv"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/fsmtest"
	"baton/internal/wire"
)

// solo is one replica without a driver's checks, for timing.
type solo struct {
	*fsm.Machine
	b     *testing.B
	index uint64
}

func newSolo(b *testing.B) *solo {
	s := &solo{Machine: fsm.New(fsm.NewTable()), b: b}
	var e fsm.Entry
	e.Attach(fsm.Node{ID: "n1", Run: 1, EntryFormat: fsm.EntryFormat})
	s.apply(&e)
	return s
}

func (s *solo) apply(e *fsm.Entry) []fsm.Delivery {
	s.index++
	deliveries, err := s.Apply(s.index, e.Seal(fsm.Stamp{NowUs: int64(s.index)}))
	if err != nil {
		s.b.Fatal(err)
	}
	return deliveries
}

func (s *solo) do(args ...string) []byte {
	return s.send(fsm.AppendCommand(nil, fsmtest.Args(args...)))
}

func (s *solo) send(step []byte) []byte {
	const mailbox = 1
	var e fsm.Entry
	e.Ack(mailbox, s.index)
	e.Request(mailbox, s.index, append(fsm.Request{Client: 1}.AppendTo(nil), step...))
	return fsm.NextOutput(&wire.Cursor{Rest: s.apply(&e)[0].Outputs}).Payload
}

func (s *solo) load(source string) string {
	return fsmtest.Render(s.do("SCRIPT", "LOAD", source))
}

// jobScript adds, takes and finishes one job in the manner of BullMQ: packed
// options, helper functions, keys built on the way and ten commands.
const jobScript = `
local rcall = redis.call
local args, opts = cmsgpack.unpack(ARGV[1]), cmsgpack.unpack(ARGV[2])
local prefix = args[1]
local function emit(event, id)
  rcall('XADD', prefix .. 'events', 'MAXLEN', '~', 1000, '*', 'event', event, 'jobId', id)
end
local function isPaused() return rcall('HEXISTS', prefix .. 'meta', 'paused') == 1 end

local id = rcall('INCR', prefix .. 'id') .. ''
rcall('HMSET', prefix .. id, 'name', args[2], 'data', ARGV[3], 'opts', cjson.encode(opts), 'timestamp', args[3])
if not isPaused() then rcall('LPUSH', KEYS[1], id) end
emit('waiting', id)
local job = rcall('HGETALL', prefix .. rcall('RPOPLPUSH', KEYS[1], KEYS[2]))
rcall('LREM', KEYS[2], -1, id)
emit('completed', id)
rcall('DEL', prefix .. id)
return {job, id, tonumber(opts['attempts']) or 0}`

func BenchmarkJobScript(b *testing.B) {
	s := newSolo(b)
	call := []string{
		"EVALSHA", s.load(jobScript), "2", "bull:mail:wait", "bull:mail:active",
		"\x93\xaabull:mail:\xa4send\xcf\x00\x00\x01\x9b\x2e\x02\x7c\x00", "\x82\xa8attempts\x03\xa5delay\x00", `{"to":"a@example.com"}`,
	}
	if reply := s.do(call...); reply[0] != '*' {
		b.Fatalf("the script gave %q", reply)
	}
	b.ReportAllocs()
	defer reportCPU(b)()
	for b.Loop() {
		s.do(call...)
	}
}

func BenchmarkEmptyScript(b *testing.B) {
	s := newSolo(b)
	digest := s.load("return 1")
	b.ReportAllocs()
	defer reportCPU(b)()
	for b.Loop() {
		s.do("EVALSHA", digest, "0")
	}
}

func BenchmarkCompile40KB(b *testing.B) {
	s := newSolo(b)
	source := strings.Repeat("do "+jobScript+" end\n", 40<<10/len(jobScript))
	for i := 0; b.Loop(); i++ {
		s.do("SCRIPT", "LOAD", source+"--"+strconv.Itoa(i))
		s.do("SCRIPT", "FLUSH")
	}
}

var endlessSteps = flag.Int("endless.steps", 0, "the script-max-steps of BenchmarkEndless, in place of the default")

// BenchmarkEndless measures how long each kind of endless script holds a node.
func BenchmarkEndless(b *testing.B) {
	run := func(s *solo, h hog) {
		b.Run(h.name, func(b *testing.B) {
			if *endlessSteps > 0 {
				s.do("CONFIG", "SET", "script-max-steps", strconv.Itoa(*endlessSteps))
			}
			defer reportCPU(b)()
			for b.Loop() {
				if reply := string(s.do("EVAL", hogData+h.before+" while true do "+h.body+" end", "0")); !strings.Contains(reply, unchanged) {
					b.Fatal(reply)
				}
			}
		})
	}
	for _, h := range append(lightHogs(), heavyHogs()...) {
		run(newSolo(b), h)
	}
	s := newSolo(b)
	s.do("EVAL", largeKeys, "0", "200000")
	for _, calls := range dearCalls() {
		run(s, hog{calls, "local i = 0", "i = (i + 7919) % 200000 " + asLua(calls)})
	}
}
