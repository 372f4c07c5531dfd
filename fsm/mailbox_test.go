package fsm

import (
	"bytes"
	"strings"
	"testing"
)

func TestLoansOfAnOverfullMailboxAreSettledInTheSameEntry(t *testing.T) {
	const overfull, other = 1, 2
	m := New(NewTable())
	var e Entry
	apply := func() []Delivery {
		deliveries, err := m.Apply(m.Index()+1, e.Seal(Stamp{NowUs: 1}))
		if err != nil {
			t.Fatal(err)
		}
		return deliveries
	}
	request := func(mailbox uint64, lines ...string) {
		body := Request{Client: 1}.AppendTo(nil)
		for _, line := range lines {
			body = AppendCommand(body, bytes.Fields([]byte(line)))
		}
		e.Request(mailbox, 1, body)
	}
	e.Attach(Node{ID: "n1"})
	e.Attach(Node{ID: "n2"})
	request(overfull, "CONFIG SET redeliver-keys *", "RPUSH jobs 1", "LPOP jobs")
	request(other, "CLIENT TRACKING ON BCAST")
	apply()

	m.mailboxes.byID[overfull].overflow() // in place of a gibibyte of messages
	if got := apply(); len(got) != 1 || !strings.Contains(string(got[0].Outputs), "jobs") {
		t.Errorf("the entry that put the job back sent %v", got)
	}
	if got := apply(); len(got) != 0 {
		t.Errorf("the next entry sent %v, which a node that restarted in between would not", got)
	}
}
