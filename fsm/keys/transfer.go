package keys

import (
	"bytes"

	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/fsm/settings"
)

const errSameKey command.Error = "ERR source and destination objects are the same"

// cloneNs returns the work of a clone. It copies a small value whole, and a few
// pieces of a large one when that first changes.
func cloneNs(sizeBytes int64) int {
	const smallBytes, piecesNs = 80 << 10, 15_000
	if sizeBytes > smallBytes {
		return piecesNs
	}
	return int(sizeBytes)
}

// destination is the key that RENAME, COPY or MOVE writes.
type destination struct {
	db      int
	key     []byte
	replace bool
}

// selecting selects d's database and returns the function that selects the old one again.
func (d destination) selecting(tx *command.Tx) (restore func()) {
	selected := tx.DB
	tx.DB = d.db
	return func() { tx.DB = selected }
}

func (d destination) is(tx *command.Tx, key []byte) bool {
	return d.db == tx.DB && bytes.Equal(d.key, key)
}

// put stores a copy of an item, unless the key is taken and may not be replaced.
func (d destination) put(tx *command.Tx, it *keyspace.Item) bool {
	defer d.selecting(tx)()
	if !d.replace && tx.Lookup(d.key) != nil {
		return false
	}
	tx.Charge(cloneNs(it.SizeBytes()))
	tx.Delete(d.key) // so that the key is announced as new
	tx.Put(d.key, it.Value.Clone(), it.ExpireAtMs)
	return true
}

func (d destination) changed(tx *command.Tx, event string) {
	defer d.selecting(tx)()
	tx.Changed(d.key, settings.EventGeneric, event)
}

// take moves it, the item at key, to d and reports whether it could.
func (d destination) take(tx *command.Tx, key []byte, it *keyspace.Item, verb string) bool {
	if d.is(tx, key) || !d.put(tx, it) {
		return false
	}
	remove(tx, key, verb+"_from")
	d.changed(tx, verb+"_to")
	return true
}

func rename(tx *command.Tx, args [][]byte) error {
	it := tx.Lookup(args[1])
	if it == nil {
		return command.ErrNoSuchKey
	}
	destination{db: tx.DB, key: args[2], replace: true}.take(tx, args[1], it, "rename")
	tx.Out.OK()
	return nil
}

func renamenx(tx *command.Tx, args [][]byte) error {
	it := tx.Lookup(args[1])
	if it == nil {
		return command.ErrNoSuchKey
	}
	tx.Out.Flag(destination{db: tx.DB, key: args[2]}.take(tx, args[1], it, "rename"))
	return nil
}

func move(tx *command.Tx, args [][]byte) error {
	db, err := command.ParseDB(args[2])
	if err != nil {
		return err
	}
	if db == tx.DB {
		return errSameKey
	}
	it := tx.Lookup(args[1])
	tx.Out.Flag(it != nil && destination{db: db, key: args[1]}.take(tx, args[1], it, "move"))
	return nil
}

func copyKey(tx *command.Tx, args [][]byte) (err error) {
	to := destination{db: tx.DB, key: args[2]}
	for options := args[3:]; len(options) > 0; options = options[1:] {
		switch {
		case command.Is(options[0], "replace"):
			to.replace = true
		case command.Is(options[0], "db") && len(options) > 1:
			options = options[1:]
			if to.db, err = command.ParseDB(options[0]); err != nil {
				return err
			}
		default:
			return command.ErrSyntax
		}
	}
	if to.is(tx, args[1]) {
		return errSameKey
	}
	it := tx.Lookup(args[1])
	copied := it != nil && to.put(tx, it)
	if copied {
		to.changed(tx, "copy_to")
	}
	tx.Out.Flag(copied)
	return nil
}
