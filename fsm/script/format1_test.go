package script_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/fsmtest"
	"baton/internal/resp"
	"baton/internal/wire"
)

// Each line of the file is a request, then a hash of its outputs, the digest
// after it and the start of its reply. Those were recorded from the release
// that writes entry format 1, commit 7a2c21c, and must never change.
func TestEntriesOfFormat1EndWhereTheyDidInTheirRelease(t *testing.T) {
	text, err := os.ReadFile("testdata/format1.recorded")
	if err != nil {
		t.Fatal(err)
	}
	m := fsm.New(fsm.NewTable())
	apply := func(e *fsm.Entry) []byte {
		deliveries, err := m.Apply(m.Index()+1, e.SealAs(1, fsm.Stamp{NowUs: 1e6 + int64(m.Index())*1000, Seed: m.Index()}))
		if err != nil {
			t.Fatal(err)
		}
		return deliveries[0].Outputs
	}
	var e fsm.Entry
	e.Attach(fsm.Node{ID: "n1", EntryFormat: 1})
	apply(&e)
	for line := range strings.Lines(string(text)) {
		request, want, _ := strings.Cut(strings.TrimSpace(line), " => ")
		if request == "" || request[0] == '#' {
			continue
		}
		e.Ack(1, m.Index())
		e.Request(1, m.Index(), recordedRequest(request))
		outputs := apply(&e)
		got := fmt.Sprintf("%.6x %.12s %.150s", sha256.Sum256(outputs), m.Snapshot().Digest(), lastReply(outputs))
		if got = strings.TrimSpace(got); got != want {
			t.Fatalf("%s\n got %s\nwant %s", request, got, want)
		}
	}
}

// recordedRequest reads a client's number and then a command, or those of a transaction between " ;; ".
func recordedRequest(text string) []byte {
	var commands []byte
	for part := range strings.SplitSeq(text[2:], " ;; ") {
		args, _ := resp.SplitInline([]byte(part))
		commands = fsm.AppendCommand(commands, args)
	}
	request := fsm.Request{Client: uint64(text[0] - '0')}.AppendTo(nil)
	if strings.Contains(text, " ;; ") {
		return fsm.AppendTransaction(request, commands)
	}
	return append(request, commands...)
}

func lastReply(outputs []byte) (reply string) {
	for c := (wire.Cursor{Rest: outputs}); c.More(); {
		if o := fsm.NextOutput(&c); o.Kind == fsm.Reply {
			reply = fsmtest.Render(o.Payload)
		}
	}
	return reply
}
