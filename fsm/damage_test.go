package fsm_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"

	"baton/fsm"
	"baton/internal/wire"
)

// damaged yields copies of data that are cut short, lengthened or have a bit
// flipped, at every stride'th byte.
func damaged(data []byte, stride int) func(yield func([]byte) bool) {
	return func(yield func([]byte) bool) {
		for i := len(data) - 1; i >= 0; i -= stride {
			flipped := bytes.Clone(data)
			flipped[i] ^= 1 << (i % 8)
			if !yield(flipped) || !yield(data[:i]) || !yield(slices.Insert(bytes.Clone(data), i, ^data[i])) {
				return
			}
		}
	}
}

// sealRecords makes an entry with a right checksum out of any bytes.
func sealRecords(stamp fsm.Stamp, records []byte) []byte {
	const checksumAt, checkedFrom = 1, 5
	entry := append(new(fsm.Entry).Seal(stamp), records...)
	binary.BigEndian.PutUint32(entry[checksumAt:], wire.Checksum(entry[checkedFrom:])^uint32(entry[0]-1))
	return entry
}

// recordsOf is the inverse of sealRecords.
func recordsOf(e *fsm.Entry) []byte {
	return e.Seal(fsm.Stamp{})[len(sealRecords(fsm.Stamp{}, nil)):]
}

// inBlocks makes a snapshot with right checksums out of any bytes.
func inBlocks(tb testing.TB, content []byte) []byte {
	var blocks bytes.Buffer
	e := wire.NewEncoder(&blocks)
	e.Raw(content)
	if err := e.Close(); err != nil {
		tb.Fatal(err)
	}
	return blocks.Bytes()
}

// contentOf is the inverse of inBlocks.
func contentOf(blocks []byte) (content []byte) {
	const headerBytes = 8
	for len(blocks) > 0 {
		end := headerBytes + binary.BigEndian.Uint32(blocks)
		content, blocks = append(content, blocks[headerBytes:end]...), blocks[end:]
	}
	return content
}

func expectTooNew(t *testing.T, err error, newest uint64) {
	var tooNew *fsm.FormatError
	if !errors.As(err, &tooNew) || tooNew.Found != newest+1 || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("format %d gave the error %v", newest+1, err)
	}
}

func TestDamagedAndTooNewEntriesAreRefusedWhole(t *testing.T) {
	r := newReplica(t, fsm.NewTable())
	var e fsm.Entry
	e.Request(firstMailbox, 1, commandRequest(1, "RPUSH", "jobs", "a"))
	entry, before := e.Seal(r.stamp()), r.digest()
	for bad := range damaged(entry, 1) {
		if _, err := r.Apply(2, bad); err == nil {
			t.Fatalf("%q was taken for %q", bad, entry)
		}
	}
	_, err := r.Apply(2, append([]byte{fsm.EntryFormat + 1}, entry[1:]...))
	expectTooNew(t, err, fsm.EntryFormat)
	if r.digest() != before {
		t.Error("a refused entry changed the state")
	}
	if deliveries, err := r.Apply(2, entry); err != nil || len(deliveries) != 1 {
		t.Errorf("the sound entry gave %v and the error %v", deliveries, err)
	}
}

func TestEntriesWithUnreadableRecordsAreRefused(t *testing.T) {
	var e fsm.Entry
	e.Request(firstMailbox, 1, commandRequest(1, "PING"))
	request := recordsOf(&e)
	for name, records := range map[string][]byte{"unknown type": {0x7f}, "cut short": request[:len(request)-1]} {
		r := newReplica(t, fsm.NewTable())
		if _, err := r.Apply(2, sealRecords(r.stamp(), records)); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: got the error %v", name, err)
		}
	}
}

func TestDamagedAndTooNewSnapshotsAreRefused(t *testing.T) {
	table := fsm.NewTable()
	snapshot := saveMachine(t, busyReplica(t, table).Machine)
	load := func(blocks []byte) error {
		_, err := fsm.Load(table, bytes.NewReader(blocks))
		return err
	}
	content := contentOf(snapshot)
	if err := load(inBlocks(t, content)); err != nil {
		t.Fatal(err)
	}
	for bad := range damaged(snapshot, 1+len(snapshot)/200) {
		if load(bad) == nil {
			t.Fatalf("a damaged snapshot of %d bytes was taken for the sound one of %d", len(bad), len(snapshot))
		}
	}
	for name, bad := range map[string][]byte{
		"another kind of file": bytes.Replace(content, []byte("baton"), []byte("other"), 1),
		"an unknown section":   bytes.Replace(content, []byte("watches"), []byte("matches"), 1),
		"content cut short":    content[:len(content)-1],
		"content left over":    append(bytes.Clone(content), 0),
	} {
		if load(inBlocks(t, bad)) == nil {
			t.Errorf("%s was loaded", name)
		}
	}
	formatAt := 1 + int(content[0]) // after the opening text and its length
	content[formatAt] = fsm.SnapshotFormat + 1
	expectTooNew(t, load(inBlocks(t, content)), fsm.SnapshotFormat)
}
