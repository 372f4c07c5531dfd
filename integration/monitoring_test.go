package integration

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"baton/integration/harness"
	"baton/integration/inject"
)

func wantPattern(t *testing.T, text, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("got %q, want a match of %s", text, pattern)
	}
}

func TestInfoCountsCallsFailuresAndRejections(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	c := n.Client()
	c.Send("RPUSH q a", "RPUSH q b", "MULTI", "LLEN q", "INCR q", "EXEC", "RPUSH q", "CONFIG SET maxmemory 1", "RPUSH q c", "CONFIG SET maxmemory 0")
	for range 10 {
		c.Receive()
	}
	c.Want("DEL q", ":1")
	info, err := n.Info("everything")
	must(t, err)
	const timed = `,usec=[1-9]\d*,usec_per_call=\d+\.\d\d,`
	for field, pattern := range map[string]string{
		"cmdstat_rpush": "calls=2" + timed + "rejected_calls=2,failed_calls=0",
		"cmdstat_llen":  "calls=1" + timed + "rejected_calls=0,failed_calls=0",
		"cmdstat_incr":  "calls=1" + timed + "rejected_calls=0,failed_calls=1",
		"errorstat_OOM": "count=1", "total_error_replies": "3", "used_cpu_user": `\d+\.\d{6}`,
		"total_net_input_bytes": `[1-9]\d\d+`, "total_net_output_bytes": `[1-9]\d\d+`,
	} {
		wantPattern(t, field+":"+info[field], "^"+field+":"+pattern+"$")
	}
	harness.Eventually(t, func() error {
		c.Do("RPUSH q " + strings.Repeat("x", 1000))
		if info, _ := n.Info("stats"); info.Int("instantaneous_ops_per_sec") <= 0 {
			return fmt.Errorf("no rate in %v", info)
		}
		return nil
	})
	full, _ := n.Info("memory")
	c.Want("DEL q", ":1")
	if empty, _ := n.Info("memory"); empty.Int("used_memory_peak") < full.Int("used_memory") || empty.Int("used_memory") >= full.Int("used_memory") {
		t.Errorf("memory went from %v to %v", full, empty)
	}
	c.Want("CONFIG RESETSTAT", "OK")
	if text := c.Do("INFO commandstats errorstats").Text; strings.Contains(text, "rpush") || strings.Contains(text, "OOM") {
		t.Errorf("a reset left %q", text)
	}
}

func TestTimeBlockedOrPausedIsNotCounted(t *testing.T) {
	t.Parallel()
	const wait = 500 * time.Millisecond
	c := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0].Client()
	for name, lines := range map[string][]string{"blpop": {"PING", "BLPOP q 0.5"}, "set": {"CLIENT PAUSE 500 WRITE", "SET k v"}} {
		began := time.Now()
		c.Do(lines[0])
		c.Do(lines[1])
		took := time.Since(began)
		_, stats, _ := strings.Cut(c.Do("INFO commandstats").Text, "cmdstat_"+name+":")
		var spentUs int64
		_, err := fmt.Sscanf(stats, "calls=1,usec=%d", &spentUs)
		must(t, err)
		if spentUs == 0 || spentUs > (took-wait/10).Microseconds() {
			t.Errorf("%s is charged %d µs of %v, though it waited for about %v", name, spentUs, took, wait)
		}
	}
}

func TestSlowlogKeepsTheLatestShortenedAndWithoutPasswords(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0].Client()
	c.Want("CLIENT SETNAME worker", "OK")
	c.Want("CONFIG SET slowlog-log-slower-than 0 slowlog-max-len 3", "OK")
	long := strings.Repeat("x", 128)
	for line, want := range map[string]string{
		"SET k " + long + "yz":           "[SET k " + long + "... (2 more bytes)]",
		"DEL" + strings.Repeat(" k", 40): "[DEL" + strings.Repeat(" k", 30) + " ... (10 more arguments)]",
		"HELLO 2 AUTH nobody hunter2":    "[HELLO 2 AUTH (redacted) (redacted)]",
		"CONFIG SET masterauth hunter2":  "[CONFIG SET masterauth (redacted)]",
	} {
		c.Do(line)
		if entry := c.Do("SLOWLOG GET 1").Item(0); entry.Item(3).String() != want || entry.Item(4).Text != c.Conn.LocalAddr().String() || entry.Item(5).Text != "worker" {
			t.Errorf("logged %s, want %s", entry, want)
		}
	}
	c.Want("CONFIG SET RequirePass hunter2", "OK")
	wantPattern(t, c.Do("SLOWLOG GET 1").String(), `\[CONFIG SET RequirePass \(redacted\)\]`)
	c.Send("MULTI", "SET a 1", "SET b 2", "EXEC")
	c.Expect("OK", "QUEUED", "QUEUED", "[OK OK]")
	wantPattern(t, c.Do("SLOWLOG GET 1").String(), `\[SET a 1 \.\.\. \(1 more commands\)\]`)
	c.Want("SLOWLOG LEN", ":3")
	c.Want("SLOWLOG GET -2", "-ERR count should be greater than or equal to -1")
	c.Want("CONFIG SET slowlog-log-slower-than -1", "OK")
	c.Want("SLOWLOG RESET", "OK")
	c.Want("SLOWLOG GET -1", "[]")
}

func TestLatencyNamesASlowDisk(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	c := n.Client()
	c.Want("LATENCY LATEST", "[]")
	c.Want("CONFIG SET latency-monitor-threshold 50", "OK")
	n.Inject(inject.Faults{SyncDelay: 60 * time.Millisecond})
	harness.Eventually(t, func() error {
		c.Want("SET k v", "OK")
		if latest := c.Do("LATENCY LATEST").String(); !regexp.MustCompile(`^\[\[command .*\[commit .*\[log-sync( :\d+){3}\]\]$`).MatchString(latest) {
			return fmt.Errorf("the latest spikes are %s", latest)
		}
		return nil
	})
	c.Want("CONFIG SET latency-monitor-threshold 0", "OK")
	if ms, _ := strconv.Atoi(c.Do("LATENCY HISTORY log-sync").Item(0).Item(1).Text); ms < 50 {
		t.Errorf("the first spike is %d ms, under the threshold", ms)
	}
	c.Want("LATENCY RESET log-sync nosuch", ":1")
	c.Want("LATENCY HISTORY log-sync", "[]")
	c.Want("LATENCY RESET", ":2")
}

func TestMonitorShowsItsOwnNodesClientsAsText(t *testing.T) {
	t.Parallel()
	cluster := harness.Start(t, harness.Options{})
	monitor, c := cluster.Nodes[0].Client(), cluster.Nodes[0].Client()
	monitor.Want("MONITOR", "OK")
	cluster.Nodes[1].Client().Want("SET elsewhere 1", "OK")
	c.Want("CONFIG SET hz 10", "OK")
	c.Want("SELECT 2", "OK")
	_, err := c.Conn.Do("SET", "k", "a\"\r\n+OK\x1b\xff")
	must(t, err)
	c.Do("HELLO 2 AUTH nobody hunter2")
	c.Do("ECHO " + strings.Repeat("x", 4099))
	from := " " + c.Conn.LocalAddr().String() + "] "
	for _, want := range []string{
		"[0" + from + `"SELECT" "2"`,
		"[2" + from + `"SET" "k" "a\"\r\n+OK\x1b\xff"`,
		"[2" + from + `"HELLO" "2" "AUTH" "(redacted)" "(redacted)"`,
		"[2" + from + `"ECHO" "` + strings.Repeat("x", 4096) + `... (3 more bytes)"`,
	} {
		wantPattern(t, monitor.Receive().Text, `^\d+\.\d{6} `+regexp.QuoteMeta(want)+"$")
	}
	monitor.Want("RESET", "RESET")
	c.Want("PING", "PONG")
	monitor.Want("ECHO quiet", "quiet")
}

func TestInfoCountsScriptsAndFunctions(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	c := n.Client()
	const library = "#!lua name=mail\nredis.register_function('a', function() end) redis.register_function('b', function() end)"
	must(t, c.Conn.Send([]string{"FUNCTION", "LOAD", library}))
	c.Receive()
	for i := range 503 {
		c.Send("EVAL return(" + strconv.Itoa(i) + ") 0")
	}
	for range 503 {
		c.Receive()
	}
	info, err := n.Info("everything")
	must(t, err)
	for field, want := range map[string]string{"number_of_cached_scripts": "500", "evicted_scripts": "3", "number_of_libraries": "1", "number_of_functions": "2"} {
		wantPattern(t, field+":"+info[field], "^"+field+":"+want+"$")
	}
	c.Want("SCRIPT FLUSH", "OK")
	flushed, err := n.Info("memory")
	must(t, err)
	if flushed["number_of_cached_scripts"] != "0" || flushed.Int("used_memory_scripts") != info.Int("used_memory_functions") {
		t.Errorf("SCRIPT FLUSH led from %v to %v", info, flushed)
	}
}
