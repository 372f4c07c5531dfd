package collection

import (
	"cmp"
	"iter"
	"slices"

	"baton/fsm/command"
	"baton/internal/wire"
)

// Operand is an input of an intersection or a difference.
type Operand interface {
	Len() int
	Has(name []byte) bool
	Names() iter.Seq[[]byte]
}

// SortByLen puts the smallest operands first.
func SortByLen[T Operand](operands []T) {
	slices.SortStableFunc(operands, func(a, b T) int { return cmp.Compare(a.Len(), b.Len()) })
}

// Intersection yields the names that all operands have, in the order of the
// smallest. It reorders the operands with SortByLen.
func Intersection[T Operand](operands []T) iter.Seq[[]byte] {
	SortByLen(operands)
	return func(yield func([]byte) bool) {
		for name := range operands[0].Names() {
			lacks := func(other T) bool { return !other.Has(name) }
			if !slices.ContainsFunc(operands[1:], lacks) && !yield(name) {
				return
			}
		}
	}
}

// Difference yields the names that only the first operand has, in its order.
// Each other operand costs the smaller of its length and the first's: a large
// one is probed, and a small one is read.
func Difference[T Operand](operands []T) iter.Seq[[]byte] {
	var probed []T
	excluded := map[string]bool{}
	for _, other := range operands[1:] {
		if other.Len() >= operands[0].Len() {
			probed = append(probed, other)
			continue
		}
		for name := range other.Names() {
			excluded[wire.View(name)] = true
		}
	}
	return func(yield func([]byte) bool) {
		for name := range operands[0].Names() {
			has := func(other T) bool { return other.Has(name) }
			if !excluded[string(name)] && !slices.ContainsFunc(probed, has) && !yield(name) {
				return
			}
		}
	}
}

// ParseLimit reads what follows the keys of SINTERCARD or ZINTERCARD. A limit
// of 0 is none.
func ParseLimit(options [][]byte) (limit int64, err error) {
	for ; len(options) > 0 && err == nil; options = options[2:] {
		if len(options) < 2 || !command.Is(options[0], "limit") {
			return 0, command.ErrSyntax
		}
		limit, err = command.ParseAtLeast(options[1], 0, "ERR LIMIT can't be negative")
	}
	return limit, err
}

// CountIntersection returns the size of the intersection, but stops at limit
// unless that is 0.
func CountIntersection[T Operand](operands []T, limit int64) (count int64) {
	for range Intersection(operands) {
		if count++; count == limit {
			break
		}
	}
	return count
}

// The work for each name of an operand: to read it, and to keep it in a result.
const (
	nameNs   = 40
	resultNs = 1000
)

// Metered is an Operand that charges for its use.
type Metered struct {
	Operand
	Tx *command.Tx
}

// Has implements Operand.
func (m Metered) Has(name []byte) bool {
	m.Tx.Charge(nameNs + m.Tx.Spent.SeekNs + len(name)/8)
	return m.Operand.Has(name)
}

// Names implements Operand.
func (m Metered) Names() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for name := range m.Operand.Names() {
			if m.Tx.Charge(2*nameNs + len(name)/8); !yield(name) {
				return
			}
		}
	}
}

// ChargeResult charges for adding a name to a new collection.
func ChargeResult(tx *command.Tx, nameBytes int) { tx.Charge(resultNs + nameBytes/2) }
