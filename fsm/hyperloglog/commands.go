// Package hyperloglog estimates the number of distinct elements in a set.
//
// Invariant: a sketch is a string in Redis's format, filled by the same hash and
// read by the same estimator. So values can be copied either way, and the counts
// agree. Clients can write any bytes there, so none are trusted.
package hyperloglog

import (
	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/fsm/texts"
)

// sketchNs is the work of a pass over all registers.
const sketchNs = 25_000

// Commands returns the rows of the command table.
func Commands() []command.Command {
	const store = command.Write | command.Grows
	return command.InGroup(command.GroupHyperLogLog, []command.Command{
		{Name: "pfadd", Arity: -2, Flags: store | command.Fast, Keys: command.Key(1, command.W), Run: pfAdd,
			Syntax: "key [element ...]", Summary: "Adds elements to a HyperLogLog, creating it if need be."},
		{Name: "pfcount", Arity: -2, Flags: command.ReadOnly | command.MayWrite, Keys: command.KeyRange(1, -1, 1, command.R), Run: pfCount,
			Syntax: "key [key ...]", Summary: "Estimates how many distinct elements HyperLogLogs have seen together."},
		{Name: "pfmerge", Arity: -2, Flags: store, Keys: command.Key(1, command.RW).And(command.KeyRange(2, -1, 1, command.R)), Run: pfMerge,
			Syntax: "destination [source ...]", Summary: "Adds to one HyperLogLog all that others have seen."},
	})
}

func pfAdd(tx *command.Tx, args [][]byte) error {
	key, elements := args[1], args[2:]
	s, h, err := read(tx, key)
	if err != nil {
		return err
	}
	add := addToSparse
	if h.dense() {
		add = addToDense
	}
	changed, err := add(tx, key, s, h, elements)
	if changed {
		tx.Changed(key, settings.EventString, "pfadd")
	}
	tx.Out.Flag(changed)
	return err
}

// addToSparse unpacks the sketch, which may be nil, and stores it anew.
func addToSparse(tx *command.Tx, key []byte, s *texts.String, h header, elements [][]byte) (changed bool, err error) {
	tx.Charge(sketchNs)
	var r registers
	if err := r.merge(s, h); err != nil {
		return false, err
	}
	changed = s == nil
	for _, element := range elements {
		if index, rank := place(element); rank > r[index] {
			r[index], changed = rank, true
		}
	}
	if !changed {
		return false, nil
	}
	return true, store(tx, key, h, &r)
}

// addToDense changes single registers in place.
func addToDense(tx *command.Tx, key []byte, s *texts.String, h header, elements [][]byte) (changed bool, err error) {
	for _, element := range elements {
		index, rank := place(element)
		if rank <= denseRank(s, index) {
			continue
		}
		if !changed {
			if s, err = writeHeader(tx, key, h.stale()); err != nil {
				return false, err
			}
			changed = true
		}
		setDenseRank(s, index, rank)
	}
	return changed, nil
}

func pfCount(tx *command.Tx, args [][]byte) error {
	if len(args) == 2 {
		return countOne(tx, args[1])
	}
	var r registers
	if _, err := r.mergeKeys(tx, args[1:]); err != nil {
		return err
	}
	tx.Out.Int64(r.estimate())
	return nil
}

// countOne replies with the count in the header, bringing that up to date first.
func countOne(tx *command.Tx, key []byte) error {
	s, h, err := read(tx, key)
	if count, fresh := h.count(); err != nil || fresh {
		tx.Out.Int64(count)
		return err
	}
	tx.Charge(2 * sketchNs)
	var r registers
	if err := r.merge(s, h); err != nil {
		return err
	}
	count := r.estimate()
	if !tx.Unlogged { // as it may be in a read-only script
		if _, err := writeHeader(tx, key, h.withCount(count)); err != nil {
			return err
		}
		tx.Changed(key, settings.EventString, "")
	}
	tx.Out.Int64(count)
	return nil
}

func pfMerge(tx *command.Tx, args [][]byte) error {
	key := args[1]
	_, h, err := read(tx, key)
	if err != nil {
		return err
	}
	var r registers
	anyDense, err := r.mergeKeys(tx, args[1:])
	if err != nil {
		return err
	}
	if anyDense {
		h = h.asDense()
	}
	if err := store(tx, key, h, &r); err != nil {
		return err
	}
	tx.Changed(key, settings.EventString, "pfadd")
	tx.Out.OK()
	return nil
}

func (r *registers) mergeKeys(tx *command.Tx, keys [][]byte) (anyDense bool, err error) {
	if limit := tx.Settings.UnionKeys; len(keys) > limit {
		return false, command.Limitf(settings.PFMergeMaxKeys, "ERR too many HyperLogLogs: one command may merge %d", limit)
	}
	tx.Charge((len(keys) + 1) * sketchNs)
	for _, key := range keys {
		s, h, err := read(tx, key)
		if err != nil {
			return false, err
		}
		if err := r.merge(s, h); err != nil {
			return false, err
		}
		anyDense = anyDense || h.dense()
	}
	return anyDense, nil
}

// read returns the sketch at key and its checked header. A missing key gives nil
// and the header of an empty sketch.
func read(tx *command.Tx, key []byte) (*texts.String, header, error) {
	s, err := command.Read[*texts.String](tx, key)
	if s == nil {
		return nil, emptyHeader(), err
	}
	h, err := headerOf(s)
	return s, h, err
}

func writeHeader(tx *command.Tx, key []byte, h header) (*texts.String, error) {
	s, err := command.Edit[*texts.String](tx, key)
	if err == nil {
		s.WriteAt(h[:], 0)
	}
	return s, err
}

// store replaces the sketch at key and keeps its expiry time.
func store(tx *command.Tx, key []byte, h header, r *registers) error {
	s, err := texts.EditOrCreate(tx, key)
	if err == nil {
		s.Replace(r.encode(h.stale()))
	}
	return err
}
