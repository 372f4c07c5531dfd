package lua

import (
	"fmt"

	"baton/internal/wire"
)

// Limits are those of one run. They decide results, so changing what is charged
// against one changes what old log entries mean.
type Limits struct {
	// Steps bounds time. A step is one node of the syntax tree, or library work of
	// about the same cost.
	Steps int
	// Bytes bounds memory, by formula.
	Bytes int
	// Depth bounds the Go stack, whose overflow would end the process. A call
	// adds the height of its function's syntax tree, typically 10 to 20.
	Depth int
	// Collects takes garbage out of the count of Bytes, which then bounds the
	// stack of values and the coroutines too.
	Collects bool
	// Strict ends the run at the limits on nesting that Lua 5.1 lacks. Otherwise
	// they are errors that a script can catch.
	Strict bool
	// BoundsUnpack gives unpack the limit of Lua 5.1 wherever a pcall would catch its error.
	BoundsUnpack bool
}

// The limits of Run.
const (
	MaxSteps = 50_000_000
	MaxBytes = 256 << 20
	maxDepth = 200_000
	// maxStackValues bounds arguments, results and locals.
	maxStackValues = 1 << 20
	// maxCoroutines bounds those that have not ended. Each has a Go stack, which a
	// recursive builtin can leave at goStackBytes.
	maxCoroutines = 500
	goStackBytes  = 1 << 20
)

// FixedLimits returns the limits of Run.
func FixedLimits() Limits { return Limits{Steps: MaxSteps, Bytes: MaxBytes, Depth: maxDepth} }

// What things cost.
const (
	bytesPerStep     = 64 // copied, compared or hashed
	callSteps        = 3
	catchSteps       = 200
	switchSteps      = 40 // into a coroutine and back
	objectSteps      = 40 // a table or closure, which the collector must trace
	growSteps        = 12 // an array's new element
	hashSteps        = 12 // a new key
	integerTextSteps = 6
	floatTextSteps   = 30
	// A long number, or one with an exponent, can need multiprecision arithmetic.
	exactNumberBytes = 24
	hardNumberSteps  = 2000

	stringBytes    = 16
	slotBytes      = 32 // a value and the spare room of its slice
	entryBytes     = 128
	tableBytes     = 96
	closureBytes   = 80
	depthBytes     = 256
	coroutineBytes = 16 << 10
)

// Resource is what a limit bounds.
type Resource uint8

// The resources.
const (
	Time Resource = iota
	Memory
	Depth
	// Fixed stands for the limits that are not in Limits.
	Fixed
)

// Abort ends a run that has met a limit. A script cannot catch it.
type Abort struct {
	Resource Resource
	reason   string
}

func (a *Abort) Error() string { return a.reason }

func abort(r Resource, format string, limit int) { panic(&Abort{r, fmt.Sprintf(format, limit)}) }

// Exceed comes before the error for a limit that Lua 5.1 lacks, and ends the run if that is Strict.
func (s *State) Exceed(what string, limit int) {
	if s.limits.Strict {
		abort(Fixed, "Script "+what+": the limit is %d", limit)
	}
}

// budget is what a run may spend, and has.
type budget struct {
	limits    Limits
	stepsLeft int
	bytes     int
	// ceilingBytes is the count of bytes at which to look for garbage, or else to stop.
	ceilingBytes int
}

// Spent returns the steps and bytes charged so far.
func (b *budget) Spent() (steps, bytes int) { return b.limits.Steps - b.stepsLeft, b.bytes }

// Step charges for work.
func (b *budget) Step(n int) {
	if b.stepsLeft -= n; b.stepsLeft < 0 {
		b.abortForSteps()
	}
}

//go:noinline
func (b *budget) abortForSteps() {
	abort(Time, "Script ran too long: the limit is %d steps", b.limits.Steps)
}

// Scan charges for reading bytes in bulk.
func (b *budget) Scan(sizeBytes int) { b.Step(sizeBytes / bytesPerStep) }

// Alloc charges for memory, and for the work of filling it. Call it before
// allocating an amount that a script chooses.
func (s *State) Alloc(sizeBytes int) {
	if sizeBytes > s.ceilingBytes-s.bytes {
		s.makeRoom(sizeBytes)
	}
	s.bytes += sizeBytes
	s.madeBytes += sizeBytes
	s.Step(1 + sizeBytes/16)
}

// NewString charges for a copy of text and returns it.
func (s *State) NewString(text []byte) string {
	s.Alloc(stringBytes + len(text))
	return string(text)
}

// AdoptString is NewString for bytes that do not change while the string is in use. It copies none.
func (s *State) AdoptString(text []byte) string {
	s.Alloc(stringBytes + len(text))
	return wire.View(text)
}

// Append charges for text and appends it to dst.
func (s *State) Append(dst []byte, text string) []byte {
	s.Alloc(len(text))
	return append(dst, text...)
}
