package fsm_test

import (
	"runtime"
	"testing"

	"baton/fsm"
	"baton/fsm/command"
)

func liveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// Each script makes and drops 100 MB, while neither the data nor its own values grow.
func TestWhatAScriptHasDroppedDoesNotStayInMemory(t *testing.T) {
	const mostBytes = 40 << 20
	var duringBytes int64
	rows := []command.Command{{Name: "measure", Arity: 1, Run: func(tx *command.Tx, _ [][]byte) error {
		duringBytes = liveBytes()
		tx.Out.OK()
		return nil
	}}}
	table := fsm.NewTable()
	for _, name := range []string{
		"config", "config|set", "eval", "set", "rpush", "del", "flushall",
		"xgroup", "xgroup|create", "xgroup|destroy", "xgroup|createconsumer", "xgroup|delconsumer",
	} {
		rows = append(rows, *table.Named(name))
	}
	for _, body := range []string{
		"redis.call('set', 'k', big)",
		"redis.call('rpush', 'k', big) redis.call('del', 'k')",
		"redis.call('set', 'k', big) redis.call('flushall')",
		"redis.call('xgroup', 'create', 's', big, 0) redis.call('xgroup', 'destroy', 's', big)",
		"redis.call('xgroup', 'createconsumer', 's', 'g', big) redis.call('xgroup', 'delconsumer', 's', 'g', big)",
		"local own = big .. i tostring(function() return own end)",
		"local own = big .. i local function down(n) if n > 0 then down(n - 1) else (function() os.clock() return own end)() end end down(400 - 4 * i)",
	} {
		r := newReplica(t, command.NewTable(rows))
		r.do(1, "XGROUP", "CREATE", "s", "g", "0", "MKSTREAM")
		r.do(1, "CONFIG", "SET", "script-max-memory", "16mb")
		beforeBytes := liveBytes()
		duringBytes = 0
		r.do(1, "EVAL", "local big = ('x'):rep(1e6) for i = 1, 100 do "+body+" end redis.call('measure')", "0")
		if duringBytes == 0 {
			t.Errorf("%s: did not come to its end", body)
		} else if duringBytes-beforeBytes > mostBytes {
			t.Errorf("%s: holds %d bytes", body, duringBytes-beforeBytes)
		}
	}
}
