package integration

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/valkey-io/valkey-go"

	"baton/integration/harness"
)

const (
	sentinelMaster = "baton"
	countScript    = "return redis.call('INCR', KEYS[1])"
)

// gave returns a check of a client call's two results.
func gave(t *testing.T, want string) func(got any, err error) {
	return func(got any, err error) {
		t.Helper()
		if err != nil || fmt.Sprint(got) != want {
			t.Errorf("got %v and the error %v, want %s", got, err, want)
		}
	}
}

// killLeaderUnder kills the leader while pop, a client of c.a, waits for "jobs",
// and publishes to one subscriber of "news" on either side of the kill.
func (c trio) killLeaderUnder(pop func()) {
	var popping sync.WaitGroup
	popping.Go(pop)
	c.a.WaitBlocked(1)
	other := c.b.Client()
	other.Want("PUBLISH news before", ":1")
	c.leader.Kill()
	other.Want("PUBLISH news after", ":1")
	other.Want("RPUSH jobs mail", ":1")
	popping.Wait()
}

func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*harness.Patience)
	t.Cleanup(cancel)
	return ctx
}

func TestGoRedisDoesNotNoticeALeaderKill(t *testing.T) {
	c := startTrio(t)
	ctx, client := patiently(t), redis.NewClient(&redis.Options{Addr: c.a.Addr})
	defer client.Close()
	count := redis.NewScript(countScript)
	gave(t, "1")(client.HSet(ctx, "job", "state", "new").Result())
	gave(t, "map[state:new]")(client.HGetAll(ctx, "job").Result())
	gave(t, "1")(count.Run(ctx, client, []string{"runs"}).Result())
	gave(t, "[zadd due 1.5 job: 1 zscore due job: 1.5]")(client.TxPipelined(ctx, func(tx redis.Pipeliner) error {
		tx.ZAdd(ctx, "due", redis.Z{Score: 1.5, Member: "job"})
		return tx.ZScore(ctx, "due", "job").Err()
	}))

	news := client.Subscribe(ctx, "news")
	defer news.Close()
	gave(t, "subscribe: news")(news.Receive(ctx))
	c.killLeaderUnder(func() { gave(t, "[jobs mail]")(client.BLPop(ctx, 0, "jobs").Result()) })
	gave(t, "Message<news: before>")(news.ReceiveMessage(ctx))
	gave(t, "Message<news: after>")(news.ReceiveMessage(ctx))
	gave(t, "2")(count.EvalSha(ctx, client, []string{"runs"}).Result())
}

func newValkeyClient(t *testing.T, option valkey.ClientOption) valkey.Client {
	t.Helper()
	client, err := valkey.NewClient(option)
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

func TestValkeyGoDoesNotNoticeALeaderKill(t *testing.T) {
	c := startTrio(t)
	ctx, client := patiently(t), newValkeyClient(t, valkey.ClientOption{InitAddress: []string{c.a.Addr}})
	count := valkey.NewLuaScript(countScript)
	gave(t, "1")(client.Do(ctx, client.B().Hset().Key("job").FieldValue().FieldValue("state", "new").Build()).AsInt64())
	gave(t, "map[state:new]")(client.Do(ctx, client.B().Hgetall().Key("job").Build()).AsStrMap())
	gave(t, "1")(count.Exec(ctx, client, []string{"runs"}, nil).AsInt64())

	subscriber, release := client.Dedicate()
	defer release()
	news := make(chan string, 2)
	subscriber.SetPubSubHooks(valkey.PubSubHooks{OnMessage: func(m valkey.PubSubMessage) { news <- m.Message }})
	must(t, subscriber.Do(ctx, subscriber.B().Subscribe().Channel("news").Build()).Error())
	c.killLeaderUnder(func() {
		gave(t, "[jobs mail]")(client.Do(ctx, client.B().Blpop().Key("jobs").Timeout(0).Build()).AsStrSlice())
	})
	for _, want := range []string{"before", "after"} {
		select {
		case got := <-news:
			gave(t, want)(got, nil)
		case <-ctx.Done():
			t.Fatalf("the message %q did not arrive", want)
		}
	}
	gave(t, "2")(count.Exec(ctx, client, []string{"runs"}, nil).AsInt64())
}

func TestValkeyGoCacheIsInvalidatedAcrossALeaderKill(t *testing.T) {
	c := startTrio(t)
	ctx, client := patiently(t), newValkeyClient(t, valkey.ClientOption{InitAddress: []string{c.a.Addr}})
	writer := c.b.Client()
	waitUntilCached := func(want string) {
		t.Helper()
		harness.Eventually(t, func() error {
			result := client.DoCache(ctx, client.B().Get().Key("limit").Cache(), time.Hour)
			got, err := result.ToString()
			must(t, err)
			if got != want || !result.IsCacheHit() {
				return fmt.Errorf("got %s (from the cache: %v), want %s from the cache", got, result.IsCacheHit(), want)
			}
			return nil
		})
	}
	for _, value := range []string{"1", "2"} {
		writer.Want("SET limit "+value, "OK")
		waitUntilCached(value)
	}
	c.leader.Kill()
	for _, value := range []string{"3", "4"} {
		writer.Want("SET limit "+value, "OK")
		waitUntilCached(value)
	}
}

func clientAddrs(c *harness.Cluster) (addrs []string) {
	for _, n := range c.Nodes {
		addrs = append(addrs, n.Addr)
	}
	return addrs
}

func newFailoverClient(t *testing.T, c *harness.Cluster) *redis.Client {
	client := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: sentinelMaster, SentinelAddrs: clientAddrs(c), ReadTimeout: 3 * time.Second, DialTimeout: 15 * time.Second, MaxRetries: -1,
	})
	t.Cleanup(func() { client.Close() })
	return client
}

// requireFailover twice kills the node that a client uses. push adds a job to
// "jobs", and info returns INFO, both through that client. It returns the next node.
func requireFailover(t *testing.T, c *harness.Cluster, push func(job string) error, info func() (string, error)) *harness.Node {
	nodeAfter := func(job string) *harness.Node {
		harness.Eventually(t, func() error { return push(job) })
		text, err := info()
		must(t, err)
		return c.Nodes[slices.IndexFunc(c.Nodes, func(n *harness.Node) bool {
			_, port, _ := net.SplitHostPort(n.Addr)
			return strings.Contains(text, "tcp_port:"+port+"\r\n")
		})]
	}
	nodeAfter("first").Kill()
	second := nodeAfter("second")
	c.StartAll()
	second.Kill()
	third := nodeAfter("third")
	third.Client().Want("LRANGE jobs 0 -1", "[first second third]")
	return third
}

func TestGoRedisFindsAnotherNodeThroughSentinel(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	ctx, client := patiently(t), newFailoverClient(t, c)
	push := func(job string) error { return client.RPush(ctx, "jobs", job).Err() }
	inUse := requireFailover(t, c, push, func() (string, error) { return client.Info(ctx, "server").Result() })
	c.StartAll()
	inUse.Freeze()
	harness.Eventually(t, func() error { return push("fourth") })
}

func TestValkeyGoFindsAnotherNodeThroughSentinel(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	agreedMaster(t, sentinelMaster, c.Nodes)
	ctx := patiently(t)
	client := newValkeyClient(t, valkey.ClientOption{InitAddress: clientAddrs(c), Sentinel: valkey.SentinelOption{MasterSet: sentinelMaster}})
	requireFailover(t, c,
		func(job string) error {
			return client.Do(ctx, client.B().Rpush().Key("jobs").Element(job).Build()).Error()
		},
		func() (string, error) { return client.Do(ctx, client.B().Info().Section("server").Build()).ToString() })
}

// A push that failed may be there all the same. None that succeeded may be missing.
func TestRollingRestartLosesNoAcknowledgedPush(t *testing.T) {
	const writers, pushesBetweenSteps = 4, 50
	t.Parallel()
	c := harness.Start(t, harness.Options{})
	client := newFailoverClient(t, c)
	var sent, ackedCount atomic.Int64
	var acked sync.Map
	var writing sync.WaitGroup
	running, stop := context.WithCancel(t.Context())
	defer writing.Wait()
	defer stop()
	for range writers {
		writing.Go(func() {
			for running.Err() == nil {
				if job := strconv.FormatInt(sent.Add(1), 10); client.RPush(t.Context(), "jobs", job).Err() == nil {
					acked.Store(job, true)
					ackedCount.Add(1)
				}
			}
		})
	}
	waitForPushes := func() {
		goal := ackedCount.Load() + pushesBetweenSteps
		harness.Eventually(t, func() error {
			if ackedCount.Load() < goal {
				return errors.New("the pushes have stopped")
			}
			return nil
		})
	}
	for _, n := range c.Nodes {
		waitForPushes()
		n.Stop()
		waitForPushes()
		c.StartAll()
	}
	waitForPushes()
	stop()
	writing.Wait()

	jobs, err := c.Nodes[0].Redis().LRange(t.Context(), "jobs", 0, -1).Result()
	must(t, err)
	t.Logf("%d pushes, %d acknowledged, %d in the list", sent.Load(), ackedCount.Load(), len(jobs))
	for _, job := range jobs {
		acked.Delete(job)
	}
	for job := range acked.Range {
		t.Errorf("the acknowledged push %s is lost", job)
	}
	c.RequireEqualDigests()
}
