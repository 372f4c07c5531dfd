package integration

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"baton/integration/harness"
)

func TestClientBeyondMaxclientsIsTurnedAway(t *testing.T) {
	underCap(t, 3, smallCapBytes, func(c capped) {
		leaving := c.a.Client()
		leaving.Want("CONFIG SET maxclients 3", "OK") // with the client and the waiter
		extra := c.a.Client()
		wantRefusal(t, extra.Receive(), "max number of clients reached (maxclients is 3)")
		extra.ExpectClosed()
		c.b.Client().Want("PING", "PONG")

		leaving.Close()
		harness.Eventually(t, func() error {
			_, err := c.a.Ask("CONFIG", "SET", "maxclients", "100")
			return err
		})
	})
}

// expectCutOff reads what had been sent, and checks that the node then closed the connection.
func expectCutOff(t *testing.T, client *harness.Client) {
	t.Helper()
	must(t, client.Conn.SetReadDeadline(time.Now().Add(harness.Patience)))
	if _, err := io.Copy(io.Discard, client.Conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the connection is still open")
	}
}

func TestSlowReaderAndSlowSubscriberAreDisconnected(t *testing.T) {
	const warning = "over client-output-buffer-limit"
	underCap(t, 3, smallCapBytes, func(c capped) {
		must(t, c.do("CONFIG", "SET", "client-output-buffer-limit", "normal 4mb 0 0 pubsub 1mb 0 0").Err())
		value := strings.Repeat("v", mebibyte/4)
		must(t, c.do("SET", "k", value).Err())

		reader := c.a.Client()
		must(t, reader.Conn.Send(repeated(10_000, "GET", "k")...))
		c.a.WaitOutput(warning)
		expectCutOff(t, reader)

		slow, prompt := c.b.Client(), c.b.Client()
		slow.Want("SUBSCRIBE news", "[subscribe news :1]")
		prompt.Want("SUBSCRIBE news", "[subscribe news :1]")
		for receivers := ":2"; receivers != ":1"; {
			receivers = c.do("PUBLISH", "news", value).String()
			if prompt.Receive().Item(2).Text != value {
				t.Fatal("the subscriber that reads got another message")
			}
		}
		c.b.WaitOutput(warning)
		expectCutOff(t, slow)
	})
}

func TestInputBehindABlockedCommandIsBounded(t *testing.T) {
	underCap(t, 3, smallCapBytes, func(c capped) {
		sender := blockOn(t, c.b, "BLPOP q 0")
		sendRaw(t, sender, strings.Repeat("INCR n\r\n", 64*mebibyte/8)+"I")
		wantRefusal(t, sender.Receive(), "a blocked client may send 67108864 bytes ahead")
		sender.ExpectClosed()
		c.client.Want("EXISTS n", ":0")
		c.client.Want("RPUSH q job", ":1")
		eventually(t, c.client, "LRANGE q 0 -1", "[job]")
	})
}

func TestFloodOfWritesMeetsBackPressure(t *testing.T) {
	const (
		connections = 64
		// maxTakenBytes is well above a node's input buffer and the kernel's.
		maxTakenBytes = 32 * mebibyte
	)
	underCap(t, 3, smallCapBytes, func(c capped) {
		command := "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1000\r\n" + strings.Repeat("v", 1000) + "\r\n"
		flood := []byte(strings.Repeat(command, maxTakenBytes/len(command))) // in all, four times the cap
		c.client.Want("CLIENT PAUSE 600000 WRITE", "OK")
		var writers sync.WaitGroup
		var senders []*harness.Client
		for range connections {
			sender := c.a.Client()
			senders = append(senders, sender)
			writers.Go(func() {
				for rest, n := flood, 1; n > 0; rest = rest[n:] {
					_ = sender.Conn.SetWriteDeadline(time.Now().Add(200 * time.Millisecond))
					var err error
					if n, err = sender.Conn.Write(rest); !errors.Is(err, os.ErrDeadlineExceeded) {
						t.Errorf("got %v, want the node to stop reading", err)
						return
					}
				}
			})
		}
		writers.Wait()
		c.client.Want("CLIENT UNPAUSE", "OK")
		c.client.Want("INCR n", ":1")
		for _, sender := range senders {
			sender.Expect("OK")
			c.client.Want("CLIENT KILL "+sender.Conn.LocalAddr().String(), "OK")
		}
	})
}

const outOfMemory = "OOM command not allowed when used memory > 'maxmemory'"

// fill pipelines 200 writes of 10 kB, and counts those refused for lack of memory.
func (c capped) fill(prefix string, options func(i int) string) (refused int) {
	c.t.Helper()
	const count = 200
	for i := range count {
		c.client.Send(fmt.Sprintf("SET %s%d %s %s", prefix, i, strings.Repeat("v", 10_000), options(i)))
	}
	for range count {
		if reply := c.client.Receive(); reply.Err() != nil {
			wantRefusal(c.t, reply, outOfMemory)
			refused++
		}
	}
	if used := c.a.WaitInfo("memory", "maxmemory", "1000000").Int("used_memory"); used < 980_000 || used > 1_020_000 {
		c.t.Fatalf("used_memory is %d, want it within a write or two of maxmemory", used)
	}
	c.RequireEqualDigests()
	return refused
}

func forEver(int) string { return "" }

func TestFullClusterRefusesGrowthAndStillDrains(t *testing.T) {
	underCap(t, 3, smallCapBytes, func(c capped) {
		c.client.Want("RPUSH q a b", ":2")
		c.client.Want("CONFIG SET maxmemory 1000000", "OK")
		if c.fill("k", forEver) == 0 {
			t.Fatal("no write was refused")
		}
		wantRefusal(t, c.bystander.Do("RPUSH kept c"), outOfMemory)
		c.client.Want("BLMOVE q working LEFT RIGHT 0", "a")
		c.client.Want("BLPOP q 0", "[q b]")
		c.client.Want("DEL k0 k1 k2", ":3")
	})
}

func TestEvictionPicksTheSameKeysOnEveryNode(t *testing.T) {
	expiring := func(i int) string { return "EX " + strconv.Itoa(1000+i) }
	c := capped{trio: startTrio(t), t: t}
	c.client = c.a.Client()
	for _, policy := range []string{"volatile-ttl", "volatile-random", "allkeys-random"} {
		c.client.Want("FLUSHALL", "OK")
		c.client.Want("CONFIG SET maxmemory 1000000 maxmemory-policy "+policy, "OK")
		c.client.Want("SET lasting v", "OK")
		if refused := c.fill("k", expiring); refused > 0 {
			t.Fatalf("%s: %d writes were refused", policy, refused)
		}
		if policy == "volatile-ttl" {
			c.client.Want("EXISTS k0 k50 k99", ":0")
			c.client.Want("EXISTS lasting k110 k150 k199", ":4")
		}
		if refused := c.fill("lasting", forEver); (refused == 0) != (policy == "allkeys-random") {
			t.Fatalf("%s: %d writes without an expiry were refused", policy, refused)
		}
	}
	size := c.client.Do("DBSIZE").String()
	c.KillAll()
	c.StartAll()
	c.b.Client().Want("DBSIZE", size)
	c.b.Client().Want("CONFIG GET maxmemory*", "[maxmemory 1000000 maxmemory-clients auto maxmemory-policy allkeys-random]")
}
