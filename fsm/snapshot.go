package fsm

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"

	"baton/fsm/command"
	"baton/internal/wire"
)

const (
	// SnapshotFormat is the newest snapshot format that this build reads and writes.
	// A snapshot has the number of the entry format in force, so every member reads it.
	SnapshotFormat = EntryFormat
	snapshotMagic  = "baton snapshot"
)

// section is a named piece of a snapshot. A section that a snapshot lacks stays
// as New made it, so a later format can add one without a migration.
type section struct {
	name   string
	since  uint64 // the format that added it, or 0
	freeze func() func(*wire.Encoder)
	decode func(*wire.Decoder)
}

func (m *Machine) sections() []section {
	sections := []section{
		{"clock", 0, m.freezeClock, m.decodeClock},
		{"shared", 0, func() func(*wire.Encoder) { return m.Shared().encodeTo }, func(d *wire.Decoder) { m.setShared(decodeShared(d)) }},
		{"mailboxes", 0, m.mailboxes.freeze, m.mailboxes.decode},
		{"waiters", 0, m.freezeWaiters, m.decodeWaiters},
		{"watches", 0, m.watches.freeze, m.watches.decode},
		{"loans", 2, m.loans.Freeze, m.loans.Decode},
		{"fields", 2, m.freezeExpiredFields, func(d *wire.Decoder) { m.counters.ExpiredFields = d.Uint() }},
		{"keys", 0, m.keyspace.Freeze, func(d *wire.Decoder) { m.keyspace.Decode(d, valueDecoders()) }},
	}
	for i, p := range newParts() {
		sections = append(sections, section{p.name, p.since, m.parts[i].Freeze, m.parts[i].Decode})
	}
	return sections
}

func (m *Machine) freezeClock() func(*wire.Encoder) {
	index, nowUs, counters := m.index, m.nowUs, m.counters
	return func(e *wire.Encoder) {
		e.Uint(index)
		e.Int(nowUs)
		e.Uint(counters.Changes)
		e.Uint(counters.ExpiredKeys)
		e.Uint(counters.EvictedKeys)
	}
}

func (m *Machine) freezeExpiredFields() func(*wire.Encoder) {
	count := m.counters.ExpiredFields
	return func(e *wire.Encoder) { e.Uint(count) }
}

func (m *Machine) decodeClock(d *wire.Decoder) {
	m.index, m.nowUs = d.Uint(), d.Int()
	m.counters = Counters{Changes: d.Uint(), ExpiredKeys: d.Uint(), EvictedKeys: d.Uint()}
}

// Snapshot is the state at one index. It may be used on any goroutine while the
// Machine goes on.
type Snapshot struct {
	Index uint64

	format   uint64
	names    []string
	encoders []func(*wire.Encoder)
}

// Snapshot freezes the state. Its cost barely depends on the amount of data.
func (m *Machine) Snapshot() *Snapshot {
	m.tx.Forget()
	s := &Snapshot{Index: m.index, format: m.Format()}
	for _, sec := range m.sections() {
		if sec.since <= s.format {
			s.names, s.encoders = append(s.names, sec.name), append(s.encoders, sec.freeze())
		}
	}
	return s
}

// Save writes the snapshot. Equal states give equal bytes.
func (s *Snapshot) Save(w io.Writer) error {
	e := wire.NewEncoder(w)
	e.Text(snapshotMagic)
	e.Uint(s.format)
	e.Count(len(s.names))
	for i, name := range s.names {
		e.Text(name)
		s.encoders[i](e)
	}
	return e.Close()
}

// Digest returns a hash of the whole state, by which replicas can be compared.
func (s *Snapshot) Digest() string {
	hash := sha256.New()
	_ = s.Save(hash) // a hash cannot fail
	return hex.EncodeToString(hash.Sum(nil))
}

// Load builds a new Machine from what Save wrote, and verifies all of it.
func Load(table *command.Table, r io.Reader) (*Machine, error) {
	m := New(table)
	if err := m.load(r, nil); err != nil {
		return nil, err
	}
	return m, nil
}

// load fills a new Machine. decodeKeys, unless nil, reads the keys in its stead.
func (m *Machine) load(r io.Reader, decodeKeys func(*wire.Decoder)) error {
	d := wire.NewDecoder(r)
	if d.Text() != snapshotMagic {
		d.Fail(wire.ErrMalformed)
	}
	if format := d.Uint(); format > SnapshotFormat {
		d.Fail(&FormatError{Found: format, Newest: SnapshotFormat})
	}
	decoders := map[string]func(*wire.Decoder){}
	for _, sec := range m.sections() {
		decoders[sec.name] = sec.decode
	}
	if decodeKeys != nil {
		decoders["keys"] = decodeKeys
	}
	for range d.Each {
		name := d.Text()
		if decoders[name] == nil {
			d.Fail(fmt.Errorf("unknown or repeated section %q", name))
			break
		}
		decoders[name](d)
		delete(decoders, name)
	}
	if err := d.Close(); err != nil {
		return fmt.Errorf("snapshot: %w", err)
	}
	return nil
}
