package bitmaps

import (
	"encoding/binary"

	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/fsm/texts"
)

const (
	// How fast bytes are combined or counted, and how fast they are searched.
	combinedBytesPerNs = 4
	searchedBytesPerNs = 16
	// blockBytes is how much of each source is combined at a time: whole words.
	blockBytes = 16 << 10
)

type operator uint8

const (
	operatorAnd operator = iota
	operatorOr
	operatorXor
	operatorNot
)

func parseOperator(arg []byte, sources int) (operator, error) {
	switch command.Keyword(arg) {
	case "and":
		return operatorAnd, nil
	case "or":
		return operatorOr, nil
	case "xor":
		return operatorXor, nil
	case "not":
		if sources != 1 {
			return 0, command.Error("ERR BITOP NOT must be called with a single source key.")
		}
		return operatorNot, nil
	}
	return 0, command.ErrSyntax
}

func bitOp(tx *command.Tx, args [][]byte) error {
	destination, keys := args[2], args[3:]
	op, err := parseOperator(args[1], len(keys))
	if err != nil {
		return err
	}
	sources, length := make([]*texts.String, len(keys)), 0
	for i, key := range keys {
		if sources[i], err = command.Read[*texts.String](tx, key); err != nil {
			return err
		}
		length = max(length, sources[i].Len())
	}
	if err := tx.CheckValueSize(int64(length)); err != nil {
		return err
	}
	if limit := tx.Settings.BitOpBytes; length*len(sources) > limit {
		return command.Limitf(settings.BitOpMaxBytes, "ERR BITOP would read more than the limit of %d bytes: combine fewer keys at a time", limit)
	}
	tx.Charge(length*len(sources)/combinedBytesPerNs + 2*length) // the result must be stored too
	if length > 0 {
		tx.Put(destination, op.combine(sources, length), 0)
		tx.Changed(destination, settings.EventString, "set")
	} else if tx.Delete(destination) {
		tx.Changed(destination, settings.EventGeneric, "del")
	}
	tx.Out.Int(length)
	return nil
}

func (op operator) combine(sources []*texts.String, length int) *texts.String {
	size := min(blockBytes, (length+7)&^7)
	result, sum, block := texts.New(nil), make([]byte, size), make([]byte, size)
	for offset := 0; offset < length; offset += size {
		sources[0].ReadAt(sum, offset)
		if op == operatorNot {
			op.fold(sum, sum)
		}
		for _, source := range sources[1:] {
			source.ReadAt(block, offset)
			op.fold(sum, block)
		}
		result.WriteAt(sum[:min(size, length-offset)], offset)
	}
	return result
}

// fold combines block into sum. Both are the same whole number of words.
func (op operator) fold(sum, block []byte) {
	for ; len(sum) >= 8 && len(block) >= 8; sum, block = sum[8:], block[8:] {
		x, y := binary.LittleEndian.Uint64(sum), binary.LittleEndian.Uint64(block)
		switch op {
		case operatorAnd:
			x &= y
		case operatorOr:
			x |= y
		case operatorXor:
			x ^= y
		case operatorNot:
			x = ^y
		}
		binary.LittleEndian.PutUint64(sum, x)
	}
}
