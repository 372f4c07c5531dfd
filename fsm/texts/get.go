package texts

import (
	"strconv"

	"baton/fsm/command"
	"baton/fsm/internal/lifetime"
	"baton/fsm/settings"
	"baton/internal/resp"
	"baton/internal/wire"
)

// reply writes the bytes of s from start up to end.
func reply(out *resp.Writer, s *String, start, end int) {
	if s.pages == nil {
		out.Bulk(s.flat[start:end])
		return
	}
	if out.Full() {
		return
	}
	out.Raw("$" + strconv.Itoa(end-start) + "\r\n")
	out.Buf = wire.Grow(out.Buf, end-start+len("\r\n"))
	for _, chunk := range s.Chunks(start, end) {
		out.Buf = append(out.Buf, chunk...)
	}
	out.Raw("\r\n")
}

// replyWithKey writes the string at key, or a null, unless the key has another type.
func replyWithKey(tx *command.Tx, key []byte) (found bool, err error) {
	s, err := command.Read[*String](tx, key)
	switch {
	case err != nil:
		return false, err
	case s == nil:
		tx.Out.Null()
	default:
		reply(tx.Out, s, 0, s.Len())
	}
	return s != nil, nil
}

func get(tx *command.Tx, args [][]byte) error {
	_, err := replyWithKey(tx, args[1])
	return err
}

func mget(tx *command.Tx, args [][]byte) error {
	tx.Out.Array(len(args) - 1)
	for _, key := range args[1:] {
		if _, err := replyWithKey(tx, key); err != nil {
			tx.Out.Null()
		}
	}
	return nil
}

func getDel(tx *command.Tx, args [][]byte) error {
	found, err := replyWithKey(tx, args[1])
	if found {
		remove(tx, args[1])
	}
	return err
}

func getEx(tx *command.Tx, args [][]byte) error {
	key := args[1]
	o, err := lifetime.ParseOptions(args[2:], lifetime.Persist|lifetime.Timed)
	if err != nil {
		return err
	}
	if found, err := replyWithKey(tx, key); !found {
		return err
	}
	switch expireAtMs, err := o.ExpireAtMs(tx, args[0], 1); {
	case err != nil:
		return err
	case expireAtMs > tx.ExpiryClockMs():
		tx.SetExpiry(key, expireAtMs)
		tx.Changed(key, settings.EventGeneric, "expire")
	case expireAtMs != 0:
		remove(tx, key)
	case o.Has(lifetime.Persist) && tx.Lookup(key).ExpireAtMs != 0:
		tx.SetExpiry(key, 0)
		tx.Changed(key, settings.EventGeneric, "persist")
	}
	return nil
}

func strlen(tx *command.Tx, args [][]byte) error {
	s, err := command.Read[*String](tx, args[1])
	tx.Out.Int(s.Len())
	return err
}
