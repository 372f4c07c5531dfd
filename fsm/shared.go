package fsm

import (
	"bytes"

	"baton/fsm/acl"
	"baton/fsm/settings"
	"baton/internal/format"
	"baton/internal/wire"
)

// Shared is the replicated state that a node's connections consult without
// asking the leader. Every change to it goes into every mailbox, in order with
// the replies, so it never lags as a follower's own replica does.
type Shared struct {
	Pause     Pause
	Settings  *settings.Values
	Users     *acl.Users
	Discovery Discovery
	// Format is the entry format in force.
	Format uint64
}

// formatShift packs the format into one number with the pause's mode, in such a
// way that the first format leaves no trace: its release reads the mode alone.
const formatShift = 8

// Shared returns the shared state of this replica. Nothing changes the result.
func (m *Machine) Shared() *Shared {
	return &Shared{Pause: m.pause, Settings: m.settings, Users: m.users, Discovery: m.discovery, Format: m.Format()}
}

func (m *Machine) setShared(s *Shared) {
	m.pause, m.settings, m.tx.Settings = s.Pause, s.Settings, s.Settings
	m.users = s.Users
	m.discovery = s.Discovery
	m.setFormat(s.Format)
}

// share tells every node the shared state.
func (m *Machine) share() {
	payload := m.Shared().encode()
	m.tx.Spent.WorkNs += sharedChangeNs + sharedNsPerByte*len(payload)
	for _, box := range m.mailboxes.ordered {
		if m.maySend(payload) {
			m.outputTo(box).add(SharedState, 0, payload)
		}
	}
}

func (s *Shared) encodeTo(e *wire.Encoder) {
	e.Uint((s.Format-format.First)<<formatShift | uint64(s.Pause.Mode))
	e.Int(s.Pause.UntilMs)
	s.Settings.Encode(e)
	s.Users.Encode(e)
	s.Discovery.encode(e)
}

func decodeShared(d *wire.Decoder) *Shared {
	packed := d.Uint()
	number, mode := format.First+packed>>formatShift, PauseMode(packed)
	if number > EntryFormat {
		d.Fail(&FormatError{Found: number, Newest: EntryFormat})
	} else if mode > PauseAll {
		d.Fail(wire.ErrMalformed)
	}
	return &Shared{
		Format:    min(number, EntryFormat),
		Pause:     Pause{Mode: mode, UntilMs: d.Int()},
		Settings:  settings.Decode(d),
		Users:     acl.Decode(d),
		Discovery: decodeDiscovery(d),
	}
}

func (s *Shared) encode() []byte {
	var buf bytes.Buffer
	e := wire.NewEncoder(&buf)
	s.encodeTo(e)
	_ = e.Close() // a bytes.Buffer cannot fail
	return buf.Bytes()
}

// DecodeShared reads the payload of a SharedState output.
func DecodeShared(payload []byte) (*Shared, error) {
	d := wire.NewDecoder(bytes.NewReader(payload))
	s := decodeShared(d)
	return s, d.Close()
}
