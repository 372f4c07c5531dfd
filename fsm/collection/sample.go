package collection

import (
	"iter"
	"math"
	"math/rand/v2"

	"baton/fsm/command"
	"baton/fsm/settings"
)

// pickNs is the work of a pick, besides the look-up of its rank.
const pickNs = 150

// Sample is the arguments of HRANDFIELD, SRANDMEMBER or ZRANDMEMBER.
type Sample struct {
	// WithValues asks for each name's value or score too.
	WithValues bool

	counted bool  // without a count, the reply is one name and not an array
	count   int64 // a negative one allows repeats
}

// ParseSample reads the arguments after the key. valuesWord is the option that
// asks for values, or "" if there is none.
func ParseSample(options [][]byte, valuesWord string) (Sample, error) {
	if len(options) == 0 {
		return Sample{}, nil
	}
	if len(options) > 1 && valuesWord == "" {
		return Sample{}, command.ErrSyntax
	}
	count, err := command.ParseRange(options[0], -math.MaxInt64, math.MaxInt64)
	switch {
	case err != nil || len(options) == 1:
	case len(options) > 2 || !command.Is(options[1], valuesWord):
		err = command.ErrSyntax
	case max(count, -count) > math.MaxInt64/2:
		err = command.Error("ERR value is out of range")
	}
	return Sample{WithValues: len(options) == 2, counted: true, count: count}, err
}

// Reply picks from a collection of size names. It calls write to write the name
// at a rank and, for WithValues, its value.
func (s Sample) Reply(tx *command.Tx, size int, write func(rank int)) error {
	switch {
	case !s.counted && size == 0:
		tx.Out.Null()
	case !s.counted:
		write(tx.Rand.IntN(size))
	case size == 0:
		tx.Out.Array(0)
	case s.count < -int64(tx.Settings.RepeatedPicks): // the size of the collection is no bound on these
		return command.Limitf(settings.RandomMaxPicks, "ERR value is out of range, a negative count may ask for at most %d picks", tx.Settings.RepeatedPicks)
	default:
		count, next := s.picks(tx.Rand, size)
		tx.Charge(count * (pickNs + min(tx.Spent.SeekNs, 2*pickNs)))
		StartPairs(tx.Out, count, s.WithValues)
		for i := 0; i < count && !tx.Out.Full(); i++ {
			StartPair(tx.Out, s.WithValues)
			write(next(i))
		}
	}
	return nil
}

// picks returns how many ranks to pick, and a function that gives each in turn.
func (s Sample) picks(random *rand.Rand, size int) (count int, next func(i int) int) {
	switch {
	case s.count < 0:
		return int(-s.count), func(int) int { return random.IntN(size) }
	case s.count >= int64(size):
		return size, func(i int) int { return i }
	}
	// The first steps of a shuffle of all ranks, of which only the moved are stored.
	moved := map[int]int{}
	rankAt := func(place int) int {
		if rank, found := moved[place]; found {
			return rank
		}
		return place
	}
	return int(s.count), func(i int) int {
		place := i + random.IntN(size-i)
		rank := rankAt(place)
		moved[place] = rankAt(i)
		return rank
	}
}

// ReplyFrom is Reply for a Map.
func (s Sample) ReplyFrom(tx *command.Tx, m *Map) error {
	if m.Packed() && s.counted { // one pass instead of one for each pick
		return s.ReplyFromAll(tx, m.All())
	}
	return s.replyWith(tx, m.Len(), m.At)
}

// ReplyFromAll is Reply for names and values that have no ranks. It reads them all.
func (s Sample) ReplyFromAll(tx *command.Tx, all iter.Seq2[[]byte, []byte]) error {
	var pairs []pair
	for name, value := range all {
		tx.Charge(pickNs)
		pairs = append(pairs, pair{name: name, value: value})
	}
	return s.replyWith(tx, len(pairs), func(rank int) (name, value []byte) { return pairs[rank].name, pairs[rank].value })
}

func (s Sample) replyWith(tx *command.Tx, size int, at func(rank int) (name, value []byte)) error {
	return s.Reply(tx, size, func(rank int) {
		name, value := at(rank)
		tx.Out.Bulk(name)
		if s.WithValues {
			tx.Out.Bulk(value)
		}
	})
}
