package texts

import (
	"math"
	"strconv"

	"baton/fsm/command"
	"baton/fsm/settings"
)

func incr(tx *command.Tx, args [][]byte) error { return add(tx, args[1], 1) }

func decr(tx *command.Tx, args [][]byte) error { return add(tx, args[1], -1) }

func incrBy(tx *command.Tx, args [][]byte) error {
	increment, err := command.ParseInt(args[2])
	if err != nil {
		return err
	}
	return add(tx, args[1], increment)
}

func decrBy(tx *command.Tx, args [][]byte) error {
	decrement, err := command.ParseInt(args[2])
	if err != nil {
		return err
	}
	if decrement == math.MinInt64 {
		return command.Error("ERR decrement would overflow")
	}
	return add(tx, args[1], -decrement)
}

func add(tx *command.Tx, key []byte, increment int64) error {
	text, err := readNumber(tx, key)
	if err != nil {
		return err
	}
	current, err := command.ParseInt(text)
	if err != nil {
		return err
	}
	sum := current + increment
	if (sum < current) != (increment < 0) {
		return command.ErrOverflow
	}
	var scratch [len("-9223372036854775808")]byte
	tx.Out.Int64(sum)
	return writeNumber(tx, key, strconv.AppendInt(scratch[:0], sum, 10), "incrby")
}

func incrByFloat(tx *command.Tx, args [][]byte) error {
	current, err := readNumber(tx, args[1])
	if err != nil {
		return err
	}
	tx.Charge(AddFloatsNs(current, args[2]))
	sum, err := AddFloats(current, args[2])
	if err != nil {
		return err
	}
	tx.Out.Bulk(sum)
	return writeNumber(tx, args[1], sum, "incrbyfloat")
}

// readNumber returns the text at key, or "0" if there is none. A paged string
// is too long for any number, so it is not gathered but reads as empty.
func readNumber(tx *command.Tx, key []byte) ([]byte, error) {
	s, err := command.Read[*String](tx, key)
	if s == nil {
		return []byte("0"), err
	}
	return s.flat, nil
}

// writeNumber replaces the text at key and keeps its expiry time.
func writeNumber(tx *command.Tx, key, text []byte, event string) error {
	s, err := EditOrCreate(tx, key)
	if err != nil {
		return err
	}
	s.Replace(text)
	tx.Changed(key, settings.EventString, event)
	return nil
}
