package texts

import (
	"bytes"
	"math"

	"baton/fsm/command"
	"baton/fsm/internal/lifetime"
	"baton/fsm/keyspace"
	"baton/fsm/settings"
)

const msetExWords = lifetime.NX | lifetime.XX | lifetime.KeepTTL | lifetime.Timed

// setWords returns the options that SET knows.
func setWords(ifEq bool) lifetime.Words {
	if ifEq {
		return msetExWords | lifetime.Get | lifetime.IfEq
	}
	return msetExWords | lifetime.Get
}

func set(tx *command.Tx, args [][]byte) error {
	o, err := lifetime.ParseOptions(args[3:], setWords(tx.Rules.SetIfEqual))
	if err != nil {
		return err
	}
	return setWith(tx, args[0], args[1], args[2], o)
}

func setFor(unit lifetime.Words) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		return setWith(tx, args[0], args[1], args[3], lifetime.Options{Given: unit, Time: args[2]})
	}
}

func getSet(tx *command.Tx, args [][]byte) error {
	return setWith(tx, args[0], args[1], args[2], lifetime.Options{Given: lifetime.Get})
}

func setWith(tx *command.Tx, commandName, key, value []byte, o lifetime.Options) error {
	expireAtMs, err := o.ExpireAtMs(tx, commandName, 1)
	if err != nil {
		return err
	}
	if err := tx.CheckValueSize(int64(len(value))); err != nil {
		return err
	}
	old := tx.Lookup(key)
	admitted := o.Admit(old != nil)
	if o.Has(lifetime.IfEq) {
		if admitted, err = holds(tx, key, o.Expected); err != nil {
			return err
		}
	}
	switch {
	case o.Has(lifetime.Get):
		if _, err := replyWithKey(tx, key); err != nil {
			return err
		}
	case admitted:
		tx.Out.OK()
	default:
		tx.Out.Null()
	}
	if admitted {
		replace(tx, key, value, old, o, expireAtMs)
	}
	return nil
}

// holds reports whether key is a string with the expected bytes.
func holds(tx *command.Tx, key, expected []byte) (bool, error) {
	s, err := command.Read[*String](tx, key)
	return s != nil && s.Len() == len(expected) && bytes.Equal(s.Bytes(), expected), err
}

// replace stores a value in the place of old, the item at key or nil, for as long as the options say.
func replace(tx *command.Tx, key, value []byte, old *keyspace.Item, o lifetime.Options, expireAtMs int64) {
	switch {
	case o.Has(lifetime.KeepTTL) && old != nil:
		store(tx, key, value, old.ExpireAtMs)
	case expireAtMs == 0:
		store(tx, key, value, 0)
	case expireAtMs <= tx.ExpiryClockMs():
		remove(tx, key)
	default:
		store(tx, key, value, expireAtMs)
		tx.Notify(key, settings.EventGeneric, "expire")
	}
}

func delIfEq(tx *command.Tx, args [][]byte) error {
	equal, err := holds(tx, args[1], args[2])
	if equal {
		remove(tx, args[1])
	}
	tx.Out.Flag(equal)
	return err
}

func store(tx *command.Tx, key, value []byte, expireAtMs int64) {
	tx.Put(key, New(value), expireAtMs)
	tx.Changed(key, settings.EventString, "set")
}

func remove(tx *command.Tx, key []byte) {
	if tx.Delete(key) {
		tx.Changed(key, settings.EventGeneric, "del")
	}
}

func mset(tx *command.Tx, args [][]byte) error {
	if err := checkPairs(tx, args); err != nil {
		return err
	}
	storePairs(tx, args)
	tx.Out.OK()
	return nil
}

func msetNX(tx *command.Tx, args [][]byte) error {
	if err := checkPairs(tx, args); err != nil {
		return err
	}
	for i := 1; i < len(args); i += 2 {
		if tx.Lookup(args[i]) != nil {
			tx.Out.Int(0)
			return nil
		}
	}
	storePairs(tx, args)
	tx.Out.Int(1)
	return nil
}

// cutPairs parts the keys and values of MSETEX from its options.
func cutPairs(args [][]byte) (pairs, options [][]byte, err error) {
	count, err := command.ParseRange(args[1], 1, math.MaxInt32)
	if err != nil {
		return nil, nil, command.Error("ERR invalid numkeys value or out of range")
	}
	if args = args[2:]; count > int64(len(args)/2) {
		return nil, nil, command.ErrSyntax
	}
	return args[:2*count], args[2*count:], nil
}

func msetEx(tx *command.Tx, args [][]byte) error {
	pairs, options, err := cutPairs(args)
	if err != nil {
		return err
	}
	o, err := lifetime.ParseOptions(options, msetExWords)
	if err != nil {
		return err
	}
	expireAtMs, err := o.ExpireAtMs(tx, args[0], 1)
	if err != nil {
		return err
	}
	if err := checkValues(tx, pairs); err != nil {
		return err
	}
	for i := 0; i < len(pairs) && o.Has(lifetime.NX|lifetime.XX); i += 2 {
		if !o.Admit(tx.Lookup(pairs[i]) != nil) {
			tx.Out.Int(0)
			return nil
		}
	}
	for ; len(pairs) > 0; pairs = pairs[2:] {
		replace(tx, pairs[0], pairs[1], tx.Lookup(pairs[0]), o, expireAtMs)
	}
	tx.Out.Int(1)
	return nil
}

func checkPairs(tx *command.Tx, args [][]byte) error {
	if len(args)%2 == 0 {
		return command.ErrArity(command.Keyword(args[0]))
	}
	return checkValues(tx, args[1:])
}

func checkValues(tx *command.Tx, pairs [][]byte) error {
	for i := 1; i < len(pairs); i += 2 {
		if err := tx.CheckValueSize(int64(len(pairs[i]))); err != nil {
			return err
		}
	}
	return nil
}

func storePairs(tx *command.Tx, args [][]byte) {
	for i := 1; i < len(args); i += 2 {
		tx.Lookup(args[i]) // announces the expiry of what is replaced
		store(tx, args[i], args[i+1], 0)
	}
}
