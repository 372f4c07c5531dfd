package script_test

import (
	"fmt"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"baton/fsm/script/lua"
)

const (
	tooLong   = "Script ran too long"
	tooBig    = "Script used too much memory"
	tooDeep   = "Script is too deep"
	unchanged = "nothing was changed"
)

// hog is a way to spend time or memory: a loop's body, and what it needs first.
// In both, big is a string of 1 MB and list has 30,000 numbers.
type hog struct{ name, before, body string }

// lightHogs do a bounded amount of work in each pass.
func lightHogs() []hog {
	return []hog{
		{"nothing", "", ""},
		{"arithmetic", "local x = 1", "x = (x * 3 + 1) % 1000"},
		{"calls", "local function f(a) return a end", "f(1)"},
		{"errors", "", "pcall(error, 'x')"},
		{"coroutine switches", "local f = coroutine.wrap(function() while true do coroutine.yield() end end)", "f()"},
		{"coroutines", "", "coroutine.wrap(coroutine.yield)()"},
		{"closures", "local f", "local g = f f = function() return g end"},
		{"tables", "local t", "t = {t, a = 1}"},
		{"array growth", "local t = {}", "t[#t + 1] = true"},
		{"hash growth", "local t, i = {}, 0", "i = i + 2 t[i] = true"},
		{"short joins", "local i = 0.5", "i = i + 1 local s = 'a' .. i"},
		{"hard numbers", "", "tonumber('2.2250738585072011e-308')"},
		{"powers", "", "local x = 1.1 ^ 0.7 + math.tan(5) + math.atan(0.9)"},
		{"fmod", "", "math.fmod(1e300, 7)"},
		{"format", "", "string.format('%.99f %d', 1e-300, 5)"},
		{"small commands", "", "redis.call('incr', 'n')"},
		{"sparse strings", "", "redis.call('setrange', 'k', 2^20, 'x') redis.call('del', 'k')"},
		{"new keys", "local i = 0", "i = i + 1 redis.call('hset', i, 'f', 'v')"},
	}
}

// heavyHogs have little syntax and yet much work in each pass.
func heavyHogs() []hog {
	return []hog{
		{"long joins", "", "local s = 'a' .. big"},
		{"equality", "local other = ('x'):rep(#big)", "local same = big == other"},
		{"order", "local other = ('x'):rep(#big)", "local less = big < other"},
		{"long keys", "", "local v = string[big]"},
		{"tonumber", "", "tonumber(big)"},
		{"rep", "", "('x'):rep(2^20)"},
		{"upper", "", "big:upper()"},
		{"plain find", "", "big:find('xy', 1, true)"},
		{"backtracking", "", "big:sub(1, 60):find('x*x*x*y')"},
		{"gsub", "", "big:gsub('x', '%0')"},
		{"varargs", "local function f(...) return ... end", "f(f(unpack(list)))"},
		{"next", "for i = 1, #list - 1 do list[i] = nil end", "next(list)"},
		{"insert", "", "table.insert(list, 1, table.remove(list, 1))"},
		{"sort", "", "table.sort(list)"},
		{"table.concat", "", "table.concat(list)"},
		{"loadstring", "local code = ('a=1 '):rep(10000)", "loadstring(code)"},
		{"sha1hex", "", "redis.sha1hex(big)"},
		{"cjson.encode", "", "cjson.encode(list)"},
		{"cjson.decode", "local text = cjson.encode(list)", "cjson.decode(text)"},
		{"cmsgpack", "", "cmsgpack.unpack(cmsgpack.pack(list))"},
		{"struct", "local layout = ('x'):rep(1e5)", "struct.pack(layout)"},
		{"long arguments", "", "redis.call('exists', big)"},
		{"long replies", "redis.call('rpush', 'l', unpack(list, 1, 20000))", "redis.call('lrange', 'l', 0, -1)"},
		{"long searches", "redis.call('rpush', 'l', unpack(list))", "redis.call('lpos', 'l', 'none')"},
		{"searches that match", "for i = 1, #list do redis.call('rpush', 'same', 'x') end", "redis.call('lpos', 'same', 'x', 'rank', 1e6)"},
		{"searches that nearly match", "for i = 1, #list do redis.call('rpush', 'near', (1e5 + i) .. '}') end", "redis.call('lpos', 'near', '000000}')"},
		{"searches of jobs", "for i = 1, #list do redis.call('rpush', 'jobs', ('x'):rep(130)) end", "redis.call('lrem', 'jobs', -1, 'none')"},
		{"set algebra", "redis.call('sadd', 's', unpack(list, 1, 20000))", "redis.call('sintercard', 2, 's', 's')"},
	}
}

const hogData = "local big, list = ('x'):rep(2^20), {} for i = 1, 3e4 do list[i] = i end "

func TestWorkInsideOneOperationIsCharged(t *testing.T) {
	const leastSteps = 10_000
	c := newClient(t)
	for _, h := range heavyHogs() {
		source := fmt.Sprintf("%s %s local start = os.clock(); %s; return (os.clock() - start) * 25e6", hogData, h.before, h.body)
		var steps int
		got := c.do("EVAL", source, "0")
		if _, err := fmt.Sscanf(got, ":%d", &steps); err != nil || steps < leastSteps {
			t.Errorf("%s: cost %s steps, want at least %d", h.name, got, leastSteps)
		}
		c.do("FLUSHALL")
	}
}

// The driver fails the test if its replicas, one of them restored, end at different points.
func TestLimitsEndAScriptAtTheSamePointOnEveryReplica(t *testing.T) {
	defer goleak.VerifyNone(t)
	const recurse = "local function f() return 1 + f() end "
	for _, tc := range []struct{ source, want string }{
		{"while true do redis.call('incr', 'progress') end", tooLong},
		{"while true do pcall(function() repeat until false end) end", tooLong},
		{"while true do coroutine.resume(coroutine.create(function() for i = 1, 1/0 do end end)) end", tooLong},
		{"local function f() return f() end xpcall(f, f)", tooLong},
		{"pcall(string.find, ('a'):rep(99), ('a*'):rep(30) .. 'b')", tooLong},
		{"local t = {} for i = 1, 60 do t = {t, t} end return t", tooLong},
		{"pcall(string.rep, 'x', 2^40)", tooBig},
		{"local s = 'x' while true do s = s .. s end", tooBig},
		{"unpack({}, 1, 2^30)", tooBig},
		{recurse + "pcall(f)", tooDeep},
		{recurse + "coroutine.resume(coroutine.create(f))", tooDeep},
		{"local function f() pcall(f) end f()", tooDeep},
		{"local function f() ('x'):gsub('.', f) end f()", tooDeep},
		{"return setmetatable({}, {__index = function(t, k) return t[k] end}).x", tooDeep},
		{"local function f() return " + strings.Repeat(" -", 900) + "f() end f()", tooDeep},
		{"local function f() coroutine.wrap(f)() end f()", tooBig},
		{"return " + strings.Repeat("{", 20_000) + strings.Repeat("}", 20_000), "too many syntax levels"},
		{"return 1" + strings.Repeat("+1", 20_000), "too many syntax levels"},
		{strings.Repeat("do ", 20_000) + strings.Repeat("end ", 20_000), "too many syntax levels"},
		{strings.Repeat(" ", lua.MaxSourceBytes+1), "the limit is 524288"},
		{"pcall(cmsgpack.unpack, ('\\145'):rep(1e6))", "nested too deeply: the limit is 1000"},
		{"cjson.decode_max_depth(1e9) pcall(cjson.decode, ('['):rep(1e6))", "nested too deeply: the limit is 1000"},
		{"cjson.decode(('['):rep(1e6))", "too many nested data structures (1001)"},
		{"loadstring((' '):rep(1e6))", "the limit is 524288"},
		{"pcall(string.find, ('a'):rep(1e4), ('a?'):rep(1e4))", "too many captures and repeated items"},
	} {
		c := newClient(t)
		c.do("CONFIG", "SET", "script-max-steps", map[bool]string{true: "300000", false: "50000000"}[tc.want == tooLong], "script-max-memory", "64mb")
		c.do("EVAL", "return cjson.encode({coroutine.wrap(type)(1)})", "0")
		c.Check()
		if got := c.do("EVAL", tc.source, "0"); !strings.HasPrefix(got, "(error) ERR ") || !strings.Contains(got, tc.want) {
			t.Errorf("%.200s: got %.200s, want %s", tc.source, got, tc.want)
		}
		c.Check()
		if got := c.do("EVAL", "return redis.call('ping')", "0"); got != "PONG" {
			t.Errorf("after %.200s: got %s", tc.source, got)
		}
	}
}

func TestLongFlatProgramsAndLoopsFitTheLimits(t *testing.T) {
	for _, source := range []string{
		"local x = 0 if x == 1 then " + strings.Repeat("elseif x == 1 then ", 3000) + "else return 1 end",
		"for i = 1, 2000 do coroutine.wrap(os.clock)() end return 1",
		"return #(''" + strings.Repeat(" .. 'x'", 3000) + ") / 3000",
		"local s = '' for i = 1, 1e5 do s = s .. 'twenty bytes of text' end return #s / 2e6",
	} {
		if got := newClient(t).do("EVAL", source, "0"); got != ":1" {
			t.Errorf("%.80s: got %s", source, got)
		}
	}
}

func TestReplyToAScriptCountsAsItsMemory(t *testing.T) {
	c := newClient(t)
	c.do("CONFIG", "SET", "script-max-memory", "4mb", "reply-max-bytes", "1mb")
	c.do("SETRANGE", "k", "1000000", "x")
	c.expect(t, ":3", "EVAL_RO", "return #redis.pcall('mget', 'k', 'k', 'k')", "0")
	if got := c.do("EVAL_RO", "redis.pcall('mget', 'k', 'k', 'k', 'k', 'k')", "0"); !strings.Contains(got, "raise script-max-memory") {
		t.Errorf("got %s", got)
	}
}
