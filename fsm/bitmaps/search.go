package bitmaps

import (
	"bytes"
	"encoding/binary"
	"math/bits"

	"baton/fsm/command"
	"baton/fsm/texts"
)

// interval is the optional arguments of BITCOUNT and BITPOS.
type interval struct {
	first, last int64
	unitBits    int64
	hasLast     bool
}

func parseInterval(args [][]byte) (iv interval, err error) {
	iv = interval{last: -1, unitBits: 8, hasLast: len(args) > 1}
	if len(args) > 3 {
		return iv, command.ErrSyntax
	}
	if len(args) > 0 {
		if iv.first, err = command.ParseInt(args[0]); err != nil {
			return iv, err
		}
	}
	if len(args) > 2 {
		if command.Is(args[2], "bit") {
			iv.unitBits = 1
		} else if !command.Is(args[2], "byte") {
			return iv, command.ErrSyntax
		}
	}
	if iv.hasLast {
		iv.last, err = command.ParseInt(args[1])
	}
	return iv, err
}

// in returns the bits of s that the interval covers, from start up to end.
func (iv interval) in(s *texts.String) (start, end int64) {
	start, end = texts.Clamp(iv.first, iv.last, 8*int64(s.Len())/iv.unitBits)
	return start * iv.unitBits, end * iv.unitBits
}

// split cuts the bits from start up to end into a field, whole bytes and a
// field. Any of them may be empty.
func split(start, end int64) (head field, startByte, endByte int, tail field) {
	headEnd := min((start+7)&^7, end)
	tailStart := max(end&^7, headEnd)
	return field{offset: start, width: headEnd - start}, int(headEnd / 8), int(tailStart / 8),
		field{offset: tailStart, width: end - tailStart}
}

func bitCount(tx *command.Tx, args [][]byte) error {
	iv, err := parseInterval(args[2:])
	if err != nil {
		return err
	}
	s, err := command.Read[*texts.String](tx, args[1])
	if err != nil || iv.last < iv.first && iv.first < 0 {
		tx.Out.Int(0)
		return err
	}
	head, startByte, endByte, tail := split(iv.in(s))
	tx.Charge((endByte - startByte) / combinedBytesPerNs)
	count := bits.OnesCount8(byte(head.get(s))) + bits.OnesCount8(byte(tail.get(s)))
	for _, chunk := range s.Chunks(startByte, endByte) {
		for ; len(chunk) >= 8; chunk = chunk[8:] {
			count += bits.OnesCount64(binary.LittleEndian.Uint64(chunk))
		}
		for _, b := range chunk {
			count += bits.OnesCount8(b)
		}
	}
	tx.Out.Int(count)
	return nil
}

func bitPos(tx *command.Tx, args [][]byte) error {
	bit, err := command.ParseInt(args[2])
	if err != nil {
		return err
	}
	if bit&^1 != 0 {
		return command.Error("ERR The bit argument must be 1 or 0.")
	}
	iv, err := parseInterval(args[3:])
	if err != nil {
		return err
	}
	s, err := command.Read[*texts.String](tx, args[1])
	start, end := iv.in(s)
	position := find(s, bit, start, end)
	searched := end - start
	if position >= 0 {
		searched = position - start
	}
	tx.Charge(int(searched/8/searchedBytesPerNs + min(searched/8, blockBytes)))
	// Zeros follow the string, unless the client has said where to stop.
	if position < 0 && bit == 0 && (s == nil || !iv.hasLast && start < end) {
		position = end
	}
	tx.Out.Int64(position)
	return err
}

// find returns the first position from start up to end that holds bit, or -1.
func find(s *texts.String, bit, start, end int64) int64 {
	for position := start; position < end; position++ {
		if position%8 == 0 {
			position = 8 * int64(skipBytes(s, byte(bit-1), int(position/8), int(end/8)))
		}
		if position < end && bitAt(position).get(s) == bit {
			return position
		}
	}
	return -1
}

// skipBytes returns the first offset from start up to end that does not hold filler, or end.
func skipBytes(s *texts.String, filler byte, start, end int) int {
	for offset, chunk := range s.Chunks(start, end) {
		if chunk[0] == filler && bytes.Equal(chunk[1:], chunk[:len(chunk)-1]) {
			continue // every byte equals the next
		}
		for i, b := range chunk {
			if b != filler {
				return offset + i
			}
		}
	}
	return end
}
