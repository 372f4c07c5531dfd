package session

import (
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"baton/fsm"
	"baton/fsm/command"
	"baton/fsm/pubsub"
	"baton/internal/resp"
)

func TestWithoutTCPAWrittenReplyIsReceived(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRig(t, nil).pipe()
		c.pop(1)
		c.read(job)
		c.expect("received 1")
		c.pop(2)
		c.hangUp()
		c.expect("close")
	})
}

func TestASilencedReplyIsReceivedWithThoseBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		skip := func(c *Conn, _ *resp.Writer, _ [][]byte) error { c.SkipReply = true; return nil }
		c := newRig(t, map[string]Local{"client|reply": {Run: skip}}).pipe()
		c.send("CLIENT REPLY SKIP")
		c.pop(1)
		c.expect("received 1")
		c.pop(2)
		c.send("CLIENT REPLY SKIP")
		c.pop(3)
		c.read(job)
		c.expect("received 3")
	})
}

func (c *client) subscribe() {
	c.send("SUBSCRIBE news")
	c.expect("submit")
	notice := fsm.Output{Kind: fsm.Notice, Payload: append([]byte{byte(command.Subscribed), byte(pubsub.Channel)}, "news"...)}
	c.output(notice, reply("+OK\r\n"), end(fsm.Done))
	c.read("+OK\r\n")
}

func TestTimeoutClosesOnlyIdleConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, nil)
		r.set("timeout", "5")
		leaked, busy, waiter, subscriber, monitor := r.pipe(), r.pipe(), r.pipe(), r.pipe(), r.pipe()
		waiter.send("BRPOP q 0")
		waiter.expect("submit")
		waiter.output(end(fsm.Blocked))
		subscriber.subscribe()
		monitor.send("MONITOR")
		go func() { _, _ = io.Copy(io.Discard, monitor.Conn) }()
		pass := func(seconds int) {
			for range seconds {
				busy.send("PING")
				busy.read("+PONG\r\n")
				time.Sleep(time.Second)
				r.Tend()
				synctest.Wait()
			}
		}
		if pass(4); leaked.isClosed() {
			t.Fatal("closed before the timeout")
		}
		if pass(20); !leaked.isClosed() {
			t.Error("an idle connection stays")
		}
		if count := r.Count(); count.Connected != 4 || count.Blocked != 1 || count.Subscribed != 1 {
			t.Errorf("counted %+v", count)
		}
		waiter.output(reply(job), end(fsm.Done))
		waiter.read(job)
		if pass(4); waiter.isClosed() {
			t.Error("the time that a worker was blocked counts as idle")
		}
		subscriber.hangUp()
		if pass(3); r.Count().Connected != 2 || r.Count().Blocked+r.Count().Subscribed != 0 {
			t.Errorf("counted %+v", r.Count())
		}
	})
}

func TestTheLargestClientsAreClosedWhateverTheyHold(t *testing.T) {
	const mebibyte = 1 << 20
	text := strings.Repeat("x", mebibyte)
	argument := "$1048576\r\n" + text
	for name, hold := range map[string]func(*client){
		"messages": func(c *client) { c.output(fsm.Output{Kind: fsm.Push, Payload: []byte(">1\r\n" + argument + "\r\n")}) },
		"half a command": func(c *client) {
			_, _ = io.WriteString(c.Conn, "*3\r\n$3\r\nSET\r\n"+argument) // it may be closed meanwhile
		},
		"a transaction": func(c *client) {
			_, _ = io.WriteString(c.Conn, "MULTI\r\n*2\r\n$3\r\nGET\r\n"+argument+"\r\n")
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, nil)
				r.set("maxmemory-clients", "4500kb")
				small, spared := r.pipe(), r.pipe()
				spared.conn.mu.Lock()
				spared.conn.NoEvict = true
				spared.conn.mu.Unlock()
				hold(spared)
				for range 10 {
					hold(r.pipe())
				}
				time.Sleep(time.Second)
				if count := r.Count(); count.Connected != 5 || count.MemoryBytes != 4*mebibyte || r.env.Stats.EvictedClients.Load() != 7 {
					t.Errorf("counted %+v", count)
				}
				if small.isClosed() || spared.isClosed() {
					t.Error("a small client, or one with NO-EVICT, was closed")
				}
				if r.Close(); r.Count().MemoryBytes != 0 {
					t.Errorf("without connections, counted %+v", r.Count())
				}
			})
		})
	}
}

func TestStalledClientsAnswerOnlyForTheirOwnMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const mebibyte = 1 << 20
		r := newRig(t, nil)
		argument := "$1048576\r\n" + strings.Repeat("x", mebibyte) + "\r\n"
		r.pipe().send("*9\r\n$3\r\nDEL\r\n" + strings.Repeat(argument, 4) + "$1") // an upload under way
		wantEvicted := func(moreStalled int, want uint64) {
			t.Helper()
			for range moreStalled {
				r.pipe().output(fsm.Output{Kind: fsm.Push, Payload: []byte(">1\r\n" + argument)})
			}
			time.Sleep(2 * stalledAfter)
			if r.evictAbove(100*mebibyte, 3*mebibyte); r.env.Stats.EvictedClients.Load() != want {
				t.Fatalf("%d clients were closed, want %d", r.env.Stats.EvictedClients.Load(), want)
			}
		}
		wantEvicted(2, 0)
		wantEvicted(3, 2)
	})
}

// Both connections are read by the poller's one goroutine, where there is one.
func TestASlowPipelineHoldsUpNoOtherConnection(t *testing.T) {
	const commands = 2000
	var ran atomic.Int64
	var answered atomic.Bool
	started := make(chan struct{})
	costly := func(_ *Conn, out *resp.Writer, _ [][]byte) error {
		if ran.Add(1) == 1 {
			close(started)
		}
		if !answered.Load() {
			time.Sleep(time.Millisecond)
		}
		out.OK()
		return nil
	}
	r := newRig(t, map[string]Local{"role": {Run: costly}})
	slow, other := r.serve(tcpPair(t)), r.serve(tcpPair(t))
	slow.send("GET k")
	slow.expect("submit")
	slow.send(strings.Repeat("ROLE\r\n", commands))
	slow.await(func() bool { return slow.conn.socket.InputBytes() >= commands*len("ROLE\r\n") })
	slow.output(reply("+OK\r\n"), end(fsm.Done)) // as the gateway's goroutine
	<-started
	slow.send("ROLE")
	other.send("PING")
	other.read("+PONG\r\n")
	if answered.Store(true); ran.Load() >= commands {
		t.Error("the gateway or another client waited for the whole pipeline")
	}
	slow.read(strings.Repeat("+OK\r\n", commands+2))
}
