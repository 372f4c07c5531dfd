package hashes

import (
	"errors"
	"strconv"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/fsm/texts"
)

func edit(tx *command.Tx, key []byte) (*Hash, error) {
	return collection.OrEmpty(command.Edit[*Hash](tx, key))
}

// Set is Put, within the size up to which the settings keep a hash in order.
func (h *Hash) Set(tx *command.Tx, field, value []byte) (added bool) {
	if !tx.Rules.SizedOrderedHashes {
		return h.Put(field, value)
	}
	return h.PutLong(field, value, max(tx.Settings.HashListpackBytes, tx.Settings.HashZiplistBytes))
}

// put stores fields and values, creating the hash if need be, and returns how
// many of the fields are new. They lose their expiry times unless keepTimes.
func put(tx *command.Tx, key []byte, event string, keepTimes bool, pairs ...[]byte) (h *Hash, added int, err error) {
	h, err = command.EditOrCreate(tx, key, func() *Hash { return &Hash{Map: collection.NewMap(pairs)} })
	if err != nil {
		return nil, 0, err
	}
	view, expired := h.AsOf(tx.ExpiryClockMs()), 0
	for ; len(pairs) > 0; pairs = pairs[2:] {
		if view.expired(pairs[0]) {
			h.Delete(pairs[0])
			expired++
		} else if !keepTimes {
			h.SetExpiry(pairs[0], 0)
		}
		if h.Set(tx, pairs[0], pairs[1]) {
			added++
		}
	}
	if expired > 0 {
		tx.Host.FieldsExpired(expired)
		tx.Notify(key, settings.EventExpired, "hexpired")
	}
	tx.Changed(key, settings.EventHash, event)
	return h, added, nil
}

func putPairs(tx *command.Tx, args [][]byte) (added int, err error) {
	if len(args)%2 != 0 {
		return 0, command.ErrArity(command.Keyword(args[0]))
	}
	_, added, err = put(tx, args[1], "hset", false, args[2:]...)
	return added, err
}

func hset(tx *command.Tx, args [][]byte) error {
	added, err := putPairs(tx, args)
	tx.Out.Int(added)
	return err
}

func hmset(tx *command.Tx, args [][]byte) error {
	_, err := putPairs(tx, args)
	tx.Out.OK()
	return err
}

func hsetnx(tx *command.Tx, args [][]byte) error {
	h, err := read(tx, args[1])
	if err != nil {
		return err
	}
	if h.Has(args[2]) {
		tx.Out.Int(0)
		return nil
	}
	return hset(tx, args)
}

func hdel(tx *command.Tx, args [][]byte) error {
	h, err := edit(tx, args[1])
	if err != nil {
		return err
	}
	view, removed := h.AsOf(tx.ExpiryClockMs()), 0
	for _, field := range args[2:] {
		if !view.expired(field) && h.Delete(field) {
			removed++
		}
	}
	if removed > 0 {
		tx.Changed(args[1], settings.EventHash, "hdel")
	}
	tx.Out.Int(removed)
	return nil
}

func hgetdel(tx *command.Tx, args [][]byte) error {
	fields, err := parseFields(args[2:], 1, errFieldCount)
	if err != nil {
		return err
	}
	h, err := edit(tx, args[1])
	if err != nil {
		return err
	}
	before := h.Len()
	err = getAndChange(tx, h, fields, func(field []byte) { h.Delete(field) })
	if h.Len() < before {
		tx.Changed(args[1], settings.EventHash, "hdel")
	}
	return err
}

// getAndChange replies as HMGET does, and calls change after it has written each
// field that is present. With an error it has called nothing. It checks the size
// first: the reply to a write is never cut off, and one large field may be named many times.
func getAndChange(tx *command.Tx, h *Hash, fields [][]byte, change func(field []byte)) error {
	view, takenBytes := h.AsOf(tx.ExpiryClockMs()), 0
	for _, field := range fields {
		value, _ := view.Get(field)
		if takenBytes += len(value); takenBytes > tx.Settings.ReplyBytes {
			return command.Limitf(settings.ReplyMaxBytes, "ERR reply is larger than the limit of %d bytes", tx.Settings.ReplyBytes)
		}
	}
	tx.Out.Array(len(fields))
	for _, field := range fields {
		if value, found := view.Get(field); found {
			tx.Out.Bulk(value)
			change(field)
		} else {
			tx.Out.Null()
		}
	}
	return nil
}

// readNumber returns the text of a field, or "0" if it is missing.
func readNumber(tx *command.Tx, key, field []byte) ([]byte, error) {
	h, err := read(tx, key)
	if value, found := h.Get(field); found {
		return value, nil
	}
	return collection.Lend("0"), err
}

func hincrby(tx *command.Tx, args [][]byte) error {
	increment, err := command.ParseInt(args[3])
	if err != nil {
		return err
	}
	text, err := readNumber(tx, args[1], args[2])
	if err != nil {
		return err
	}
	old, err := command.ParseInt(text)
	if err != nil {
		return command.Error("ERR hash value is not an integer")
	}
	sum := old + increment
	if (sum < old) != (increment < 0) {
		return command.ErrOverflow
	}
	tx.Out.Int64(sum)
	_, _, err = put(tx, args[1], "hincrby", true, args[2], strconv.AppendInt(nil, sum, 10))
	return err
}

func hincrbyfloat(tx *command.Tx, args [][]byte) error {
	increment, err := texts.ParseLongFloat(args[3])
	if err != nil {
		return err
	}
	if increment.IsInf() {
		return command.Error("ERR value is NaN or Infinity")
	}
	text, err := readNumber(tx, args[1], args[2])
	if err != nil {
		return err
	}
	tx.Charge(texts.AddFloatsNs(text, args[3]))
	sum, err := texts.AddFloats(text, args[3])
	if errors.Is(err, command.ErrNotFloat) {
		return command.Error("ERR hash value is not a float")
	}
	if err != nil {
		return err
	}
	tx.Out.Bulk(sum)
	_, _, err = put(tx, args[1], "hincrbyfloat", true, args[2], sum)
	return err
}
