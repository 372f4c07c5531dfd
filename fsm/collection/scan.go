package collection

import (
	"slices"

	"baton/fsm/command"
	"baton/fsm/dict"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// Scanner is a value that can be read a few names at a time.
type Scanner interface {
	keyspace.Value
	// Scan is like Map.Scan.
	Scan(cursor uint64, count int, visit func(name, value []byte)) (next uint64)
}

// Scan is the handler of HSCAN, SSCAN or ZSCAN, for values of type T.
func Scan[T Scanner](tx *command.Tx, args [][]byte) error {
	scan, err := command.ParseCursor(args[2])
	if err != nil {
		return err
	}
	it := tx.Lookup(args[1])
	if it == nil {
		tx.ScanReply(0, nil)
		return nil
	}
	scanned, ok := it.Value.(T)
	if !ok {
		return command.ErrWrongType
	}
	withValues := scanned.Kind() != keyspace.Set
	err = scan.ParseOptions(args[3:], func(options [][]byte) (int, error) {
		withValues = false
		return 1, checkNamesOnly(options[0], scanned.Kind())
	})
	if err != nil {
		return err
	}
	var pairs []pair
	next := scanned.Scan(scan.Cursor, scan.Count, func(name, value []byte) { pairs = append(pairs, pair{name: name, value: value}) })
	if tx.Rules.PagedScans && next == 0 && len(pairs) <= maxPackedPairs { // perhaps the whole of a small value
		tx.Charge(len(pairs) * resultNs / 4)
		if isPaged(scanned, pairs) {
			pairs, next = page(pairs, scan.Cursor, scan.Count)
		} else if scan.Cursor != 0 { // it has shrunk since the last page
			pairs, next = page(pairs, scan.Cursor, len(pairs))
		}
	}
	var found []string
	times := it.Times()
	for _, p := range pairs {
		if !scan.Matches(tx, wire.View(p.name)) || times.Passed(p.name, tx.ExpiryClockMs()) {
			continue
		}
		if found = append(found, wire.View(p.name)); withValues {
			found = append(found, wire.View(p.value))
		}
	}
	tx.ScanReply(next, found)
	return tx.Spent.Globs.Err()
}

// Valkey, by default, returns a collection in one page while it is within these
// bounds. A packed Map is within its others.
const (
	maxUnpagedMembers     = 128 // of a set that is not all integers
	maxUnpagedStringBytes = 64
)

// isPaged reports whether Valkey would page through a value, all of whose pairs are given.
func isPaged(value keyspace.Value, pairs []pair) bool {
	return value.Encoding() == "hashtable" ||
		value.Kind() == keyspace.Set && value.Encoding() != "intset" && len(pairs) > maxUnpagedMembers ||
		slices.ContainsFunc(pairs, func(p pair) bool { return max(len(p.name), len(p.value)) > maxUnpagedStringBytes })
}

// page keeps the pairs that a dict of them would visit. So a cursor stays valid
// when its collection becomes one.
func page(pairs []pair, cursor uint64, count int) (kept []pair, next uint64) {
	positions := dict.New[int]()
	for i, p := range pairs {
		positions.Set(wire.View(p.name), i)
	}
	var visited []int
	next = positions.Scan(cursor, count, func(_ string, i int) { visited = append(visited, i) })
	slices.Sort(visited)
	for _, i := range visited {
		kept = append(kept, pairs[i])
	}
	return kept, next
}

// checkNamesOnly checks that option is the kind's way to leave out values.
func checkNamesOnly(option []byte, kind keyspace.Kind) error {
	switch noValues, noScores := command.Is(option, "novalues"), command.Is(option, "noscores"); {
	case noValues && kind != keyspace.Hash:
		return command.Error("ERR NOVALUES option can only be used in HSCAN")
	case noScores && kind != keyspace.SortedSet:
		return command.Error("ERR NOSCORES option can only be used in ZSCAN")
	case !noValues && !noScores:
		return command.ErrSyntax
	}
	return nil
}
