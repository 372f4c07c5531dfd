package zsets

import (
	"math"

	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/wire"
)

// addOptions is the options of ZADD.
type addOptions struct {
	onlyNew, onlyExisting   bool // NX, XX
	onlyGreater, onlyLesser bool // GT, LT
	countChanged            bool // CH
	increment               bool // INCR
}

// parse reads the options at the front of args and returns the scores and
// members that follow.
func (o *addOptions) parse(args [][]byte) (pairs [][]byte, err error) {
	for len(args) > 0 && o.set(args[0]) {
		args = args[1:]
	}
	switch {
	case len(args) == 0 || len(args)%2 != 0:
		err = command.ErrSyntax
	case o.onlyNew && o.onlyExisting:
		err = command.Error("ERR XX and NX options at the same time are not compatible")
	case o.onlyNew && (o.onlyGreater || o.onlyLesser) || o.onlyGreater && o.onlyLesser:
		err = command.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	case o.increment && len(args) > 2:
		err = command.Error("ERR INCR option supports a single increment-element pair")
	}
	return args, err
}

func (o *addOptions) set(option []byte) (known bool) {
	switch {
	case command.Is(option, "nx"):
		o.onlyNew = true
	case command.Is(option, "xx"):
		o.onlyExisting = true
	case command.Is(option, "gt"):
		o.onlyGreater = true
	case command.Is(option, "lt"):
		o.onlyLesser = true
	case command.Is(option, "ch"):
		o.countChanged = true
	case command.Is(option, "incr"):
		o.increment = true
	default:
		return false
	}
	return true
}

// effect is what ZADD did with one member.
type effect int

const (
	refused effect = iota // by an option
	unchanged
	added
	moved
	undefined // the sum of opposite infinities
	effects
)

// apply adds or moves one member, and returns the score that it asked for.
func (o *addOptions) apply(z *SortedSet, member []byte, score float64) (float64, effect) {
	old, found := z.Score(member)
	if found && o.onlyNew || !found && o.onlyExisting {
		return score, refused
	}
	if !found {
		z.insert(scored{score, wire.String(member)})
		return score, added
	}
	if o.increment {
		score += old
	}
	switch {
	case math.IsNaN(score):
		return score, undefined
	case o.onlyGreater && score <= old, o.onlyLesser && score >= old:
		return score, refused
	case score == old:
		return score, unchanged
	}
	z.move(member, old, score)
	return score, moved
}

// Add is the handler of ZADD.
func Add(tx *command.Tx, args [][]byte) error { return add(tx, args, addOptions{}) }

func zincrby(tx *command.Tx, args [][]byte) error { return add(tx, args, addOptions{increment: true}) }

func add(tx *command.Tx, args [][]byte, options addOptions) error {
	key := args[1]
	pairs, err := options.parse(args[2:])
	if err != nil {
		return err
	}
	scores := make([]float64, len(pairs)/2)
	for i := range scores {
		if scores[i], err = command.ParseFloat(pairs[2*i]); err != nil {
			return err
		}
	}
	var z *SortedSet
	if options.onlyExisting {
		z, err = edit(tx, key)
	} else {
		z, err = command.EditOrCreate(tx, key, New)
	}
	if err != nil {
		return err
	}
	var count [effects]int
	for i, score := range scores {
		var did effect
		scores[i], did = options.apply(z, pairs[2*i+1], score)
		count[did]++
	}
	event, changed := "zadd", count[added]+count[moved]
	switch {
	case count[undefined] > 0: // only with INCR, whose one member is as it was
		return command.Error("ERR resulting score is not a number (NaN)")
	case options.increment && count[refused] > 0:
		tx.Out.Null()
	case options.increment:
		event = "zincr"
		tx.Out.Double(scores[0])
	case options.countChanged:
		tx.Out.Int(changed)
	default:
		tx.Out.Int(count[added])
	}
	if changed > 0 {
		tx.Changed(key, settings.EventSortedSet, event)
	}
	return nil
}
