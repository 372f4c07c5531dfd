package bitmaps

import (
	"bytes"
	"math"

	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/fsm/texts"
)

const (
	errOffset command.Error = "ERR bit offset is not an integer or out of range"
	errType   command.Error = "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is."
)

// parseOffset reads a number of units of some bits and returns it in bits.
func parseOffset(tx *command.Tx, arg []byte, unitBits int64) (int64, error) {
	n, err := command.ParseInt(arg)
	if err != nil || n < 0 || n > math.MaxUint32 {
		return 0, errOffset
	}
	if n > (8*tx.Settings.MaxValueBytes-1)/unitBits {
		return 0, command.OversizedValue(n*unitBits/8+1, errOffset)
	}
	return n * unitBits, nil
}

func getBit(tx *command.Tx, args [][]byte) error {
	offset, err := parseOffset(tx, args[2], 1)
	if err != nil {
		return err
	}
	s, err := command.Read[*texts.String](tx, args[1])
	tx.Out.Int64(bitAt(offset).get(s))
	return err
}

func setBit(tx *command.Tx, args [][]byte) error {
	offset, err := parseOffset(tx, args[2], 1)
	if err != nil {
		return err
	}
	bit, err := command.ParseInt(args[3])
	if err != nil || bit&^1 != 0 {
		return command.Error("ERR bit is not an integer or out of range")
	}
	return apply(tx, args[1], []operation{{verb: verbSet, field: bitAt(offset), operand: bit}})
}

type verb uint8

const (
	verbGet verb = iota
	verbSet
	verbIncrBy
)

// overflow is what a write does with a value that does not fit.
type overflow uint8

const (
	overflowWrap overflow = iota
	overflowSaturate
	overflowFail
)

// operation is one step of BITFIELD.
type operation struct {
	field
	verb     verb
	overflow overflow
	operand  int64
}

func bitField(tx *command.Tx, args [][]byte) error {
	operations, err := parseOperations(tx, args[2:])
	if err != nil {
		return err
	}
	tx.Out.Array(len(operations))
	return apply(tx, args[1], operations)
}

func bitFieldReadOnly(tx *command.Tx, args [][]byte) error {
	operations, err := parseOperations(tx, args[2:])
	if err != nil {
		return err
	}
	if writtenLength(operations) > 0 {
		return command.Error("ERR BITFIELD_RO only supports the GET subcommand")
	}
	tx.Out.Array(len(operations))
	return apply(tx, args[1], operations)
}

func parseOperations(tx *command.Tx, args [][]byte) (operations []operation, err error) {
	for rule := overflowWrap; len(args) > 0; {
		op, taken := operation{overflow: rule}, 4
		switch keyword := command.Keyword(args[0]); {
		case keyword == "overflow" && len(args) >= 2:
			if rule, err = parseOverflow(args[1]); err != nil {
				return nil, err
			}
			args = args[2:]
			continue
		case keyword == "get" && len(args) >= 3:
			op.verb, taken = verbGet, 3
		case keyword == "set" && len(args) >= 4:
			op.verb = verbSet
		case keyword == "incrby" && len(args) >= 4:
			op.verb = verbIncrBy
		default:
			return nil, command.ErrSyntax
		}
		if op.field, err = parseField(tx, args[1], args[2]); err == nil && op.verb != verbGet {
			op.operand, err = command.ParseInt(args[3])
		}
		if err != nil {
			return nil, err
		}
		operations, args = append(operations, op), args[taken:]
	}
	return operations, nil
}

func parseOverflow(arg []byte) (overflow, error) {
	switch command.Keyword(arg) {
	case "wrap":
		return overflowWrap, nil
	case "sat":
		return overflowSaturate, nil
	case "fail":
		return overflowFail, nil
	}
	return 0, command.Error("ERR Invalid OVERFLOW type specified")
}

// parseField reads a type such as i16, and an offset: in bits or, after a "#", in fields.
func parseField(tx *command.Tx, kind, offset []byte) (f field, err error) {
	if len(kind) == 0 || kind[0] != 'i' && kind[0] != 'u' {
		return f, errType
	}
	f.signed = kind[0] == 'i'
	f.width, err = command.ParseInt(kind[1:])
	if err != nil || f.width < 1 || f.width > 64 || f.width == 64 && !f.signed {
		return f, errType
	}
	unitBits := int64(1)
	if index, found := bytes.CutPrefix(offset, []byte("#")); found {
		offset, unitBits = index, f.width
	}
	f.offset, err = parseOffset(tx, offset, unitBits)
	return f, err
}

// writtenLength returns the length that a string needs for the writes among
// operations, or 0 if there are none.
func writtenLength(operations []operation) int {
	length := 0
	for _, op := range operations {
		if op.verb != verbGet {
			length = max(length, op.endByte())
		}
	}
	return length
}

// apply runs operations on the string at key and writes a reply for each.
func apply(tx *command.Tx, key []byte, operations []operation) error {
	length, open := writtenLength(operations), texts.EditOrCreate
	if length == 0 {
		open = command.Read[*texts.String]
	}
	if err := tx.CheckValueSize(int64(length)); err != nil {
		return err
	}
	s, err := open(tx, key)
	if err != nil {
		return err
	}
	changed := length > s.Len()
	if changed {
		s.WriteAt(nil, length)
	}
	for _, op := range operations {
		before := op.get(s)
		after, fits := op.result(before)
		switch {
		case !fits && op.overflow == overflowFail:
			tx.Out.Null()
			continue
		case op.verb == verbIncrBy:
			tx.Out.Int64(after)
		default:
			tx.Out.Int64(before)
		}
		if after != before {
			op.set(s, after)
			changed = true
		}
	}
	if changed {
		tx.Changed(key, settings.EventString, "setbit")
	}
	return nil
}

// result returns what the field holds after the operation, and whether that is exact.
func (op operation) result(before int64) (after int64, fits bool) {
	if op.verb == verbGet {
		return before, true
	}
	if op.verb == verbSet {
		before = 0
	}
	after = before + op.operand
	if beyondInt64 := (after < before) != (op.operand < 0); !beyondInt64 && after == op.wrap(after) {
		return after, true
	}
	least, most := op.bounds()
	switch {
	case op.overflow != overflowSaturate:
		return op.wrap(after), false
	case op.operand > 0, op.verb == verbSet && !op.signed: // which takes -1 for 2^64-1
		return most, false
	}
	return least, false
}
