package zsets

import (
	"slices"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/fsm/settings"
	"baton/internal/resp"
)

// end is the end of a sorted set to pop from. Its value is the event of a pop.
type end string

const (
	lowest  end = "zpopmin"
	highest end = "zpopmax"
)

// popFirst pops up to count members from the first of keys that exists, and
// returns that key. It pops nothing if none does.
func popFirst(tx *command.Tx, keys [][]byte, from end, count int) (key []byte, popped []scored, err error) {
	for _, key := range keys {
		z, err := command.Edit[*SortedSet](tx, key)
		if err != nil {
			return nil, nil, err
		}
		if z == nil || count == 0 {
			continue
		}
		start, count := 0, min(count, z.Len())
		if from == highest {
			start = z.Len() - count
		}
		if count > 1 {
			if err := tx.CheckPop(z.Range(start, count)); err != nil {
				return nil, nil, err
			}
		}
		tx.ChargeSeeks(count)
		popped = make([]scored, count)
		for i := range popped {
			if from == lowest {
				popped[i] = z.removeAt(0)
			} else {
				popped[i] = z.removeAt(z.Len() - 1)
			}
		}
		tx.Changed(key, settings.EventSortedSet, string(from))
		if tx.Redelivers(key) {
			tx.GiveBack(giveBackArgs(key, popped)...)
		}
		return key, popped, nil
	}
	return nil, nil, nil
}

func zpop(from end) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		count, counted, err := collection.ParsePopCount(args[2:])
		if err != nil {
			return err
		}
		_, popped, err := popFirst(tx, args[1:2], from, count)
		switch {
		case err != nil:
		case counted || len(popped) == 0:
			writeMembers(tx, len(popped), slices.Values(popped), true)
		default:
			tx.Out.Array(2)
			writeMember(tx, popped[0], true)
		}
		return err
	}
}

// multiPop is a pop from the first of several keys.
type multiPop struct {
	keys  [][]byte
	from  end
	count int
}

// parseMultiPop reads the arguments of ZMPOP, from numkeys on.
func parseMultiPop(args [][]byte) (multiPop, error) {
	keyCount, err := command.ParseAtLeast(args[0], 1, collection.ErrKeyCount)
	if err != nil {
		return multiPop{}, err
	}
	rest := args[1:]
	if keyCount >= int64(len(rest)) {
		return multiPop{}, command.ErrSyntax
	}
	pop, options := multiPop{rest[:keyCount], lowest, 1}, rest[keyCount+1:]
	if command.Is(rest[keyCount], "max") {
		pop.from = highest
	} else if !command.Is(rest[keyCount], "min") {
		return multiPop{}, command.ErrSyntax
	}
	if len(options) >= 2 && command.Is(options[0], "count") {
		count, err := command.ParseAtLeast(options[1], 1, "ERR count should be greater than 0")
		if err != nil {
			return multiPop{}, err
		}
		pop.count, options = int(count), options[2:]
	}
	if len(options) > 0 {
		return multiPop{}, command.ErrSyntax
	}
	return pop, nil
}

// writeMany writes the reply of ZMPOP, whose members are pairs in RESP2 too.
func writeMany(tx *command.Tx, key []byte, popped []scored) {
	tx.Out.Array(2)
	tx.Out.Bulk(key)
	tx.Out.Array(len(popped))
	for _, s := range popped {
		tx.Out.Array(2)
		writeMember(tx, s, true)
	}
}

// writeOne writes the reply of BZPOPMIN.
func writeOne(tx *command.Tx, key []byte, popped []scored) {
	tx.Out.Array(3)
	tx.Out.Bulk(key)
	writeMember(tx, popped[0], true)
}

func zmpop(tx *command.Tx, args [][]byte) error {
	pop, err := parseMultiPop(args[1:])
	if err != nil {
		return err
	}
	key, popped, err := popFirst(tx, pop.keys, pop.from, pop.count)
	if len(popped) == 0 {
		tx.Out.NullArray()
	} else {
		writeMany(tx, key, popped)
	}
	return err
}

func bzmpop(tx *command.Tx, args [][]byte) error {
	pop, err := parseMultiPop(args[2:])
	if err != nil {
		return err
	}
	return pop.orWait(tx, args, args[1], writeMany)
}

func bzpop(from end) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		last := len(args) - 1
		return multiPop{args[1:last], from, 1}.orWait(tx, args, args[last], writeOne)
	}
}

// orWait pops and replies, or makes the client wait to run args again.
func (p multiPop) orWait(tx *command.Tx, args [][]byte, timeout []byte, reply func(*command.Tx, []byte, []scored)) error {
	deadlineMs, err := tx.DeadlineInSeconds(timeout)
	if err != nil {
		return err
	}
	key, popped, err := popFirst(tx, tx.Candidates(p.keys), p.from, p.count)
	if err != nil {
		return err
	}
	if len(popped) == 0 {
		return tx.Block(command.Wait{Keys: p.keys, Kind: keyspace.SortedSet, DeadlineMs: deadlineMs, Args: args})
	}
	reply(tx, key, popped)
	if !tx.Redelivers(key) { // or popFirst has
		tx.GiveBack(giveBackArgs(key, popped)...)
	}
	return nil
}

// giveBackArgs returns the command that restores popped members. NX lets a member that
// was added again meanwhile keep its newer score.
func giveBackArgs(key []byte, popped []scored) [][]byte {
	args := append(make([][]byte, 0, 3+2*len(popped)), collection.Lend("ZADD"), key, collection.Lend("NX"))
	for _, s := range popped {
		args = append(args, resp.AppendDouble(nil, s.score), collection.Lend(s.member))
	}
	return args
}
