package keys

import (
	"baton/fsm/command"
	"baton/fsm/keyspace"
)

// maxRandomDraws bounds how often RANDOMKEY draws an expired key before it
// settles for any live one. Under a pause, drawing does not remove them.
const maxRandomDraws = 100

// visitNs is the work of passing over a key.
const visitNs = 180

// drawNs is the work of finding a key by its rank.
const drawNs = 2000

// expiredKeys collects the expired keys that a pass over the database meets.
type expiredKeys []string

func (e *expiredKeys) note(tx *command.Tx, key string, it *keyspace.Item) bool {
	expired := it.Expired(tx.NowMs())
	if expired {
		*e = append(*e, key)
	}
	return expired
}

// expire follows the pass. It sends a read that left keys out through the log,
// so that no later leader, with a slower clock, shows them again.
func (e expiredKeys) expire(tx *command.Tx) {
	for _, key := range e {
		tx.Lookup([]byte(key))
	}
}

func matchingKeys(tx *command.Tx, args [][]byte) error {
	var expired expiredKeys
	pattern, mark, count := string(args[1]), tx.Out.Mark(), 0
	for key, it := range tx.Store().All() {
		if tx.Charge(visitNs); tx.Out.Full() {
			break
		}
		if tx.Spent.Globs.MatchName(pattern, key) && !expired.note(tx, key, it) {
			tx.Out.BulkString(key)
			count++
		}
	}
	tx.Out.ArrayAt(mark, count)
	expired.expire(tx)
	return tx.Spent.Globs.Err()
}

// anyKind is the type filter of a SCAN without TYPE.
const anyKind = keyspace.Kinds

func parseKind(options [][]byte) (keyspace.Kind, error) {
	switch {
	case command.Is(options[0], "novalues"):
		return 0, command.Error("ERR NOVALUES option can only be used in HSCAN")
	case command.Is(options[0], "noscores"):
		return 0, command.Error("ERR NOSCORES option can only be used in ZSCAN")
	case !command.Is(options[0], "type") || len(options) < 2:
		return 0, command.ErrSyntax
	}
	for kind := range keyspace.Kinds {
		if command.Is(options[1], kind.String()) {
			return kind, nil
		}
	}
	return 0, command.Errorf("ERR unknown type name '%s'", command.Excerpt(options[1]))
}

func scan(tx *command.Tx, args [][]byte) error {
	s, err := command.ParseCursor(args[1])
	if err != nil {
		return err
	}
	kind := anyKind
	err = s.ParseOptions(args[2:], func(options [][]byte) (taken int, err error) {
		kind, err = parseKind(options)
		return 2, err
	})
	if err != nil {
		return err
	}
	var found []string
	var expired expiredKeys
	next := tx.Store().Scan(s.Cursor, s.Count, func(key string, it *keyspace.Item) {
		if tx.Charge(visitNs); (kind == anyKind || kind == it.Value.Kind()) && s.Matches(tx, key) && !expired.note(tx, key, it) {
			found = append(found, key)
		}
	})
	tx.ScanReply(next, found)
	expired.expire(tx)
	return tx.Spent.Globs.Err()
}

func randomKey(tx *command.Tx, _ [][]byte) error {
	db := tx.Store()
	for draws := 0; draws < maxRandomDraws && db.Len() > 0; draws++ {
		tx.Charge(drawNs)
		if key, _ := db.At(tx.Rand.IntN(db.Len())); tx.Lookup([]byte(key)) != nil {
			tx.Out.BulkString(key)
			return nil
		}
	}
	tx.Charge(visitNs * db.Expiring())
	if key, found := anyLiveKey(db, tx.NowMs()); found {
		tx.Out.BulkString(key)
	} else {
		tx.Out.Null()
	}
	return nil
}

func anyLiveKey(db *keyspace.DB, nowMs int64) (key string, found bool) {
	if n := db.Expiring(); n > 0 && n == db.Len() {
		key, atMs := db.ExpiringAt(n - 1)
		return key, atMs >= nowMs
	}
	for key, it := range db.All() {
		if !it.Expired(nowMs) {
			return key, true
		}
	}
	return "", false
}
