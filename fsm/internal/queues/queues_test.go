package queues_test

import (
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/fsmtest"
	"baton/internal/commandgen"
	"baton/internal/resp"
)

func TestTranscripts(t *testing.T) { fsmtest.RunTranscripts(t, "testdata/*.txt") }

func asker(t *testing.T) (*fsmtest.Driver, func(args ...string) resp.Value) {
	d := fsmtest.NewDriver(t)
	c := d.Connect("n1")
	return d, func(args ...string) resp.Value {
		d.Do(c, args...)
		v, _, err := resp.ParseValue(c.Take()[0])
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func TestHeavyQueuesComeFirstAndAPassFindsEachOnce(t *testing.T) {
	_, ask := asker(t)
	for i := range 300 {
		ask("RPUSH", "small"+strconv.Itoa(i), "a")
		ask("SET", "text"+strconv.Itoa(i), "a")
	}
	ask("RPUSH", "small7", strings.Repeat("j", 5<<10))
	ask("ZADD", "largest", "1", strings.Repeat("j", 2<<20))
	var names []string
	calls := 0
	for cursor := ""; cursor != "0"; calls++ {
		reply := ask("BATON", "QUEUES", "0"+cursor, "COUNT", "10")
		cursor = string(reply.Items[0].Text)
		for _, q := range reply.Items[1].Items {
			names = append(names, string(q.Items[1].Text))
		}
	}
	if len(names) != 301 || names[0] != "largest" || names[1] != "small7" || calls != 31 {
		t.Errorf("got %d queues in %d calls, starting with %q", len(names), calls, names[:2])
	}
	if job := ask("BATON", "PEEK", "0", "largest", "1").Items[0]; len(job.Items[2].Text) != 1<<10 || string(job.Items[3].Text) != "2097152" {
		t.Errorf("peeked %d of %s bytes", len(job.Items[2].Text), job.Items[3].Text)
	}
}

func TestIndexAgreesWithTheKeysAfterAnyCommands(t *testing.T) {
	d, ask := asker(t)
	other, random := d.Connect("n1"), rand.New(rand.NewPCG(1, 1))
	generator := commandgen.New(1, commandgen.Options{})
	for range 200 {
		for range 20 {
			d.Send(other, fsm.AppendTransaction(nil, fsm.AppendCommand(nil, fsmtest.Args(generator.Next().Args...)))) // so that nothing waits
			other.Take()
		}
		ask("RPUSH", string(ask("RANDOMKEY").Text), strings.Repeat("j", 1<<random.IntN(18)))
		got, want := map[string]string{}, map[string]string{}
		for _, q := range ask("BATON", "QUEUES", "0", "COUNT", "1000").Items[1].Items {
			got[string(q.Items[0].Text)+" "+string(q.Items[1].Text)] += string(q.Items[2].Text)
		}
		for db := 15; db >= 0; db-- {
			ask("SELECT", strconv.Itoa(db))
			for _, kind := range []string{"list", "zset", "stream"} {
				for _, key := range ask("SCAN", "0", "COUNT", "10000", "TYPE", kind).Items[1].Items {
					want[strconv.Itoa(db)+" "+string(key.Text)] = kind
				}
			}
		}
		if !maps.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
}
