package fsm

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"baton/blocking"
)

// crowded is a machine with many mailboxes, each of which has one waiter on the key "jobs".
type crowded struct {
	*Machine
	t *testing.T
}

const crowdSize = 200

func newCrowded(t *testing.T) crowded {
	c := crowded{New(NewTable()), t}
	c.apply(func(e *Entry) {
		for id := uint64(1); id <= crowdSize; id++ {
			e.Attach(crowdNode(id))
			e.Request(id, 1, crowdRequest(1, "BLPOP jobs 0"))
		}
	})
	return c
}

func crowdNode(mailbox uint64) Node { return Node{ID: fmt.Sprint(GatewayPrefix, mailbox)} }

func crowdRequest(client uint64, line string) []byte {
	return AppendCommand(Request{Client: client}.AppendTo(nil), bytes.Fields([]byte(line)))
}

// apply returns the mailboxes to which an entry delivers.
func (c crowded) apply(record func(*Entry)) (mailboxes []uint64) {
	var e Entry
	record(&e)
	deliveries, err := c.Apply(c.Index()+1, e.Seal(Stamp{NowUs: 1}))
	if err != nil {
		c.t.Fatal(err)
	}
	for _, d := range deliveries {
		mailboxes = append(mailboxes, d.Mailbox)
	}
	return mailboxes
}

func TestAnEntryVisitsOnlyTheMailboxesThatItAddsTo(t *testing.T) {
	const producer = 7
	c := newCrowded(t)
	// A walk over the others would find this in each, and deliver it.
	for _, box := range c.mailboxes.ordered[producer:] {
		box.open = []byte{byte(Push), 1, 0}
	}
	c.mailboxes.ordered[crowdSize-1].overflowed = true
	got := c.apply(func(e *Entry) { e.Request(producer, 2, crowdRequest(2, "RPUSH jobs a b")) })
	if want := []uint64{1, 2, producer}; !slices.Equal(got, want) || c.MailboxesClosed() != 0 {
		t.Errorf("the entry closed %d mailboxes and delivered to %v, want %v", c.MailboxesClosed(), got, want)
	}
}

func TestAMailboxThatClosesDeliversNothing(t *testing.T) {
	got := newCrowded(t).apply(func(e *Entry) {
		e.Request(2, 2, crowdRequest(2, "RPUSH jobs a"))
		e.Close(1)
	})
	if !slices.Equal(got, []uint64{2}) {
		t.Errorf("the entry delivered to %v", got)
	}
}

func TestAMailboxComesAndGoesWithoutVisitingTheWaitersOfOthers(t *testing.T) {
	const own = 1
	c := newCrowded(t)
	// A walk over all waiters would take each for the mailbox's own, and count it, park it or end it.
	for _, w := range c.waiters.Freeze()() {
		if w.Group != own {
			c.waiters.Remove(w)
			w.Client = ClientID(own, w.Group)
			c.waiters.Reinstate(w)
		}
	}
	for _, step := range []struct {
		name          string
		record        func(*Entry)
		waiting, owns int
	}{
		{"parking", func(e *Entry) { e.Park(own) }, crowdSize - 1, 1},
		{"attaching", func(e *Entry) { e.Attach(crowdNode(own)) }, crowdSize, 1},
		{"closing", func(e *Entry) { e.Close(own) }, crowdSize - 1, 0},
	} {
		c.apply(step.record)
		waiting, owns := c.waiters.Waiting(blocking.Key{Name: "jobs"}), c.WaitersOn(crowdNode(own).ID)
		if waiting != step.waiting || owns != step.owns || c.WaitersByMailbox()[own] != owns {
			t.Errorf("after %s %d wait and the mailbox has %d, want %d and %d", step.name, waiting, owns, step.waiting, step.owns)
		}
	}
}
