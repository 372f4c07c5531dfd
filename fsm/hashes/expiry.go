package hashes

import (
	"slices"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/internal/lifetime"
	"baton/fsm/settings"
)

const errFieldCount command.Error = "ERR numfields should be greater than 0 and match the provided number of fields"

// What HEXPIRE and HPERSIST reply for a field that exists.
const (
	refused = 0
	changed = 1
	deleted = 2
)

// retimeNs is the work of changing a field's time, besides finding the field.
const retimeNs = 700

// parseFields reads "FIELDS count" and returns the rest, which must be width
// arguments for each field.
func parseFields(args [][]byte, width int, mismatch command.Error) ([][]byte, error) {
	if len(args) < 2 {
		return nil, mismatch
	}
	count, err := command.ParseInt(args[1])
	switch rest := len(args) - 2; {
	case err != nil:
	case rest == 0 || rest%width != 0 || count != int64(rest/width):
		err = mismatch
	case !command.Is(args[0], "fields"):
		err = command.ErrSyntax
	}
	return args[2:], err
}

// cutAtFields parts the options from the FIELDS clause that follows them. It
// returns neither if there is no such clause.
func cutAtFields(args [][]byte) (options, clause [][]byte) {
	at := slices.IndexFunc(args[:len(args)-1], func(arg []byte) bool { return command.Is(arg, "fields") })
	if at < 0 {
		return nil, nil
	}
	return args[:at], args[at:]
}

// parseOptionsAndFields reads what follows the key of HGETEX or HSETEX.
func parseOptionsAndFields(args [][]byte, allowed lifetime.Words, width int) (o lifetime.Options, fields [][]byte, err error) {
	options, clause := cutAtFields(args)
	if o, err = lifetime.ParseOptions(options, allowed); err == nil {
		fields, err = parseFields(clause, width, errFieldCount)
	}
	return o, fields, err
}

// retiming gives fields of one hash the same expiry time.
type retiming struct {
	tx      *command.Tx
	key     []byte
	hash    *Hash
	atMs    int64 // 0 for never
	past    bool  // so the fields are deleted
	changes int
}

// apply changes a field that is present and returns HEXPIRE's reply for it.
func (r *retiming) apply(field []byte) int {
	r.tx.Spent.WorkNs += retimeNs
	switch {
	case r.past:
		r.hash.Delete(field)
		r.changes++
		return deleted
	case r.atMs == 0 && r.hash.ExpiryMs(field) == 0:
		return lifetime.ForEver
	}
	r.hash.SetExpiry(field, r.atMs)
	r.changes++
	return changed
}

func (r *retiming) finish() {
	switch {
	case r.changes == 0:
	case r.past:
		r.tx.Host.FieldsExpired(r.changes)
		r.tx.Changed(r.key, settings.EventHash, "hexpired")
	case r.atMs == 0:
		r.tx.Changed(r.key, settings.EventHash, "hpersist")
	default:
		r.tx.Changed(r.key, settings.EventHash, "hexpire")
	}
}

// replyForEach is the rest of HEXPIRE and HPERSIST.
func (r *retiming) replyForEach(fields [][]byte, conditions lifetime.Conditions) (err error) {
	if r.hash, err = edit(r.tx, r.key); err != nil {
		return err
	}
	out, view := r.tx.Out, r.hash.AsOf(r.tx.ExpiryClockMs())
	out.Array(len(fields))
	for _, field := range fields {
		switch {
		case !view.Has(field):
			out.Int(lifetime.Missing)
		case !conditions.Allow(r.hash.ExpiryMs(field), r.atMs):
			out.Int(refused)
		default:
			out.Int(r.apply(field))
		}
	}
	r.finish()
	return nil
}

// hexpire makes the handler of HEXPIRE, HPEXPIRE, HEXPIREAT or HPEXPIREAT.
func hexpire(scale lifetime.Scale) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		options, clause := cutAtFields(args[3:])
		conditions, err := lifetime.ParseConditions(options)
		if err != nil {
			return err
		}
		fields, err := parseFields(clause, 1, errFieldCount)
		if err != nil {
			return err
		}
		atMs, err := scale.Parse(tx, args[0], args[2], 0)
		if err != nil {
			return err
		}
		r := retiming{tx: tx, key: args[1], atMs: atMs, past: atMs <= tx.ExpiryClockMs()}
		return r.replyForEach(fields, conditions)
	}
}

func hpersist(tx *command.Tx, args [][]byte) error {
	fields, err := parseFields(args[2:], 1, errFieldCount)
	if err != nil {
		return err
	}
	r := retiming{tx: tx, key: args[1]}
	return r.replyForEach(fields, lifetime.Conditions{})
}

// httl makes the handler of HTTL, HPTTL, HEXPIRETIME or HPEXPIRETIME.
func httl(scale lifetime.Scale) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		fields, err := parseFields(args[2:], 1, command.ErrSyntax)
		if err != nil {
			return err
		}
		view, err := read(tx, args[1])
		tx.Out.Array(len(fields))
		for _, field := range fields {
			if view.Has(field) {
				scale.Reply(tx, view.hash.ExpiryMs(field))
			} else {
				tx.Out.Int(lifetime.Missing)
			}
		}
		return err
	}
}

func hgetex(tx *command.Tx, args [][]byte) error {
	o, fields, err := parseOptionsAndFields(args[2:], lifetime.Persist|lifetime.Timed, 1)
	if err != nil {
		return err
	}
	r := retiming{tx: tx, key: args[1]}
	if r.hash, err = edit(tx, r.key); err != nil {
		return err
	}
	if r.atMs, err = o.ExpireAtMs(tx, args[0], 0); err != nil {
		return err
	}
	r.past = o.Has(lifetime.Timed) && r.atMs <= tx.ExpiryClockMs()
	err = getAndChange(tx, r.hash, fields, func(field []byte) {
		if o.Given != 0 {
			r.apply(field)
		}
	})
	r.finish()
	return err
}

func hsetex(tx *command.Tx, args [][]byte) error {
	const allowed = lifetime.NX | lifetime.XX | lifetime.FNX | lifetime.FXX | lifetime.KeepTTL | lifetime.Timed
	o, pairs, err := parseOptionsAndFields(args[2:], allowed, 2)
	if err != nil {
		return err
	}
	r := retiming{tx: tx, key: args[1]}
	view, err := read(tx, r.key)
	if err != nil || !o.Admit(view.Len() > 0) {
		tx.Out.Int(0)
		return err
	}
	if r.atMs, err = o.ExpireAtMs(tx, args[0], 0); err != nil {
		return err
	}
	for i := 0; i < len(pairs) && o.Has(lifetime.FNX|lifetime.FXX); i += 2 {
		if view.Has(pairs[i]) != o.Has(lifetime.FXX) {
			tx.Out.Int(0)
			return nil
		}
	}
	tx.Out.Int(1)
	if r.hash, _, err = put(tx, r.key, "hset", o.Has(lifetime.KeepTTL), pairs...); err != nil || !o.Has(lifetime.Timed) {
		return err
	}
	if r.past = r.atMs <= tx.ExpiryClockMs(); r.past {
		tx.Notify(r.key, settings.EventHash, "hexpire")
	}
	for pair := range slices.Chunk(pairs, 2) {
		r.apply(pair[0])
	}
	r.finish()
	return nil
}

// RemoveExpired deletes up to most of the expired fields of the hash at key,
// which must have some, and returns how many.
func RemoveExpired(tx *command.Tx, key []byte, most int) (removed int) {
	db := tx.Store()
	h, _ := db.Edit(key, db.Get(key)).Value.(*Hash)
	for ; removed < most && h.times.AnyPassed(tx.ExpiryClockMs()); removed++ {
		field, _ := h.times.At(0)
		h.Delete(collection.Lend(field))
	}
	tx.Host.FieldsExpired(removed)
	tx.Changed(key, settings.EventExpired, "hexpired")
	return removed
}
