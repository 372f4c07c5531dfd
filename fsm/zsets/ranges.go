package zsets

import (
	"cmp"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/settings"
)

// rangeQuery is the arguments of ZRANGE. Its older forms fix the axis and the
// direction in their names, and have no options for them.
type rangeQuery struct {
	axis    axis // 0 until the name or an option sets it
	reverse bool
	stored  bool

	withScores    bool
	offset, count int64
}

func (q *rangeQuery) parseOptions(options [][]byte) (err error) {
	general := q.axis == 0
	q.count = -1
	for ; len(options) > 0 && err == nil; options = options[1:] {
		switch option := options[0]; {
		case !q.stored && command.Is(option, "withscores"):
			q.withScores = true
		case len(options) > 2 && command.Is(option, "limit"):
			q.offset, q.count, err = collection.ParseOffsetAndCount(options[1], options[2])
			options = options[2:]
		case general && !q.reverse && command.Is(option, "rev"):
			q.reverse = true
		case q.axis == 0 && command.Is(option, "byscore"):
			q.axis = byScore
		case q.axis == 0 && command.Is(option, "bylex"):
			q.axis = byLex
		default:
			err = command.ErrSyntax
		}
	}
	switch q.axis = cmp.Or(q.axis, byRank); {
	case err != nil:
	case q.axis == byRank && q.count != -1:
		err = command.Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.axis == byLex && q.withScores:
		err = command.Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	}
	return err
}

// find reads a key, two bounds and options, and returns what they select.
func (q *rangeQuery) find(tx *command.Tx, args [][]byte) (*SortedSet, span, error) {
	if err := q.parseOptions(args[3:]); err != nil {
		return nil, span{}, err
	}
	low, high := args[1], args[2]
	if q.reverse && q.axis != byRank {
		low, high = high, low
	}
	in, err := parseInterval(q.axis, low, high)
	if err != nil {
		return nil, span{}, err
	}
	z, err := read(tx, args[0])
	if err != nil {
		return nil, span{}, err
	}
	ranks := in.locate(z, q.reverse)
	if q.axis != byRank {
		ranks = ranks.limit(q.offset, q.count)
	}
	return z, ranks, nil
}

func replyRange(form rangeQuery) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		query := form
		z, ranks, err := query.find(tx, args[1:])
		if err != nil {
			return err
		}
		writeMembers(tx, ranks.length, z.walk(ranks), query.withScores)
		return nil
	}
}

func zrangestore(tx *command.Tx, args [][]byte) error {
	query := rangeQuery{stored: true}
	z, ranks, err := query.find(tx, args[2:])
	if err != nil {
		return err
	}
	storeMembers(tx, args[1], z.walk(ranks), "zrangestore")
	return nil
}

func countRange(by axis) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		query := rangeQuery{axis: by}
		_, ranks, err := query.find(tx, args[1:])
		tx.Out.Int(ranks.length)
		return err
	}
}

func removeRange(by axis, event string) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		in, err := parseInterval(by, args[2], args[3])
		if err != nil {
			return err
		}
		z, err := edit(tx, args[1])
		if err != nil {
			return err
		}
		ranks := in.locate(z, false)
		tx.ChargeSeeks(ranks.length)
		for range ranks.length {
			z.removeAt(ranks.start)
		}
		if ranks.length > 0 {
			tx.Changed(args[1], settings.EventSortedSet, event)
		}
		tx.Out.Int(ranks.length)
		return nil
	}
}
