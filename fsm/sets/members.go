package sets

import (
	"bytes"
	"iter"
	"slices"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/wire"
)

func read(tx *command.Tx, key []byte) (*Set, error) {
	return collection.OrEmpty(command.Read[*Set](tx, key))
}

func edit(tx *command.Tx, key []byte) (*Set, error) {
	return collection.OrEmpty(command.Edit[*Set](tx, key))
}

func writeMembers(tx *command.Tx, members iter.Seq[[]byte]) {
	mark, count := tx.Out.Mark(), 0
	for member := range members {
		tx.Out.Bulk(member)
		count++
	}
	tx.Out.SetAt(mark, count)
}

func addMembers(tx *command.Tx, key []byte, members [][]byte) (added int, err error) {
	s, err := command.EditOrCreate(tx, key, func() *Set { return &Set{} })
	if err != nil {
		return 0, err
	}
	for _, member := range members {
		if s.add(member) {
			added++
		}
	}
	if added > 0 {
		tx.Changed(key, settings.EventSet, "sadd")
	}
	return added, nil
}

func sadd(tx *command.Tx, args [][]byte) error {
	added, err := addMembers(tx, args[1], args[2:])
	tx.Out.Int(added)
	return err
}

func srem(tx *command.Tx, args [][]byte) error {
	s, err := edit(tx, args[1])
	if err != nil {
		return err
	}
	removed := s.DeleteAll(args[2:])
	if removed > 0 {
		tx.Changed(args[1], settings.EventSet, "srem")
	}
	tx.Out.Int(removed)
	return nil
}

func smove(tx *command.Tx, args [][]byte) error {
	sourceKey, destinationKey, member := args[1], args[2], args[3]
	source, err := edit(tx, sourceKey)
	if err == nil && !source.Empty() {
		_, err = command.Read[*Set](tx, destinationKey)
	}
	if err != nil {
		return err
	}
	found := source.Has(member)
	if found && !bytes.Equal(sourceKey, destinationKey) {
		source.Delete(member)
		tx.Changed(sourceKey, settings.EventSet, "srem")
		_, err = addMembers(tx, destinationKey, args[3:])
	}
	tx.Out.Flag(found)
	return err
}

func scard(tx *command.Tx, args [][]byte) error {
	s, err := read(tx, args[1])
	if err != nil {
		return err
	}
	tx.Out.Int(s.Len())
	return nil
}

func smembers(tx *command.Tx, args [][]byte) error {
	s, err := read(tx, args[1])
	if err != nil {
		return err
	}
	writeMembers(tx, s.Names())
	return nil
}

// sismember writes a flag for each member.
func sismember(tx *command.Tx, args [][]byte) error {
	s, err := read(tx, args[1])
	if err != nil {
		return err
	}
	for _, member := range args[2:] {
		tx.Out.Flag(s.Has(member))
	}
	return nil
}

func smismember(tx *command.Tx, args [][]byte) error {
	tx.Out.Array(len(args) - 2)
	return sismember(tx, args)
}

func srandmember(tx *command.Tx, args [][]byte) error {
	sample, err := collection.ParseSample(args[2:], "")
	if err != nil {
		return err
	}
	s, err := read(tx, args[1])
	if err != nil {
		return err
	}
	return sample.ReplyFrom(tx, &s.Map)
}

func spop(tx *command.Tx, args [][]byte) error {
	count, counted, err := collection.ParsePopCount(args[2:])
	if err != nil {
		return err
	}
	s, err := edit(tx, args[1])
	if err != nil {
		return err
	}
	before := s.Len()
	switch {
	case !counted && s.Empty():
		tx.Out.Null()
	case !counted:
		tx.Out.Bulk(popRandom(tx, s))
	case count >= s.Len():
		if err := tx.CheckPop(s.Names()); err != nil {
			return err
		}
		writeMembers(tx, s.Names())
		*s = Set{}
	default:
		tx.ChargeSeeks(2 * count)
		err = popSome(tx, s, count)
	}
	if s.Len() < before {
		tx.Changed(args[1], settings.EventSet, "spop")
	}
	return err
}

// popSome learns the size of the members only by drawing them, and puts them back if it is too large.
func popSome(tx *command.Tx, s *Set, count int) error {
	var popped [][]byte
	draw := func(fits func([]byte) bool) {
		for range count {
			member := popRandom(tx, s)
			if popped = append(popped, member); !fits(member) {
				return
			}
		}
	}
	if err := tx.CheckPop(draw); err != nil {
		s.addAll(tx, slices.Values(popped))
		return err
	}
	tx.Out.Set(count)
	for _, member := range popped {
		tx.Out.Bulk(member)
	}
	return nil
}

func popRandom(tx *command.Tx, s *Set) []byte {
	member, _ := s.At(tx.Rand.IntN(s.Len()))
	member = wire.Clone(member)
	s.Delete(member)
	return member
}
