package zsets

import (
	"iter"
	"math"
	"math/bits"
	"slices"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/sets"
	"baton/internal/wire"
)

// The work of adding a member to a result, and of comparing two there.
const (
	foldNs    = 400
	compareNs = 20
)

// operand is a sorted set, or a set whose members all score 1, with its weight.
type operand struct {
	collection.Metered
	weight float64
}

// weighted returns the weighted score of a member that is present. It is NaN
// for zero times infinity.
func (o operand) weighted(member []byte) float64 {
	score := 1.0
	if z, sorted := o.Operand.(*SortedSet); sorted {
		o.Tx.ChargeSeeks(1)
		score, _ = z.Score(member)
	}
	return o.weigh(score)
}

func (o operand) weigh(score float64) float64 {
	return float64(score * o.weight) // the conversion forbids a fused multiply-add
}

// all lends every member with its weighted score.
func (o operand) all() iter.Seq[scored] {
	return func(yield func(scored) bool) {
		if z, sorted := o.Operand.(*SortedSet); sorted {
			z.order.Scan(func(s scored) bool { return yield(scored{o.weigh(s.score), s.member}) })
			return
		}
		o.Names()(func(member []byte) bool { return yield(scored{o.weight, wire.View(member)}) })
	}
}

// readOperands reads numkeys and the keys from args[at] on, and returns what follows.
func readOperands(tx *command.Tx, args [][]byte, at int) (operands []operand, options [][]byte, err error) {
	keyCount, err := command.ParseInt(args[at])
	rest := args[at+1:]
	switch {
	case err != nil:
		return nil, nil, err
	case keyCount < 1:
		return nil, nil, command.Errorf("ERR at least 1 input key is needed for '%s' command", command.Keyword(args[0]))
	case keyCount > int64(len(rest)):
		return nil, nil, command.ErrSyntax
	}
	operands = make([]operand, keyCount)
	for i, key := range rest[:keyCount] {
		operands[i].Tx, operands[i].weight = tx, 1
		if operands[i].Operand, err = collection.OrEmpty(command.Read[*sets.Set](tx, key)); err != nil {
			operands[i].Operand, err = read(tx, key)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	return operands, rest[keyCount:], nil
}

// aggregate folds a score, which may be NaN, into a total, which never is.
type aggregate func(total, score float64) float64

func orZero(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return score
}

func sum(total, score float64) float64 { return orZero(total + score) }

func least(total, score float64) float64 {
	if score < total {
		return score
	}
	return total
}

func greatest(total, score float64) float64 {
	if score > total {
		return score
	}
	return total
}

func parseAggregate(name []byte) (aggregate, error) {
	switch command.Keyword(name) {
	case "sum":
		return sum, nil
	case "min":
		return least, nil
	case "max":
		return greatest, nil
	}
	return nil, command.ErrSyntax
}

func parseWeights(operands []operand, weights [][]byte) (err error) {
	for i := range operands {
		if operands[i].weight, err = command.ParseFloat(weights[i]); err != nil {
			return command.Error("ERR weight value is not a float")
		}
	}
	return nil
}

// union, like intersection, folds the smallest operands first. Valkey does, and
// the order shows in the rounding of a sum.
func union(operands []operand, fold aggregate) (result []scored) {
	collection.SortByLen(operands)
	places := map[string]int{}
	for _, o := range operands {
		for s := range o.all() {
			o.Tx.Charge(foldNs + len(s.member)/8)
			if i, seen := places[s.member]; seen {
				result[i].score = fold(result[i].score, orZero(s.score))
			} else {
				places[s.member] = len(result)
				result = append(result, scored{orZero(s.score), s.member})
			}
		}
	}
	return result
}

func intersection(operands []operand, fold aggregate) (result []scored) {
	for member := range collection.Intersection(operands) {
		total := orZero(operands[0].weighted(member))
		for _, o := range operands[1:] {
			total = fold(total, o.weighted(member))
		}
		result = append(result, scored{total, wire.View(member)})
	}
	return result
}

func difference(operands []operand, _ aggregate) (result []scored) {
	for member := range collection.Difference(operands) {
		result = append(result, scored{operands[0].weighted(member), wire.View(member)})
	}
	return result
}

// combination is one of ZUNION, ZINTER, ZDIFF and their STORE forms.
type combination struct {
	// combine lends the members of the result, in any order.
	combine func([]operand, aggregate) []scored
	// weighable allows WEIGHTS and AGGREGATE.
	weighable bool
	// storeEvent is set for a STORE form.
	storeEvent string
}

func (c combination) run(tx *command.Tx, args [][]byte) error {
	stored, keyCountAt := c.storeEvent != "", 1
	if stored {
		keyCountAt = 2
	}
	operands, options, err := readOperands(tx, args, keyCountAt)
	fold, withScores := aggregate(sum), false
	for err == nil && len(options) > 0 {
		option := options[0]
		switch options = options[1:]; {
		case c.weighable && len(options) >= len(operands) && command.Is(option, "weights"):
			err, options = parseWeights(operands, options), options[len(operands):]
		case c.weighable && len(options) >= 1 && command.Is(option, "aggregate"):
			fold, err = parseAggregate(options[0])
			options = options[1:]
		case !stored && command.Is(option, "withscores"):
			withScores = true
		default:
			err = command.ErrSyntax
		}
	}
	if err != nil {
		return err
	}
	result := c.combine(operands, fold)
	tx.Charge(len(result) * (foldNs + compareNs*bits.Len(uint(len(result)))))
	slices.SortFunc(result, compare)
	if stored {
		storeMembers(tx, args[1], slices.Values(result), c.storeEvent)
	} else {
		writeMembers(tx, len(result), slices.Values(result), withScores)
	}
	return nil
}

func zintercard(tx *command.Tx, args [][]byte) error {
	operands, options, err := readOperands(tx, args, 1)
	if err != nil {
		return err
	}
	limit, err := collection.ParseLimit(options)
	if err != nil {
		return err
	}
	tx.Out.Int64(collection.CountIntersection(operands, limit))
	return nil
}
