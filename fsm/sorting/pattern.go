package sorting

import (
	"bytes"

	"baton/fsm/command"
	"baton/fsm/hashes"
	"baton/fsm/settings"
	"baton/fsm/texts"
)

const (
	// lookupNs is the work of a look-up, besides finding its key.
	lookupNs = 200
	// lookupOverheadBytes is what a look-up is charged besides its name and value.
	lookupOverheadBytes = 32
)

// pattern is the argument of BY or GET: "#" for the element itself,
// "prefix*suffix" for a string, or "prefix*suffix->field" for a hash's field.
type pattern struct {
	itself, starred       bool
	prefix, suffix, field []byte
}

func parsePattern(text []byte) pattern {
	p := pattern{itself: string(text) == "#"}
	p.prefix, p.suffix, p.starred = bytes.Cut(text, []byte("*"))
	if suffix, field, _ := bytes.Cut(p.suffix, []byte("->")); len(field) > 0 {
		p.suffix, p.field = suffix, field
	}
	return p
}

// reference is what a pattern stands for. Its text is lent.
type reference struct {
	text  []byte
	found bool
}

// resolver looks up the patterns of one call.
type resolver struct {
	tx         *command.Tx
	key        []byte
	spentBytes int
}

func (r *resolver) resolve(p pattern, element []byte) (reference, error) {
	var ref reference
	if p.itself {
		ref = reference{element, true}
	} else if p.starred {
		r.key = append(append(append(r.key[:0], p.prefix...), element...), p.suffix...)
		r.spentBytes += len(r.key) + len(p.field)
		ref = r.fetch(p.field)
	}
	r.tx.Charge(lookupNs + (len(r.key)+len(ref.text))/2)
	// Patterns multiply: each may fetch a large value for every element.
	limit := r.tx.Settings.SortBytes
	if r.spentBytes += lookupOverheadBytes + len(ref.text); r.spentBytes > limit {
		return reference{}, command.Limitf(settings.SortMaxBytes, "ERR the BY and GET patterns of SORT read more than the limit of %d bytes", limit)
	}
	return ref, nil
}

// fetch reads r.key, or a field of it. A key of another type counts as missing.
func (r *resolver) fetch(field []byte) (ref reference) {
	it := r.tx.Lookup(r.key)
	if it == nil {
		return ref
	}
	if h, ok := it.Value.(*hashes.Hash); ok && field != nil {
		r.tx.Charge(h.SeekNs())
		ref.text, ref.found = h.AsOf(r.tx.ExpiryClockMs()).Get(field)
	} else if s, ok := it.Value.(*texts.String); ok && field == nil {
		ref = reference{s.Bytes(), true}
	}
	return ref
}
