package dump

import (
	"errors"
	"math"

	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/fsm/settings"
	"baton/internal/rdb"
)

// maxValueBytes bounds a payload that DUMP makes, and what RESTORE unpacks from
// one: a few bytes of it can stand for a hundred times as many, or far more in a stream.
const maxValueBytes = 256 << 20

// The work for each byte that a value is charged in memory, and that a payload unpacks to.
const (
	dumpNsPerByte    = 2
	restoreNsPerByte = 10
)

// Commands returns the rows of this family.
func Commands() []command.Command {
	return command.InGroup(command.GroupGeneric, []command.Command{
		{
			Name: "dump", Arity: 2, Flags: command.ReadOnly, Keys: command.Key(1, command.R), Since: 2, Syntax: "key",
			Summary: "Returns a key's value in the RDB format, which RESTORE takes.", Run: dump,
		},
		{
			Name: "restore", Arity: -4, Flags: command.Write | command.Grows | command.Dangerous, Keys: command.Key(1, command.W), Since: 2,
			Syntax:  "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
			Summary: "Creates a key from what DUMP returned here, or in Redis or Valkey.", Run: restore,
		},
	})
}

func dump(tx *command.Tx, args [][]byte) error {
	it := tx.Lookup(args[1])
	if it == nil {
		tx.Out.Null()
		return nil
	}
	tx.Charge(int(min(it.SizeBytes(), 4*maxValueBytes)) * dumpNsPerByte)
	value := Describe(it.Value, tx.ExpiryClockMs())
	payload, fits := rdb.AppendPayload(nil, value, value.Version(), maxValueBytes)
	if !fits {
		return command.Limitf("", "ERR the payload is larger than the limit of %d bytes: use baton export", maxValueBytes)
	}
	tx.Out.Bulk(payload)
	return nil
}

// options is what follows the payload. Nothing is evicted by use, so FREQ is only checked.
type options struct {
	replace, absolute bool
	idleSeconds, freq int64 // -1 if not given
}

func parseOptions(args [][]byte) (o options, err error) {
	o.idleSeconds, o.freq = -1, -1
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case command.Is(args[0], "replace"):
			o.replace = true
		case command.Is(args[0], "absttl"):
			o.absolute = true
		case command.Is(args[0], "idletime") && len(args) > 1 && o.freq == -1:
			args = args[1:]
			o.idleSeconds, err = parseUpTo(args[0], math.MaxInt64, "ERR Invalid IDLETIME value, must be >= 0")
		case command.Is(args[0], "freq") && len(args) > 1 && o.idleSeconds == -1:
			args = args[1:]
			o.freq, err = parseUpTo(args[0], math.MaxUint8, "ERR Invalid FREQ value, must be >= 0 and <= 255")
		default:
			err = command.ErrSyntax
		}
	}
	return o, err
}

func parseUpTo(arg []byte, most int64, outOfRange command.Error) (int64, error) {
	n, err := command.ParseInt(arg)
	if err == nil && (n < 0 || n > most) {
		return 0, outOfRange
	}
	return n, err
}

func (o options) parseExpiry(tx *command.Tx, ttl []byte) (atMs int64, err error) {
	switch atMs, err = parseUpTo(ttl, math.MaxInt64, "ERR Invalid TTL value, must be >= 0"); {
	case atMs == 0 || o.absolute:
		return atMs, err
	case atMs > math.MaxInt64-tx.NowMs():
		return 0, command.Error("ERR invalid expire time in 'restore' command")
	}
	return tx.NowMs() + atMs, nil
}

// explain words an error of package rdb for a client. It starts as Valkey's does.
func explain(d *rdb.Decoder, err error) error {
	switch {
	case errors.Is(err, rdb.ErrFooter):
		return command.Errorf("ERR %v", err)
	case errors.Is(err, rdb.ErrTooLarge):
		return command.Limitf("", "ERR the payload is too large for the limit of %d bytes: %v: use baton import", maxValueBytes, err)
	case errors.Is(err, d.Unfit()):
		return command.Limitf(settings.ProtoMaxBulkLen, "ERR the payload is too large: %v", err)
	}
	return command.Errorf("ERR Bad data format: %v", err)
}

func restore(tx *command.Tx, args [][]byte) error {
	key := args[1]
	o, err := parseOptions(args[4:])
	if err != nil {
		return err
	}
	if !o.replace && tx.Lookup(key) != nil {
		return command.Error("BUSYKEY Target key name already exists.")
	}
	var it keyspace.Item
	if it.ExpireAtMs, err = o.parseExpiry(tx, args[2]); err != nil {
		return err
	}
	d := rdb.OpenPayload(args[3], rdb.Limits{ElementBytes: int(tx.Settings.MaxValueBytes), ValueBytes: maxValueBytes})
	it.Value, err = build(tx, d)
	if tx.Charge(len(args[3]) + int(d.SpentBytes())*restoreNsPerByte); err != nil { // a refusal may have taken as long
		return explain(d, err)
	}
	deleted := o.replace && tx.Delete(key)
	switch nowMs := tx.ExpiryClockMs(); {
	case !it.Expired(nowMs) && (it.ExpireAtMs == 0 || it.ExpireAtMs > nowMs):
		tx.Put(key, it.Value, it.ExpireAtMs)
		tx.Changed(key, settings.EventGeneric, "restore")
		if o.idleSeconds > 0 {
			tx.Store().Written(key, tx.Accounted(key), tx.NowMs()-1000*min(o.idleSeconds, tx.NowMs()/1000))
		}
	case deleted:
		tx.Changed(key, settings.EventGeneric, "del")
	}
	tx.Out.OK()
	return nil
}
