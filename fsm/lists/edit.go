package lists

import (
	"baton/fsm/command"
	"baton/fsm/settings"
)

func lset(tx *command.Tx, args [][]byte) error {
	l, err := command.Edit[*List](tx, args[1])
	if err != nil {
		return err
	}
	if l == nil {
		return command.ErrNoSuchKey
	}
	index, inRange, err := l.parseIndex(args[2])
	if err != nil {
		return err
	}
	if !inRange {
		return command.Error("ERR index out of range")
	}
	l.chargeSeek(tx, index)
	tx.Charge(editNs)
	l.set(index, args[3])
	tx.Changed(args[1], settings.EventList, "lset")
	tx.Out.OK()
	return nil
}

func linsert(tx *command.Tx, args [][]byte) error {
	after := command.Is(args[2], "after")
	if !after && !command.Is(args[2], "before") {
		return command.ErrSyntax
	}
	l, err := command.Edit[*List](tx, args[1])
	if l == nil {
		tx.Out.Int(0)
		return err
	}
	var index int
	if (search{from: left, rank: 1, count: 1}).matches(tx, l, args[3], func(pivot int) { index = pivot }) == 0 {
		tx.Out.Int(-1)
		return nil
	}
	if after {
		index++
	}
	tx.Charge(editNs)
	l.insert(index, args[4])
	tx.Changed(args[1], settings.EventList, "linsert")
	tx.Out.Int(l.Len())
	return nil
}

func lrem(tx *command.Tx, args [][]byte) error {
	from, limit, err := parseDirected(args[2])
	if err != nil {
		return err
	}
	l, err := command.Edit[*List](tx, args[1])
	if l == nil {
		tx.Out.Int(0)
		return err
	}
	eachNs := l.searchNs(l.Len(), args[3]) / l.Len()
	removed, passed := l.remove(args[3], from, l.atMost(orAll(limit)))
	if removed > 0 {
		tx.Changed(args[1], settings.EventList, "lrem")
	}
	tx.Charge(passed*eachNs + removed*removalNs + min(removed, 1+passed/64)*editNs)
	tx.Out.Int(removed)
	return nil
}

func ltrim(tx *command.Tx, args [][]byte) error {
	b, err := parseBounds(args)
	if err != nil {
		return err
	}
	l, err := command.Edit[*List](tx, args[1])
	if l != nil {
		first, count := b.within(l)
		l.chargeSeek(tx, first)
		l.chargeSeek(tx, first+count)
		tx.Charge(l.bytesOf(l.Len()-count) / passedBytesPerNs)
		l.drop(left, first)
		l.drop(right, l.Len()-count)
		tx.Changed(args[1], settings.EventList, "ltrim")
	}
	tx.Out.OK()
	return err
}
