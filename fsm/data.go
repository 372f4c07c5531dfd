package fsm

import (
	"io"

	"baton/blocking"
	"baton/fsm/command"
	"baton/fsm/internal/dump"
	"baton/fsm/keyspace"
	"baton/fsm/script"
	"baton/internal/rdb"
	"baton/internal/wire"
)

// ReadData goes through the keys of a snapshot, as a cluster restored from it
// would have them: without what has expired, and with the popped elements that no
// client has confirmed. It returns the code of the function libraries.
//
// It holds one key at a time, besides those that get elements back, which come
// last. What visit is given is only lent, and is sound only if there is no error.
func ReadData(snapshot io.Reader, visit func(db int, key []byte, expiresAtMs int64, value *rdb.Value) error) (libraries []string, err error) {
	m := New(NewTable())
	offer := func(db int, key []byte, it *keyspace.Item) error {
		if it.Expired(m.nowMs()) {
			return nil
		}
		return visit(db, key, it.ExpireAtMs, dump.Describe(it.Value, m.nowMs()))
	}
	err = m.load(snapshot, func(d *wire.Decoder) {
		lent := m.lentKeys()
		keyspace.DecodeItems(d, valueDecoders(), func(db int, key []byte, it keyspace.Item) {
			if lent[blocking.Key{DB: db, Name: wire.View(key)}] {
				m.keyspace[db].Put(key, it.Value, it.ExpireAtMs, it.WrittenAtMs)
			} else {
				d.Fail(offer(db, key, &it))
			}
		})
	})
	if err != nil {
		return nil, err
	}
	m.begin(Stamp{}, false)
	for _, box := range m.mailboxes.ordered {
		m.hangUpAll(box.id)
	}
	m.pause = Pause{}
	m.putBackLoans()
	for db, store := range m.keyspace {
		for key, it := range store.All() {
			if err := offer(db, []byte(key), it); err != nil {
				return nil, err
			}
		}
	}
	return command.StateOf[*script.Store](&m.tx).Libraries(), nil
}

// lentKeys returns the keys that loans would go back to.
func (m *Machine) lentKeys() map[blocking.Key]bool {
	keys := map[blocking.Key]bool{}
	for _, loan := range m.loans.All() {
		if undo := decodeCommand(&wire.Cursor{Rest: loan.Undo}, nil); len(undo) > 1 {
			keys[blocking.Key{DB: loan.DB, Name: string(undo[1])}] = true
		}
	}
	return keys
}
