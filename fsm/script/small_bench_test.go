package script_test

import (
	"strconv"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/fsmtest"
	"baton/internal/measure"
)

// reportCPU reports the processor time since a start, the collector's included.
func reportCPU(b *testing.B) (end func()) {
	user, system := measure.CPU()
	return func() {
		userNow, systemNow := measure.CPU()
		b.ReportMetric(float64(userNow-user+systemNow-system)/float64(b.N), "cpu-ns/op")
	}
}

// BenchmarkSmallSteps runs small scripts and transactions on long queues. None
// should pay much for the means to take it back. "%" stands for a member that varies.
func BenchmarkSmallSteps(b *testing.B) {
	const length = 1_000_000
	s := newSolo(b)
	fill := s.load("for i = ARGV[1], ARGV[1] + 9999 do redis.call('rpush', 'list', i) redis.call('zadd', 'zset', i, i) end")
	for first := 0; first < length; first += 10_000 {
		s.do("EVALSHA", fill, "0", strconv.Itoa(first))
	}
	s.do("XGROUP", "CREATE", "stream", "g", "$", "MKSTREAM")
	s.do("HSET", "job", "data", strings.Repeat("j", 1000))
	script := func(source string) []string { return []string{"EVALSHA " + s.load(source) + " 0 %"} }
	for _, c := range []struct {
		name     string
		commands []string
	}{
		{"script/counter", script("return redis.call('incr', 'n')")},
		{"script/list", script("redis.call('rpush', 'list', ARGV[1]) return redis.call('lpop', 'list')")},
		{"script/lrem", script("redis.call('lpush', 'list', 'id') return redis.call('lrem', 'list', 1, 'id')")},
		{"script/zset", script("redis.call('zrem', 'zset', ARGV[1]) return redis.call('zadd', 'zset', ARGV[1], ARGV[1])")},
		{"script/compute", script("local t = {} for i = 1, 20 do t[i] = {n = i * 2, s = 'a' .. i} end local n = 0 for _, v in ipairs(t) do n = n + #v.s end return n")},
		{"exec/list", []string{"SADD queues default", "LPUSH list %", "RPOP list"}},
		{"exec/zset", []string{"ZREM zset %", "ZADD zset % %"}},
		{"exec/hash", []string{"HSET job status %", "EXPIRE job 1000", "INCR n"}},
		{"exec/stream", []string{"XADD stream MAXLEN ~ 1000 * job %", "XREADGROUP GROUP g c NOACK STREAMS stream >"}},
		{"plain/list", []string{"LINDEX list 0"}},
	} {
		steps := make([][]byte, 1<<16)
		for i := range steps {
			for _, command := range c.commands {
				words := strings.Fields(strings.ReplaceAll(command, "%", strconv.Itoa(i*7919%length)))
				steps[i] = fsm.AppendCommand(steps[i], fsmtest.Args(words...))
			}
			if len(c.commands) > 1 {
				steps[i] = fsm.AppendTransaction(nil, steps[i])
			}
		}
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			defer reportCPU(b)()
			for i := 0; b.Loop(); i++ {
				if reply := s.send(steps[i%len(steps)]); reply[0] == '-' {
					b.Fatalf("%s", reply)
				}
			}
		})
	}
}
