package lua

import "fmt"

// freeStackValues is the stack that a thread has without charge, and keeps
// between runs.
const freeStackValues = 256

// State is one thread of an interpreter. The first is reused from run to run.
// Its methods fail by panicking, so call them only inside Run.
type State struct {
	*shared
	frame

	stack     []Value
	held      []Value // results that wait for others, and what builtins hold
	callers   []frame
	catchers  int // the calls of Catch that an error here would reach
	depth     int
	paidStack int // the length of stack that has been charged for
	paidDepth int
	coroutine *Coroutine // nil on the first thread
}

// shared is what the threads of an interpreter have in common.
type shared struct {
	budget
	// Globals is the environment of closures that have none of their own.
	Globals *Table
	// StringMeta is the metatable of all strings.
	StringMeta *Table

	first      *State
	epoch      uint32 // of the last census
	resets     []func()
	ids        map[Value]int
	lastID     int
	coroutines []*Coroutine // those that have not ended
	joined     []byte       // the last long result of "..", with room to grow
}

// frame is a call in progress. Its locals start at base. Just below them lie
// its extra arguments, which for a builtin are all of them.
type frame struct {
	fn          *Function
	base, extra int
	line        int
	madeBytes   int // charged while it was the running call
}

// NewState returns an interpreter with no globals.
func NewState() *State {
	s := &State{shared: &shared{Globals: &Table{}}}
	s.first = s
	return s
}

// OnReset registers a function that makes a library forget a run.
func (s *State) OnReset(reset func()) { s.resets = append(s.resets, reset) }

// Run is RunWithin the FixedLimits.
func (s *State) Run(body func()) error { return s.RunWithin(FixedLimits(), body) }

// RunWithin calls body with a fresh budget. The error is an *Error or an *Abort.
func (s *State) RunWithin(limits Limits, body func()) (err error) {
	s.budget = budget{limits: limits, stepsLeft: limits.Steps, ceilingBytes: limits.Bytes}
	s.paidStack = freeStackValues
	defer func() {
		failure := recover()
		s.reset()
		switch failure := failure.(type) {
		case nil:
		case *Error:
			err = failure
		case *Abort:
			err = failure
		default:
			panic(failure)
		}
	}()
	body()
	return nil
}

func (s *State) reset() {
	for _, c := range s.coroutines {
		c.stop()
	}
	for _, reset := range s.resets {
		reset()
	}
	s.ids, s.lastID, s.coroutines, s.joined = nil, 0, nil, nil
	*s = State{shared: s.shared, stack: recycle(s.stack), held: recycle(s.held), callers: recycle(s.callers)}
}

// recycle empties a slice, and lets go of it if it is large.
func recycle[T any](items []T) []T {
	if cap(items) > 2*freeStackValues {
		return nil
	}
	clear(items[:cap(items)])
	return items[:0]
}

// Error is a Lua error on its way up.
type Error struct {
	Value Value
	// Where is the source and line of the script that was running, if any.
	Where string
}

func (e *Error) Error() string {
	if text, ok := e.Value.(string); ok {
		return text
	}
	return "error object is a " + TypeName(e.Value) + " value"
}

// Raise throws a value.
func (s *State) Raise(v Value) { panic(&Error{Value: v, Where: s.nearestLine()}) }

// maxMessageBytes bounds an error's text, which may quote a script's data.
const maxMessageBytes = 512

// Fail throws a message that starts with the script's current line.
func (s *State) Fail(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	s.Alloc(len(message))
	message = message[:min(len(message), maxMessageBytes)]
	if where := s.nearestLine(); where != "" {
		message = where + ": " + message
	}
	s.Raise(message)
}

func (s *State) nearestLine() string {
	if where := s.Where(0); where != "" {
		return where
	}
	return s.Where(1)
}

func (s *State) frameAt(level int) frame {
	switch {
	case level == 0:
		return s.frame
	case level < 0 || level > len(s.callers):
		return frame{}
	}
	return s.callers[len(s.callers)-level]
}

// Caller returns the function that is level calls up, or nil.
func (s *State) Caller(level int) *Function { return s.frameAt(level).fn }

// Where returns "source:line" for the function that is level calls up, or "" if
// that is not Lua.
func (s *State) Where(level int) string {
	if f := s.frameAt(level); f.fn != nil && f.fn.proto != nil {
		return fmt.Sprintf("%s:%d", f.fn.proto.source, f.line)
	}
	return ""
}

// Catch calls body and returns the error that it throws, if any.
func (s *State) Catch(body func()) *Error {
	current, callers, top, held, depth := s.frame, len(s.callers), len(s.stack), len(s.held), s.depth
	s.catchers++
	failure := attempt(body)
	if s.catchers--; failure == nil {
		return nil
	}
	thrown, ok := failure.(*Error)
	if !ok {
		panic(failure)
	}
	s.Step(catchSteps + 4*(s.depth-depth))
	s.frame, s.callers, s.stack, s.depth = current, s.callers[:callers], s.stack[:top], depth
	s.held = s.held[:held]
	return thrown
}

// CheckUnpack fails as Lua 5.1 does if a builtin's results would not fit beside its
// arguments. It does so only for a script that is ready for it, as one that probes the limit is.
func (s *State) CheckUnpack(results int) {
	const maxCallValues = 8000
	if s.limits.BoundsUnpack && s.catchers > 0 && results > 0 && s.extra+results > maxCallValues {
		s.Fail("too many results to unpack")
	}
}

// attempt returns body's panic. Panicking again only after it has returned keeps
// the way out of n nested calls linear in n.
func attempt(body func()) (failure any) {
	defer func() { failure = recover() }()
	body()
	return nil
}

// Describe returns a value's text without metamethods. An object is numbered in
// order of first mention, where Lua would show its address.
func (s *State) Describe(v Value) string {
	if text, ok := s.ToText(v); ok {
		return text
	}
	switch v {
	case nil:
		return "nil"
	case true:
		return "true"
	case false:
		return "false"
	case Null{}:
		return "userdata: (nil)"
	}
	if s.ids == nil {
		s.ids = map[Value]int{}
	}
	if s.ids[v] == 0 {
		s.lastID++
		s.ids[v] = s.lastID
	}
	text := fmt.Sprintf("%s: 0x%08x", TypeName(v), s.ids[v])
	s.Alloc(entryBytes)
	return text
}
