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
	noise := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	text := strings.Repeat(`{"class":"Mail","args":[1]}`, 200)
	large := strings.Repeat(text, 20)
	var reused fsm.Entry
	for _, c := range []struct {
		what     string
		jobs     []string
		format   uint64
		progress bool
		shrinks  bool
	}{
		{"text", []string{text}, fsm.EntryFormat, false, true},
		{"text, while a member reads only the first format", []string{large}, 1, false, false},
		{"noise", []string{string(noise), string(noise[:5000])}, fsm.EntryFormat, false, false},
		{"several steps", []string{large, string(noise), large, "short"}, fsm.EntryFormat, false, true},
		{"a step that ends the entry", []string{large}, fsm.EntryFormat, false, true},
		{"progress in front of a step", []string{large, text}, fsm.EntryFormat, true, true},
		{"a step and then a huge job", []string{large, strings.Repeat(text, 1000)}, fsm.EntryFormat, false, false},
		{"a small job", []string{text[:100]}, fsm.EntryFormat, false, false},
	} {
		var plain fsm.Entry
		for _, e := range []*fsm.Entry{&plain, &reused} {
			e.Attach(fsm.Node{ID: "n0", EntryFormat: fsm.EntryFormat})
			for i, job := range c.jobs {
				e.Request(firstMailbox, uint64(i+1), commandRequest(1, "RPUSH", "jobs", job))
				e.PackAhead(c.format)
			}
			if c.progress {
				e.Progress(fsm.Progress{Leader: 1})
			}
		}
		entry, packed := plain.SealAs(c.format, fsm.Stamp{NowUs: 1}), reused.Pack(c.format, fsm.Stamp{NowUs: 1})
		reused.Name(text) // must not touch what was returned
		reused.Pack(c.format, fsm.Stamp{})
		if len(packed) < len(entry) != c.shrinks || fsm.UnpackedBytes(packed) != len(entry) {
			t.Errorf("%s: %d bytes became %d, and unpack to %d", c.what, len(entry), len(packed), fsm.UnpackedBytes(packed))
		}
		effect := func(entry []byte) string {
			m := fsm.New(fsm.NewTable())
			deliveries, err := m.Apply(1, entry)
			if err != nil || !bytes.Contains(deliveries[0].Outputs, fmt.Appendf(nil, ":%d\r\n", len(c.jobs))) {
				t.Fatalf("%s: the jobs were not pushed: %v", c.what, err)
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
