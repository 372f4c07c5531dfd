package lists

import (
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/fsm/settings"
)

// pop is LPOP and RPOP.
func (e end) pop(tx *command.Tx, args [][]byte) error {
	switch len(args) {
	case 2:
		return e.popOne(tx, args[1])
	case 3:
		return e.popCount(tx, args[1], args[2])
	}
	return command.ErrArity(e.popName())
}

func (e end) popOne(tx *command.Tx, key []byte) error {
	l, err := command.Edit[*List](tx, key)
	if l == nil {
		tx.Out.Null()
		return err
	}
	tx.Out.Bulk(l.peek(e))
	e.popped(tx, key, l, 1)
	return nil
}

func (e end) popCount(tx *command.Tx, key, countArg []byte) error {
	count, err := command.ParseAtLeast(countArg, 0, command.ErrNotPositive)
	if err != nil {
		return err
	}
	l, err := command.Edit[*List](tx, key)
	if l == nil {
		tx.Out.NullArray()
		return err
	}
	return e.popArray(tx, key, l, l.atMost(count))
}

func (l *List) atMost(count int64) int { return int(min(count, int64(l.Len()))) }

func (e end) popArray(tx *command.Tx, key []byte, l *List, count int) error {
	if err := tx.CheckPop(l.walk(e, 0, count)); err != nil {
		return err
	}
	if replyRange(tx, l, e, 0, count); count > 0 {
		e.popped(tx, key, l, count)
	}
	return nil
}

// popped removes the elements that have just been handed over.
func (e end) popped(tx *command.Tx, key []byte, l *List, count int) {
	if tx.Redelivers(key) {
		e.giveBack(tx, key, l, count)
	}
	l.drop(e, count)
	tx.Changed(key, settings.EventList, e.popName())
}

// giveBackIfUnsent covers a blocking pop that redelivery does not.
func (e end) giveBackIfUnsent(tx *command.Tx, key []byte, l *List, count int) {
	if !tx.Redelivers(key) {
		e.giveBack(tx, key, l, count)
	}
}

// giveBack names the push that would undo a pop of count elements.
func (e end) giveBack(tx *command.Tx, key []byte, l *List, count int) {
	undo := append(make([][]byte, 0, 2+count), []byte(e.pushName()), key)
	for element := range l.walk(e.opposite(), l.Len()-count, count) {
		undo = append(undo, element)
	}
	tx.GiveBack(undo...)
}

// firstList returns the first of keys that exists, ready to be changed.
func firstList(tx *command.Tx, keys [][]byte) ([]byte, *List, error) {
	for _, key := range keys {
		if l, err := command.Edit[*List](tx, key); l != nil || err != nil {
			return key, l, err
		}
	}
	return nil, nil, nil
}

func waitForList(tx *command.Tx, keys [][]byte, deadlineMs int64, args [][]byte) error {
	return tx.Block(command.Wait{Keys: keys, Kind: keyspace.List, DeadlineMs: deadlineMs, Args: args})
}

// blockingPop is BLPOP and BRPOP.
func (e end) blockingPop(tx *command.Tx, args [][]byte) error {
	deadlineMs, err := parseDeadline(tx, args[len(args)-1])
	if err != nil {
		return err
	}
	keys := args[1 : len(args)-1]
	key, l, err := firstList(tx, tx.Candidates(keys))
	if err != nil {
		return err
	}
	if l == nil {
		return waitForList(tx, keys, deadlineMs, args)
	}
	e.giveBackIfUnsent(tx, key, l, 1)
	tx.Out.Array(2)
	tx.Out.Bulk(key)
	tx.Out.Bulk(l.peek(e))
	e.popped(tx, key, l, 1)
	return nil
}

// parseDeadline reads a timeout. A waiter that runs again keeps its first
// deadline, and must not fail because a huge timeout no longer fits the clock.
func parseDeadline(tx *command.Tx, arg []byte) (deadlineMs int64, err error) {
	if tx.ReadyKey != nil {
		return 0, nil
	}
	return tx.DeadlineInSeconds(arg)
}

// multiPop is the arguments that LMPOP and BLMPOP share.
type multiPop struct {
	keys  [][]byte
	from  end
	count int64
}

// parseMultiPop reads the arguments from numkeys on.
func parseMultiPop(args [][]byte) (multiPop, error) {
	keyCount, err := command.ParseAtLeast(args[0], 1, "ERR numkeys should be greater than 0")
	if err != nil {
		return multiPop{}, err
	}
	if keyCount >= int64(len(args)-1) {
		return multiPop{}, command.ErrSyntax
	}
	p, options := multiPop{keys: args[1 : 1+keyCount], count: 1}, args[2+keyCount:]
	if p.from, err = parseEnd(args[1+keyCount]); err != nil {
		return p, err
	}
	if len(options) >= 2 && command.Is(options[0], "count") {
		if p.count, err = command.ParseAtLeast(options[1], 1, "ERR count should be greater than 0"); err != nil {
			return p, err
		}
		options = options[2:]
	}
	if len(options) > 0 {
		return p, command.ErrSyntax
	}
	return p, nil
}

func (p multiPop) take(tx *command.Tx, key []byte, l *List) error {
	tx.Out.Array(2)
	tx.Out.Bulk(key)
	return p.from.popArray(tx, key, l, l.atMost(p.count))
}

func lmpop(tx *command.Tx, args [][]byte) error {
	p, err := parseMultiPop(args[1:])
	if err != nil {
		return err
	}
	key, l, err := firstList(tx, p.keys)
	if l == nil {
		tx.Out.NullArray()
		return err
	}
	return p.take(tx, key, l)
}

func blmpop(tx *command.Tx, args [][]byte) error {
	p, err := parseMultiPop(args[2:])
	if err != nil {
		return err
	}
	deadlineMs, err := parseDeadline(tx, args[1])
	if err != nil {
		return err
	}
	key, l, err := firstList(tx, tx.Candidates(p.keys))
	if err != nil {
		return err
	}
	if l == nil {
		return waitForList(tx, p.keys, deadlineMs, args)
	}
	count := l.atMost(p.count)
	if err := tx.CheckPop(l.walk(p.from, 0, count)); err != nil { // or there would be an undo without a pop
		return err
	}
	p.from.giveBackIfUnsent(tx, key, l, count)
	return p.take(tx, key, l)
}
