package script_test

import (
	"runtime"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"baton/fsm/script/lua"
	"baton/fsm/script/stdlib"
)

// piece makes a string of 100 KB that equals no other.
const piece = "local pad, n = ('x'):rep(1e5), 0 local function piece() n = n + 1 return n .. pad end "

// The driver fails the test if its replicas, one of them restored, count differently.
func TestGarbageDoesNotCountAgainstMemory(t *testing.T) {
	defer goleak.VerifyNone(t)
	c := newClient(t)
	c.do("CONFIG", "SET", "script-max-memory", "2mb")
	c.do("SET", "k", strings.Repeat("v", 100_000))
	for _, garbage := range []string{
		"piece()", "redis.call('get', 'k')", "local t = {piece(), a = {}} t.a.self = t", "tostring({piece()})",
		"local s = piece() local f = function() return s end", "cjson.decode(cjson.encode({piece()}))", "piece():gmatch('x')()",
		"loadstring('return ' .. i)()", "coroutine.wrap(piece)()", "pcall(error, piece())", "for _ in pairs({piece()}) do break end",
		"kept[i] = pad", "kept[i] = piece():sub(1, 5)", "kept[piece():sub(1, 5)] = true", "kept = {} for j = 1, 2000 do kept[j] = j end",
	} {
		c.Check()
		got := c.do("EVAL", piece+"local kept = {} for i = 1, 200 do "+garbage+" end return {#ARGV[1], os.clock() * 25e6, gcinfo()}", "0", "abc")
		if !strings.HasPrefix(got, "[:3 ") {
			t.Errorf("%s: %s", garbage, got)
		}
	}
}

func TestWhatAScriptCanReachCountsAgainstMemory(t *testing.T) {
	defer goleak.VerifyNone(t)
	c := newClient(t)
	c.do("CONFIG", "SET", "script-max-memory", "2mb")
	for _, keeping := range []string{
		"kept[#kept + 1] = piece()", "kept[piece()] = true", "kept = {kept, piece()}", "kept = setmetatable({piece()}, kept)",
		"local old, s = kept, piece() kept = function() return old, s end", "kept[#kept + 1] = piece():gmatch('x')",
		"kept = setfenv(function() end, {kept, piece()})", "ARGV[#ARGV + 1] = piece()", "kept[#kept + 1] = loadstring('--' .. pad:sub(1, 1500))",
		"local co = coroutine.wrap(function(s) coroutine.yield() end) co(piece()) kept[#kept + 1] = co",
		// Values that only wait for the rest of their expression.
		"return piece() == f()", "return piece() < f()", "return piece() + f()", "return piece() .. f()", "return {a = piece(), b = f()}",
		"return {[piece()] = f()}", "return ({piece()})[f()]", "({piece()}).a = f()", "kept[piece()] = f()", "type(piece(), f())",
		"setmetatable({piece()}, {__call = type})(f())", "for _ in next, {1, piece()} do f() end",
		"('ab'):gsub('.', function(c) return c == 'a' and piece() or f() end)",
		"local t = {1, 2, piece()} table.sort(t, function() t[3] = nil f() end)",
	} {
		again := " return 1 + f()"
		if strings.Contains(keeping, "f()") {
			again = ""
		}
		source := piece + "local kept, depth = {}, 0 local function f() depth = depth + 1 if depth > 100 then error('fits') end; " + keeping + again + " end f()"
		if got := c.do("EVAL", source, "0"); !strings.Contains(got, "raise script-max-memory") {
			t.Errorf("%s: %s", keeping, got)
		}
	}
}

func TestValuesSurviveTheSearchForGarbage(t *testing.T) {
	defer goleak.VerifyNone(t)
	c := newClient(t)
	c.do("CONFIG", "SET", "script-max-memory", "32mb")
	got := c.do("EVAL", withChecks(piece+`
		local function litter() for i = 1, 400 do piece() end return 'littered' end
		local function abandon() for i = 1, 1200 do coroutine.wrap(coroutine.yield)() end return 1 end
		local byName, long = {}, ('long'):rep(100)
		for i = 1, 50 do byName['k' .. i] = {i, long} end
		local id, words = tostring(byName), ('a b c'):gmatch('%a')
		local count = coroutine.wrap(function() for i = 1, 9 do coroutine.yield(i) end end)
		same({count(), words()}, {1, 'a'})
		same({early = 'a' .. 1, litter()}, {early = 'a1', 'littered'})
		same(coroutine.wrap(function(n) return n + 1 end)(abandon()), 2)
		same({count(), words(), byName.k50, tostring(byName)}, {2, 'b', {50, long}, id})`), "0")
	if got != "passed" {
		t.Error(got)
	}
}

func TestShortPartsOfLongStringsDoNotKeepThemInMemory(t *testing.T) {
	const limitBytes, garbageBytes = 4 << 20, 200 << 20
	chunk, err := lua.Compile("test", piece+"local t = {} for i = 1, ... / #pad do t[piece():sub(1, 9)] = piece():sub(1, 300) end return t")
	if err != nil {
		t.Fatal(err)
	}
	var before, after runtime.MemStats
	s := lua.NewState()
	s.Globals = stdlib.Open(s, nil)
	runtime.GC()
	runtime.ReadMemStats(&before)
	err = s.RunWithin(lua.Limits{Steps: 1e9, Bytes: limitBytes, Depth: 1000, Collects: true}, func() {
		kept := s.Call1(chunk.Function(), float64(garbageBytes/2))
		runtime.GC()
		runtime.ReadMemStats(&after)
		runtime.KeepAlive(kept)
	})
	if grown := int(after.HeapAlloc) - int(before.HeapAlloc); err != nil || grown > 3*limitBytes {
		t.Errorf("the heap grew by %d bytes, and the error is %v", grown, err)
	}
}
