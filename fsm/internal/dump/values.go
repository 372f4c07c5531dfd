// Package dump is DUMP and RESTORE, and turns values into the RDB format and back.
//
// Invariant: a value that RESTORE builds is one that commands could have built,
// and is the same on every node.
package dump

import (
	"errors"
	"iter"

	"baton/fsm/command"
	"baton/fsm/hashes"
	"baton/fsm/keyspace"
	"baton/fsm/lists"
	"baton/fsm/sets"
	"baton/fsm/streams"
	"baton/fsm/texts"
	"baton/fsm/zsets"
	"baton/internal/rdb"
)

var (
	errRepeated = errors.New("a member or a field is repeated")
	errEmpty    = errors.New("it is a collection without elements")
)

// Describe returns a value as it reads at a time. The value must not change while that is in use.
func Describe(value keyspace.Value, nowMs int64) *rdb.Value {
	switch v := value.(type) {
	case *texts.String:
		return &rdb.Value{Kind: rdb.String, Len: v.Len(), Elements: elements(v.Chunks(0, v.Len()), func(e *rdb.Element, _ int, chunk []byte) { e.Text = chunk })}
	case *lists.List:
		return &rdb.Value{Kind: rdb.List, Len: v.Len(), Elements: plain(v.All())}
	case *sets.Set:
		return &rdb.Value{Kind: rdb.Set, Len: v.Len(), Elements: plain(v.Names())}
	case *zsets.SortedSet:
		return &rdb.Value{Kind: rdb.SortedSet, Len: v.Len(), Elements: elements(v.Scores(), func(e *rdb.Element, member []byte, score float64) {
			e.Text, e.Score = member, score
		})}
	case *hashes.Hash:
		view := v.AsOf(nowMs)
		return &rdb.Value{
			Kind: rdb.Hash, Len: view.Len(), FieldsExpire: v.Times().Len() > v.Len()-view.Len(),
			Elements: elements(view.All(), func(e *rdb.Element, field, value []byte) {
				e.Text, e.Value, e.ExpiresAtMs = field, value, v.ExpiryMs(field)
			}),
		}
	case *streams.Stream:
		return v.Describe()
	}
	panic("a type has no RDB form")
}

func elements[A, B any](pairs iter.Seq2[A, B], fill func(*rdb.Element, A, B)) iter.Seq[*rdb.Element] {
	return func(yield func(*rdb.Element) bool) {
		var e rdb.Element
		for a, b := range pairs {
			if fill(&e, a, b); !yield(&e) {
				return
			}
		}
	}
}

func plain(texts iter.Seq[[]byte]) iter.Seq[*rdb.Element] {
	return func(yield func(*rdb.Element) bool) {
		var e rdb.Element
		for e.Text = range texts {
			if !yield(&e) {
				return
			}
		}
	}
}

// build reads the value of a payload.
func build(tx *command.Tx, d *rdb.Decoder) (keyspace.Value, error) {
	var value keyspace.Value
	var add func(*rdb.Element) (isNew bool)
	switch d.Kind() {
	case rdb.String:
		value = texts.New(nil)
		add = func(e *rdb.Element) bool { value = texts.New(e.Text); return true }
	case rdb.List:
		list := lists.New()
		value, add = list, func(e *rdb.Element) bool { list.PushRight(e.Text); return true }
	case rdb.Set:
		set := &sets.Set{}
		value, add = set, func(e *rdb.Element) bool { return set.Add(e.Text) }
	case rdb.SortedSet:
		set := zsets.New()
		value, add = set, func(e *rdb.Element) bool { return set.AddNew(e.Text, e.Score) }
	case rdb.Hash:
		hash := &hashes.Hash{}
		value, add = hash, func(e *rdb.Element) bool {
			isNew := hash.Set(tx, e.Text, e.Value)
			hash.SetExpiry(e.Text, e.ExpiresAtMs)
			return isNew
		}
	case rdb.Stream:
		return streams.Build(tx, d), d.Close()
	default:
		return nil, d.Close()
	}
	for e := range d.Elements {
		if !add(e) {
			d.Refuse(errRepeated)
		}
	}
	if value.Empty() && d.Unfit() == nil {
		d.Refuse(errEmpty)
	}
	return value, d.Close()
}
