package glob

import (
	"cmp"
	"errors"
	"fmt"
)

const (
	// MaxSteps is the work of one match, or of all that share a Budget. It takes
	// about a fifth of a second.
	MaxSteps = 1 << 26
	// freeStepsPerByte lets ordinary patterns, which take about two steps for a
	// byte, go through any amount of stored data.
	freeStepsPerByte = 16
)

// ErrTooCostly starts the reply of a command that has used up its Budget.
var ErrTooCostly = errors.New("ERR pattern matching ran too long")

// Budget bounds a series of matches together. Once it is used up nothing matches,
// so the caller must check Err before it trusts a result. The zero value is unspent.
type Budget struct {
	// Limit takes the place of MaxSteps, unless it is 0.
	Limit int

	steps   int
	untaken int // free ones included
}

func (b *Budget) limit() int { return cmp.Or(b.Limit, MaxSteps) }

// TakeSteps returns all the work since it was last called.
func (b *Budget) TakeSteps() (steps int) {
	steps, b.untaken = b.untaken, 0
	return steps
}

// MatchName matches a client's pattern against one of many stored names.
func (b *Budget) MatchName(pattern, name string) bool { return b.match(pattern, name, len(name)) }

// MatchPattern matches one of many stored patterns against a client's text.
func (b *Budget) MatchPattern(pattern, text string) bool { return b.match(pattern, text, len(pattern)) }

func (b *Budget) match(pattern, text string, storedBytes int) bool {
	if b.steps > b.limit() {
		return false
	}
	free := freeStepsPerByte * (storedBytes + 1)
	matched, steps := match(pattern, text, b.limit()-b.steps+free)
	b.untaken += steps + 1
	b.steps += max(steps-free, 0)
	return matched
}

// Err returns an ErrTooCostly if a match was given up.
func (b *Budget) Err() error {
	if b.steps > b.limit() {
		return fmt.Errorf("%w: the limit is %d steps", ErrTooCostly, b.limit())
	}
	return nil
}
