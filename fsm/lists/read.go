package lists

import (
	"math"

	"baton/fsm/command"
)

const errRankZero command.Error = "ERR RANK can't be zero: use 1 to start from the first match, " +
	"2 from the second ... or use negative to start from the end of the list"

func llen(tx *command.Tx, args [][]byte) error {
	l, err := command.Read[*List](tx, args[1])
	if l == nil {
		tx.Out.Int(0)
		return err
	}
	tx.Out.Int(l.Len())
	return nil
}

// parseIndex reads an index, which counts from the tail if it is negative.
func (l *List) parseIndex(arg []byte) (index int, inRange bool, err error) {
	n, err := command.ParseInt(arg)
	if n < 0 {
		n += int64(l.Len())
	}
	return int(n), 0 <= n && n < int64(l.Len()), err
}

func lindex(tx *command.Tx, args [][]byte) error {
	l, err := command.Read[*List](tx, args[1])
	if l == nil {
		tx.Out.Null()
		return err
	}
	index, inRange, err := l.parseIndex(args[2])
	if err != nil || !inRange {
		tx.Out.Null()
		return err
	}
	l.chargeSeek(tx, index)
	tx.Out.Bulk(l.at(index))
	return nil
}

// bounds is the start and stop of LRANGE and LTRIM.
type bounds struct{ start, stop int64 }

func parseBounds(args [][]byte) (b bounds, err error) {
	if b.start, err = command.ParseInt(args[2]); err == nil {
		b.stop, err = command.ParseInt(args[3])
	}
	return b, err
}

// within returns the part of l that the bounds cover.
func (b bounds) within(l *List) (first, count int) {
	length := int64(l.Len())
	if b.start < 0 {
		b.start = max(b.start+length, 0)
	}
	if b.stop < 0 {
		b.stop += length
	}
	if b.stop = min(b.stop, length-1); b.start > b.stop {
		return 0, 0
	}
	return int(b.start), int(b.stop - b.start + 1)
}

func lrange(tx *command.Tx, args [][]byte) error {
	b, err := parseBounds(args)
	if err != nil {
		return err
	}
	l, err := command.Read[*List](tx, args[1])
	if l == nil {
		tx.Out.Array(0)
		return err
	}
	first, count := b.within(l)
	replyRange(tx, l, left, first, count)
	return nil
}

func replyRange(tx *command.Tx, l *List, from end, depth, count int) {
	l.chargeSeek(tx, depth)
	tx.Out.Array(count)
	for element := range l.walk(from, depth, count) {
		if tx.Out.Bulk(element); tx.Out.Full() {
			return
		}
	}
}

// parseDirected reads a number whose sign says from which end to count.
func parseDirected(arg []byte) (from end, n int64, err error) {
	if n, err = command.ParseRange(arg, -math.MaxInt64, math.MaxInt64); n < 0 {
		return right, -n, err
	}
	return left, n, err
}

// orAll turns the 0 that stands for "no limit" into a limit.
func orAll(limit int64) int64 {
	if limit == 0 {
		return math.MaxInt64
	}
	return limit
}

// search is the options of LPOS.
type search struct {
	from                end
	rank, count, maxLen int64
	asArray             bool
}

func parseSearch(options [][]byte) (s search, err error) {
	for s.rank, s.count = 1, 1; len(options) > 0 && err == nil; options = options[2:] {
		switch {
		case len(options) < 2:
			return s, command.ErrSyntax
		case command.Is(options[0], "rank"):
			if s.from, s.rank, err = parseDirected(options[1]); err == nil && s.rank == 0 {
				err = errRankZero
			}
		case command.Is(options[0], "count"):
			s.asArray = true
			s.count, err = command.ParseAtLeast(options[1], 0, "ERR COUNT can't be negative")
		case command.Is(options[0], "maxlen"):
			s.maxLen, err = command.ParseAtLeast(options[1], 0, "ERR MAXLEN can't be negative")
		default:
			err = command.ErrSyntax
		}
	}
	return s, err
}

// matches calls found with the index of each element that the search selects.
func (s search) matches(tx *command.Tx, l *List, target []byte, found func(index int)) (count int) {
	passed, met := l.atMost(orAll(s.maxLen)), 0
	for depth := range l.depthsOf(target, s.from, passed) {
		if met++; int64(met) < s.rank {
			continue
		}
		found(l.index(s.from, depth))
		if count++; int64(count) == s.count {
			passed = depth + 1
			break
		}
	}
	tx.Charge(l.searchNs(passed, target) + met*matchNs)
	return count
}

func lpos(tx *command.Tx, args [][]byte) error {
	s, err := parseSearch(args[3:])
	if err != nil {
		return err
	}
	l, err := command.Read[*List](tx, args[1])
	mark, count := tx.Out.Mark(), 0
	if l != nil {
		count = s.matches(tx, l, args[2], func(index int) {
			if !tx.Out.Full() {
				tx.Out.Int(index)
			}
		})
	}
	if s.asArray {
		tx.Out.ArrayAt(mark, count)
	} else if count == 0 {
		tx.Out.Null()
	}
	return err
}
