package zsets

import (
	"iter"
	"strings"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/wire"
)

// read is command.Read, but a missing key gives an empty set.
func read(tx *command.Tx, key []byte) (*SortedSet, error) {
	return orEmpty(command.Read[*SortedSet](tx, key))
}

// edit is command.Edit, but a missing key gives an empty set that is not stored.
func edit(tx *command.Tx, key []byte) (*SortedSet, error) {
	return orEmpty(command.Edit[*SortedSet](tx, key))
}

func orEmpty(z *SortedSet, err error) (*SortedSet, error) {
	if z == nil {
		z = New()
	}
	return z, err
}

func writeMember(tx *command.Tx, s scored, withScore bool) {
	tx.Out.Value(s.member)
	if withScore {
		tx.Out.Double(s.score)
	}
}

func writeMembers(tx *command.Tx, count int, members iter.Seq[scored], withScores bool) {
	collection.StartPairs(tx.Out, count, withScores)
	for s := range members {
		collection.StartPair(tx.Out, withScores)
		writeMember(tx, s, withScores)
	}
}

// storeMembers makes key a sorted set of members, which are distinct and may be lent.
func storeMembers(tx *command.Tx, key []byte, members iter.Seq[scored], event string) {
	result := New()
	for s := range members {
		collection.ChargeResult(tx, len(s.member))
		result.insert(scored{s.score, strings.Clone(s.member)})
	}
	collection.Store(tx, key, result, settings.EventSortedSet, event)
}

func zrem(tx *command.Tx, args [][]byte) error {
	z, err := edit(tx, args[1])
	if err != nil {
		return err
	}
	removed := 0
	for _, member := range args[2:] {
		if z.remove(member) {
			removed++
		}
	}
	if removed > 0 {
		tx.Changed(args[1], settings.EventSortedSet, "zrem")
	}
	tx.Out.Int(removed)
	return nil
}

func zcard(tx *command.Tx, args [][]byte) error {
	z, err := read(tx, args[1])
	if err != nil {
		return err
	}
	tx.Out.Int(z.Len())
	return nil
}

// zscore writes a score or a null for each member.
func zscore(tx *command.Tx, args [][]byte) error {
	z, err := read(tx, args[1])
	if err != nil {
		return err
	}
	for _, member := range args[2:] {
		if score, found := z.Score(member); found {
			tx.Out.Double(score)
		} else {
			tx.Out.Null()
		}
	}
	return nil
}

func zmscore(tx *command.Tx, args [][]byte) error {
	tx.Out.Array(len(args) - 2)
	return zscore(tx, args)
}

func zrank(tx *command.Tx, args [][]byte) error { return replyRank(tx, args, false) }

func zrevrank(tx *command.Tx, args [][]byte) error { return replyRank(tx, args, true) }

func replyRank(tx *command.Tx, args [][]byte, reverse bool) error {
	withScore := len(args) == 4
	if len(args) > 4 {
		return command.ErrArity(command.Keyword(args[0]))
	}
	if withScore && !command.Is(args[3], "withscore") {
		return command.ErrSyntax
	}
	z, err := read(tx, args[1])
	if err != nil {
		return err
	}
	switch score, found := z.Score(args[2]); {
	case !found && withScore:
		tx.Out.NullArray()
	case !found:
		tx.Out.Null()
	case withScore:
		tx.Out.Array(2)
		tx.Out.Int(z.rank(scored{score, wire.View(args[2])}, reverse))
		tx.Out.Double(score)
	default:
		tx.Out.Int(z.rank(scored{score, wire.View(args[2])}, reverse))
	}
	return nil
}

func (z *SortedSet) rank(present scored, reverse bool) int {
	rank := z.search(func(s scored) bool { return !less(s, present) })
	if reverse {
		return z.Len() - 1 - rank
	}
	return rank
}

func zrandmember(tx *command.Tx, args [][]byte) error {
	sample, err := collection.ParseSample(args[2:], "withscores")
	if err != nil {
		return err
	}
	z, err := read(tx, args[1])
	if err != nil {
		return err
	}
	return sample.Reply(tx, z.Len(), func(rank int) { writeMember(tx, z.at(rank), sample.WithValues) })
}
