package keys

import (
	"math"

	"baton/fsm/command"
	"baton/fsm/internal/lifetime"
	"baton/fsm/settings"
)

// expire makes the handler of EXPIRE, PEXPIRE, EXPIREAT or PEXPIREAT.
func expire(scale lifetime.Scale) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		conditions, err := lifetime.ParseConditions(args[3:])
		if err != nil {
			return err
		}
		atMs, err := scale.Parse(tx, args[0], args[2], math.MinInt64)
		if err != nil {
			return err
		}
		key := args[1]
		it := tx.Lookup(key)
		allowed := it != nil && conditions.Allow(it.ExpireAtMs, atMs)
		switch {
		case !allowed:
		case atMs <= tx.ExpiryClockMs():
			remove(tx, key, "del")
		default:
			tx.SetExpiry(key, atMs)
			tx.Changed(key, settings.EventGeneric, "expire")
		}
		tx.Out.Flag(allowed)
		return nil
	}
}

// report makes the handler of TTL, PTTL, EXPIRETIME or PEXPIRETIME.
func report(scale lifetime.Scale) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		if it := tx.Lookup(args[1]); it != nil {
			scale.Reply(tx, it.ExpireAtMs)
		} else {
			tx.Out.Int(lifetime.Missing)
		}
		return nil
	}
}

func persist(tx *command.Tx, args [][]byte) error {
	it := tx.Lookup(args[1])
	expiring := it != nil && it.ExpireAtMs != 0
	if expiring {
		tx.SetExpiry(args[1], 0)
		tx.Changed(args[1], settings.EventGeneric, "persist")
	}
	tx.Out.Flag(expiring)
	return nil
}
