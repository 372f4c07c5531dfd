package fsm_test

import (
	"bytes"
	"fmt"
	"testing"

	"baton/fsm"
)

func TestGatewaysThatComeAndGoLeaveNothingBehind(t *testing.T) {
	m := fsm.New(fsm.NewTable())
	apply := func(record func(*fsm.Entry)) []fsm.Delivery {
		var e fsm.Entry
		record(&e)
		deliveries, err := m.Apply(m.Index()+1, e.Seal(fsm.Stamp{}))
		if err != nil {
			t.Fatal(err)
		}
		return deliveries
	}
	apply(func(e *fsm.Entry) { e.Attach(fsm.Node{ID: "n0"}) })
	before := len(saveMachine(t, m))
	for i := range 20 {
		deliveries := apply(func(e *fsm.Entry) { e.Attach(fsm.Node{ID: fmt.Sprint(fsm.GatewayPrefix, i)}) })
		if len(deliveries) != 1 || len(m.Shared().Discovery.Nodes) != 1 {
			t.Fatalf("a gateway's arrival is told to %d mailboxes, and clients hear of %v", len(deliveries), m.Shared().Discovery.Nodes)
		}
		mailbox := deliveries[0].Mailbox
		loaded, err := fsm.Load(fsm.NewTable(), bytes.NewReader(saveMachine(t, m)))
		if err != nil {
			t.Fatal(err)
		}
		m = loaded
		apply(func(e *fsm.Entry) { e.Park(mailbox) })
		apply(func(e *fsm.Entry) { e.Close(mailbox) })
	}
	if after := len(saveMachine(t, m)); after != before || m.MailboxesClosed() != 20 {
		t.Errorf("a snapshot has grown from %d to %d bytes, and %d mailboxes are closed", before, after, m.MailboxesClosed())
	}
}
