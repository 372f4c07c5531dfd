package script_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
)

// largeKeys makes a key of each type with ARGV[1] elements, and as many small keys.
const largeKeys = `
for i = 0, ARGV[1] - 1 do
  redis.call('rpush', 'list', i)
  redis.call('zadd', 'zset', i, i)
  redis.call('sadd', 'set', i)
  redis.call('hset', 'hash', i, i)
  redis.call('xadd', 'stream', i + 1, 'f', i)
  redis.call('set', 'key:' .. i, i)
  if i < 500 then redis.call('hset', 'packed', 'field:' .. i, ('v'):rep(100)) redis.call('sadd', 'ints', i) end
  if i < 500 then redis.call('sadd', 'longs', ('100000000000000%03d0'):format(i)) redis.call('sadd', 'names', ('x'):rep(60) .. i .. 'x') end
  if i < 5000 then redis.call('pfadd', 'hll', i) redis.call('geoadd', 'geo', i / 1000, 0, i) end
end
redis.call('xgroup', 'create', 'stream', 'g', 0)
redis.call('xreadgroup', 'group', 'g', 'c', 'streams', 'stream', '>')
redis.call('set', 'bits', ('x'):rep(ARGV[1] * 50))
redis.call('set', 'text', ('abc'):rep(300))`

// wholeKeyCalls go through a large key and have short replies. Calls are
// separated by ";", and "#" stands for the variable i.
func wholeKeyCalls() []string {
	return []string{
		"lpos list none", "lrem list 0 none", "linsert list before none x", "sort list limit 0 1", "sort set alpha limit 0 1",
		"sort list by key:* limit 0 1", "keys none*", "scan 0 count 1000000 type list", "hscan hash 0 count 1000000 match none",
		"sintercard 2 set set", "sdiff set set", "sunionstore out set", "zunionstore out 2 zset set", "zinterstore out 2 zset zset",
		"zdiff 2 zset zset", "zrangestore out zset 0 -1", "copy zset out replace; zremrangebyrank out 0 -1",
		"bitcount bits", "bitop not out bits", "lcs text text len", "xpending stream g idle 999999999 - + 1",
		"xautoclaim stream g c 999999999 0 count 100000", "copy stream out replace; xgroup delconsumer out g c",
		"geosearch geo fromlonlat 0 0 byradius 9999 km count 1",
	}
}

// cheapCalls touch little of a large key.
func cheapCalls() []string {
	return []string{
		"lpush list x; lrem list 1 x", "rpush list x; lrem list -1 x", "linsert list before 0 x; lpop list", "lpos list 0",
		"lpos list none maxlen 5", "lrange list 0 0", "lindex list #", "lset list # #", "ltrim list 0 -1", "sort list by nosort limit 0 1",
		"sintercard 2 set set limit 1", "sinter set none", "zintercard 2 zset zset limit 1", "zrangestore out zset 0 1",
		"zrem zset #; zadd zset # #", "zcount zset # inf", "hset hash # x", "hscan hash 0", "scan 0", "bitcount bits 0 9",
		"bitpos bits 1", "copy zset out replace; zpopmin out", "copy hash out replace; del out", "rename set out; rename out set",
		"xrange stream # + count 1", "xadd stream * f v", "hget packed none", "hset packed field:0 #", "sadd ints 499", "incrbyfloat n 1.5",
		"set key:x # ex 100", "publish news #", "type none",
	}
}

// dearCalls is all that BenchmarkEndless repeats.
func dearCalls() []string {
	return append(append(wholeKeyCalls(), cheapCalls()...),
		"lrange list 0 -1", "zrange zset 0 -1 withscores", "smembers set", "hgetall hash", "xrange stream - +", "xinfo stream stream full count 0",
		"srandmember set -100000", "hrandfield packed -1000", "zrandmember zset 100000", "copy set out replace; spop out 100000",
		"copy zset out replace; zpopmin out 100000", "copy list out replace; ltrim out 0 0", "copy stream out replace; xtrim out maxlen 0",
		"copy stream out replace; xdel out 50", "copy packed out replace", "get bits", "bitpos bits 0 0 -1", "pfcount hll hll", "pfmerge out hll",
		"del out; pfadd out #", "set n 1e4000; incrbyfloat n 1", "dump zset", "flushdb", "command", "command docs", "randomkey",
		"hexpire hash 1000 fields 1 #", "zadd out # #; expire out 1000",
		"sunionstore out ints", "sunionstore out longs", "sunionstore out names", "sintercard 2 longs longs", "sdiffstore out names ints",
		"zunionstore out 2 ints names", "srem longs 1000000000000004990; sadd longs 1000000000000004990")
}

func asLua(calls string) string {
	var source strings.Builder
	for call := range strings.SplitSeq(calls, "; ") {
		source.WriteString("redis.call('" + strings.ReplaceAll(call, " ", "', '") + "') ")
	}
	return strings.ReplaceAll(source.String(), "'#'", "i")
}

func (c client) steps(t *testing.T, source string) (steps int) {
	t.Helper()
	got := c.do("EVAL", "local i = 5 "+source+" return os.clock() * 25e6", "0")
	if _, err := fmt.Sscanf(got, ":%d", &steps); err != nil {
		t.Fatalf("%s: %s", source, got)
	}
	return steps
}

func TestCommandsAreChargedForTheirWorkAndNotForTheirKeys(t *testing.T) {
	const elements, fewSteps, manySteps = 10_000, 2500, 4000
	c := newClient(t)
	c.do("EVAL", largeKeys, "0", strconv.Itoa(elements))
	c.Check() // the chunks of a restored list lie elsewhere, which no charge may show
	for _, calls := range wholeKeyCalls() {
		if steps := c.steps(t, asLua(calls)); steps < manySteps {
			t.Errorf("%s: %d steps, want at least %d", calls, steps, manySteps)
		}
	}
	for _, calls := range cheapCalls() {
		if steps := c.steps(t, asLua(calls)); steps > fewSteps*strings.Count(calls+";", ";") {
			t.Errorf("%s: %d steps, want at most %d for each call", calls, steps, fewSteps)
		}
	}
}

// queueCall is what a job library does to a whole queue, in one script.
type queueCall struct{ name, fill, script, check string }

func queueCalls() []queueCall {
	return []queueCall{{
		"drain", "redis.call('hset', 'job:' .. i, 'data', '{}') redis.call('lpush', 'waiting', i)", `
		local ids = redis.call('lrange', 'waiting', 0, -1)
		for _, id in ipairs(ids) do
		  local job = 'job:' .. id
		  redis.call('hmget', job, 'parent', 'unique')
		  redis.call('hget', job, 'unique')
		  redis.call('del', job, job .. ':logs', job .. ':dependencies', job .. ':processed', job .. ':failed', job .. ':unsuccessful')
		end
		redis.call('ltrim', 'waiting', #ids, -1)`, "redis.call('dbsize') == 0",
	}, {
		"run all", "redis.call('zadd', 'scheduled', i, string.format('%036d', i))", `
		for _, id in ipairs(redis.call('zrange', 'scheduled', 0, -1)) do
		  redis.call('lpush', 'ready', id)
		  redis.call('hset', 'queue:{default}:task:' .. id, 'state', 'ready', 'since', 1)
		end
		redis.call('del', 'scheduled')`, "redis.call('llen', 'ready') == jobs",
	}, {
		"move due jobs", "redis.call('zadd', 'later', 100, i .. ('x'):rep(1000))", `
		local due = redis.call('zrangebyscore', 'later', '-inf', 200)
		redis.call('zremrangebyrank', 'later', 0, #due - 1)
		for first = 1, #due, 100 do
		  local last = math.min(#due, first + 99)
		  redis.call('rpush', 'ready', unpack(due, first, last))
		  for _ = first, last do redis.call('rpush', 'tokens', 1) end
		end`, "redis.call('llen', 'ready') == jobs",
	}, {
		"add by priority", "redis.call('lpush', 'waiting', 1e6 + i)", `
		for id = 1, 2000 do
		  redis.call('linsert', 'waiting', 'before', redis.call('lindex', 'waiting', -id - 1), 2e6 + id)
		end`, "redis.call('llen', 'waiting') == jobs + 2000",
	}}
}

// Each call's charges grow with the queue, so a part of the default limits must admit that part of 500,000 jobs.
func TestDefaultLimitsAdmitCallsOnWholeQueues(t *testing.T) {
	const share = 100
	jobs := strconv.Itoa(500_000 / share)
	for _, call := range queueCalls() {
		c := newClient(t)
		c.do("EVAL", "for i = 1, "+jobs+" do "+call.fill+" end", "0")
		limits := c.Machine().Shared().Settings
		c.expect(t, "OK", "CONFIG", "SET", "script-max-steps", strconv.Itoa(limits.ScriptSteps/share),
			"script-max-memory", strconv.Itoa(limits.ScriptBytes/share), "script-max-growth", strconv.Itoa(limits.GrowthBytes/share))
		if got := c.do("EVAL", "local jobs = "+jobs+call.script+" return "+call.check, "0"); got != ":1" {
			t.Errorf("%s: %s", call.name, got)
		}
	}
}

func BenchmarkCallsOnWholeQueues(b *testing.B) {
	for _, call := range queueCalls() {
		b.Run(call.name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				s := newSolo(b)
				s.do("EVAL", "for i = 1, 500000 do "+call.fill+" end", "0")
				b.StartTimer()
				reply := s.do("EVAL", "local jobs = 500000"+call.script+" return "+call.check+" and os.clock() * 25", "0")
				millions, err := strconv.Atoi(strings.Trim(string(reply), ":\r\n"))
				if err != nil {
					b.Fatalf("%s", reply)
				}
				b.ReportMetric(float64(millions), "Msteps")
			}
		})
	}
}
