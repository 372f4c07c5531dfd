package fsm_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/klauspost/compress/s2"

	"baton/fsm"
	"baton/internal/wire"
)

func TestPackedEntryHasTheSameEffect(t *testing.T) {
	noise := make([]byte, 5000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	text := strings.Repeat(`{"class":"Mail","args":[1]}`, 200)
	for _, c := range []struct {
		what, job string
		format    uint64
		shrinks   bool
	}{
		{"text", text, fsm.EntryFormat, true},
		{"text, while a member reads only the first format", text, 1, false},
		{"noise", string(noise), fsm.EntryFormat, false},
		{"a small job", text[:100], fsm.EntryFormat, false},
		{"a huge job", strings.Repeat(text, 1000), fsm.EntryFormat, false},
	} {
		var e fsm.Entry
		e.Attach(fsm.Node{ID: "n0", EntryFormat: fsm.EntryFormat})
		e.Request(firstMailbox, 1, commandRequest(1, "RPUSH", "jobs", c.job, c.job[:10]))
		e.Request(firstMailbox, 2, commandRequest(1, "LINDEX", "jobs", "0"))
		entry := e.SealAs(c.format, fsm.Stamp{NowUs: 1})
		buf := bytes.Clone(entry)
		packed, kept := new(fsm.Packer).Pack(buf)
		if !kept {
			clear(buf)
		}
		if len(packed) < len(entry) != c.shrinks || fsm.UnpackedBytes(packed) != len(entry) {
			t.Errorf("%s: %d bytes became %d, and unpack to %d", c.what, len(entry), len(packed), fsm.UnpackedBytes(packed))
		}
		effect := func(entry []byte) string {
			m := fsm.New(fsm.NewTable())
			deliveries, err := m.Apply(1, entry)
			if err != nil || !bytes.Contains(deliveries[0].Outputs, []byte(c.job)) {
				t.Fatalf("%s: the job did not come back: %v", c.what, err)
			}
			return fmt.Sprintf("%s %s", deliveries[0].Outputs, saveMachine(t, m))
		}
		if effect(packed) != effect(entry) {
			t.Errorf("%s: packing changed the outputs or the state", c.what)
		}
	}
}

func TestUnreadablePackedEntriesAreRefused(t *testing.T) {
	const packed = "\x09"
	sound := s2.Encode(nil, make([]byte, 100))
	for name, records := range map[string]string{
		"cut short":    packed + string(sound[:len(sound)-1]),
		"too large":    packed + string(s2.Encode(nil, make([]byte, 5<<20))),
		"packed twice": packed + string(s2.Encode(nil, []byte(packed+string(s2.Encode(nil, nil))))),
	} {
		r := newReplica(t, fsm.NewTable())
		if _, err := r.Apply(2, sealRecords(r.stamp(), []byte(records))); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: got the error %v", name, err)
		}
	}
	r := newReplica(t, fsm.NewTable())
	if _, err := r.Apply(2, sealRecords(r.stamp(), []byte(packed+string(s2.Encode(nil, nil))))); err != nil {
		t.Errorf("an empty block gave the error %v", err)
	}
}
