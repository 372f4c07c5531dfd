package sets

import (
	"iter"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/settings"
)

// operation yields each member of a union, intersection or difference once.
type operation func(operands []collection.Metered) iter.Seq[[]byte]

func union(operands []collection.Metered) iter.Seq[[]byte] {
	var all Set
	seen := map[collection.Operand]bool{}
	for _, s := range operands {
		if !seen[s.Operand] {
			seen[s.Operand] = true
			all.addAll(s.Tx, s.Names())
		}
	}
	return all.Names()
}

func (s *Set) addAll(tx *command.Tx, members iter.Seq[[]byte]) {
	for member := range members {
		collection.ChargeResult(tx, len(member))
		tx.Charge(s.SeekNs())
		s.add(member)
	}
}

func readAll(tx *command.Tx, keys [][]byte) (operands []collection.Metered, err error) {
	operands = make([]collection.Metered, len(keys))
	for i, key := range keys {
		operands[i].Tx = tx
		if operands[i].Operand, err = read(tx, key); err != nil {
			return nil, err
		}
	}
	return operands, nil
}

func replyWith(combine operation) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		operands, err := readAll(tx, args[1:])
		if err != nil {
			return err
		}
		writeMembers(tx, combine(operands))
		return nil
	}
}

func store(combine operation, event string) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		operands, err := readAll(tx, args[2:])
		if err != nil {
			return err
		}
		result := &Set{}
		result.addAll(tx, combine(operands))
		collection.Store(tx, args[1], result, settings.EventSet, event)
		return nil
	}
}

func sintercard(tx *command.Tx, args [][]byte) error {
	keyCount, err := command.ParseAtLeast(args[1], 1, collection.ErrKeyCount)
	if err != nil {
		return err
	}
	rest := args[2:]
	if keyCount > int64(len(rest)) {
		return command.Error("ERR Number of keys can't be greater than number of args")
	}
	limit, err := collection.ParseLimit(rest[keyCount:])
	if err != nil {
		return err
	}
	operands, err := readAll(tx, rest[:keyCount])
	if err != nil {
		return err
	}
	tx.Out.Int64(collection.CountIntersection(operands, limit))
	return nil
}
