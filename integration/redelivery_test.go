package integration

import (
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"baton/integration/harness"
)

// unreadBytes is a reply that the kernels cannot take whole while its client does not read.
const unreadBytes = 24 << 20

// popUnread pops a job for a client that does not receive it, and returns that client.
func popUnread(t *testing.T, n *harness.Node, pop string) *harness.Client {
	t.Helper()
	must(t, n.Redis().RPush(t.Context(), "jobs", strings.Repeat("j", unreadBytes)).Err())
	worker := n.Client()
	worker.Send(pop)
	n.WaitInfo("stats", "redelivery_held", "1")
	return worker
}

func TestNewClusterStartsWithTheNewestFormat(t *testing.T) {
	t.Parallel()
	c := harness.New(t, harness.Options{})
	for _, n := range c.Nodes {
		n.Start()
	}
	client := c.Nodes[0].Client()
	eventually(t, client, "LLEN jobs", ":0")
	client.Want("CONFIG SET redeliver-keys jobs", "OK")
	mustMatch(t, succeeds(t, "status", "--addr", c.Nodes[0].Addr), `Entry format 2\b`)
}

func TestJobComesBackOnlyIfItsWorkerDidNotReceiveIt(t *testing.T) {
	t.Parallel()
	n := startAlone(t)
	operator := n.Client()
	operator.Want("CONFIG SET redeliver-keys jobs", "OK")
	operator.Want("RPUSH jobs 1 2 3 4 5", ":5")

	idle, gone, quitter, silenced := n.Client(), n.Client(), n.Client(), n.Client()
	idle.Want("LPOP jobs", "1")
	n.WaitInfo("stats", "redelivery_held", "0") // with no next command to carry the receipt
	gone.Want("BLPOP jobs 0", "[jobs 2]")
	gone.Close()
	quitter.Send("LPOP jobs 2", "QUIT")
	quitter.Expect("[3 4]", "OK")
	silenced.Send("CLIENT REPLY SKIP", "LPOP jobs")
	silenced.Want("PING", "PONG")
	silenced.Close()
	n.WaitInfo("stats", "redelivery_held", "0")
	operator.Want("LLEN jobs", ":0")

	popUnread(t, n, "LPOP jobs").Close()
	eventually(t, operator, "LLEN jobs", ":1")
	n.WaitInfo("stats", "redelivered_elements", "1")
}

func TestJobOnItsWayIsInSnapshotsAndBackups(t *testing.T) {
	t.Parallel()
	n := startAlone(t)
	operator, file := n.Client(), filepath.Join(t.TempDir(), "backup")
	operator.Want("CONFIG SET redeliver-keys jobs", "OK")
	popUnread(t, n, "BRPOP jobs 0")
	operator.Want("BATON SNAPSHOT", "OK")
	succeeds(t, "backup", "--addr", n.Addr, file)
	operator.Want("LLEN jobs", ":0")
	n.Kill()
	n.Start()
	eventually(t, n.Client(), "LLEN jobs", ":1")

	_, restored := restoreAlone(t, file)
	restored.Client().Want("LLEN jobs", ":1")
}

func TestPoppedJobOutlivesItsNode(t *testing.T) {
	const workers, jobs = 20, 4000
	forEachRole(t, func(t *testing.T, c trio, victim *harness.Node) {
		survivor := c.Others(victim)[0].Redis()
		must(t, survivor.ConfigSet(t.Context(), "redeliver-keys", "other j*").Err())
		var all []any
		for job := range jobs {
			all = append(all, job)
		}

		var working sync.WaitGroup
		received := make(chan string, 2*jobs)
		for range workers {
			conn := victim.Client().Conn
			working.Go(func() {
				for reply, err := conn.Do("BRPOP", "jobs", "0"); err == nil; reply, err = conn.Do("BRPOP", "jobs", "0") {
					received <- reply.Item(1).Text
				}
			})
		}
		must(t, survivor.LPush(t.Context(), "jobs", all...).Err())
		times := map[string]int{}
		for range 10 * workers {
			times[<-received]++
		}
		victim.Kill()
		working.Wait()
		close(received)
		c.StartAll()

		for job := range received {
			times[job]++
		}
		queued, err := survivor.LRange(t.Context(), "jobs", 0, -1).Result()
		must(t, err)
		for _, job := range queued {
			times[job]++
		}
		doubled := 0
		for job := range jobs {
			if times[strconv.Itoa(job)] == 0 {
				t.Errorf("job %d is lost", job)
			}
			doubled += times[strconv.Itoa(job)] - 1
		}
		if doubled > 2*workers {
			t.Errorf("%d jobs came twice for %d workers", doubled, workers)
		}
		c.RequireEqualDigests()
	})
}
