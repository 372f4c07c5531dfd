// Package settings holds what CONFIG SET can change.
//
// Invariant: settings are replicated state, the same on every node. A Values is
// never changed once made, so it can be shared between goroutines.
package settings

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"baton/internal/wire"
)

// Values is the value of every setting.
type Values struct {
	Limits
	Redelivery
	Work
	MeasuredQueues MeasuredQueues
	MaxValueBytes  int64
	Events         Events
	// StreamNodeEntries and StreamNodeBytes end a node of a stream, unless they are 0.
	StreamNodeEntries, StreamNodeBytes int64
	// HashListpackBytes and HashZiplistBytes are hash-max-listpack-value and its older name, each as it was set.
	HashListpackBytes, HashZiplistBytes int64
	// SlowlogThresholdUs is negative, and LatencyThresholdMs is 0, for never.
	SlowlogThresholdUs, SlowlogEntries, LatencyThresholdMs int64
	// TrackedKeys is how many keys clients may track in all; 0 is any number.
	TrackedKeys int64

	changed map[string]string // by name, in canonical form
}

// Setting describes one setting.
type Setting struct {
	Name    string
	Default string
	// Summary is one sentence. It is empty if the setting has no effect.
	Summary string
	// Since is the entry format from which it can be set, or 0.
	Since uint64

	set setter
}

// setter stores a value in v and returns its canonical form.
type setter func(v *Values, text string) (string, error)

// ErrUnknown means that no setting has the name.
var ErrUnknown = errors.New("unknown setting")

// Defaults returns the settings of a new cluster.
func Defaults() *Values {
	v := &Values{}
	for _, s := range All() {
		if _, err := s.set(v, s.Default); err != nil {
			panic(fmt.Sprintf("the default of %s is invalid: %v", s.Name, err))
		}
	}
	return v
}

// Get returns the value of a setting as text.
func (v *Values) Get(s Setting) string {
	if text, found := v.changed[s.Name]; found {
		return text
	}
	return s.Default
}

// Since returns the Since of a setting, named in lower case, or 0 if there is none.
func Since(name string) uint64 {
	s, _ := named(name)
	return s.Since
}

func named(name string) (Setting, bool) {
	all := All()
	if i := slices.IndexFunc(all, func(s Setting) bool { return s.Name == name }); i >= 0 {
		return all[i], true
	}
	return Setting{}, false
}

// With returns a copy of v in which one setting, named in lower case, is changed.
func (v *Values) With(name, text string) (*Values, error) {
	s, found := named(name)
	if !found {
		return nil, ErrUnknown
	}
	next := *v
	text, err := s.set(&next, text)
	if err != nil {
		return nil, err
	}
	next.changed = map[string]string{}
	maps.Copy(next.changed, v.changed)
	next.changed[name] = text
	return &next, nil
}

// Encode writes the settings that were set.
func (v *Values) Encode(e *wire.Encoder) {
	e.Count(len(v.changed))
	for _, name := range slices.Sorted(maps.Keys(v.changed)) {
		e.Text(name)
		e.Text(v.changed[name])
	}
}

// Decode reads what Encode wrote.
func Decode(d *wire.Decoder) *Values {
	v := Defaults()
	for range d.Each {
		name := d.Text()
		next, err := v.With(name, d.Text())
		if err != nil {
			d.Fail(fmt.Errorf("setting %q: %w", name, err))
			break
		}
		v = next
	}
	return v
}
