package lua

import (
	"iter"
	"slices"
)

// Coroutine is a Lua thread. It runs on a Go coroutine, in strict alternation
// with its resumer and on the same budget, and ends with the run.
type Coroutine struct {
	status  string
	fn      *Function
	thread  *State
	epoch   uint32
	passed  []Value // what the last resume or yield handed over
	failure any     // the panic that ended it
	next    func() (struct{}, bool)
	yield   func(struct{}) bool
	stop    func()
}

// abandoned unwinds a coroutine that is still suspended when the run ends.
type abandoned struct{}

// NewCoroutine returns a suspended coroutine that will call fn.
func (s *State) NewCoroutine(fn *Function) *Coroutine {
	limit := max(maxCoroutines, s.limits.Bytes/goStackBytes)
	if len(s.coroutines) == limit && s.limits.Collects {
		s.endUnreachable()
	}
	if len(s.coroutines) == limit {
		abort(Memory, "Script used too much memory: the limit is %d unfinished coroutines", limit)
	}
	s.Alloc(coroutineBytes)
	c := &Coroutine{status: "suspended", fn: fn}
	c.thread = &State{shared: s.shared, paidStack: freeStackValues, coroutine: c}
	c.next, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		c.yield = yield
		c.failure = attempt(func() {
			c.thread.PushAll(c.passed)
			c.thread.Call(fn, 0)
			c.passed = c.thread.stack
		})
	})
	s.coroutines = append(s.coroutines, c)
	return c
}

// Status returns "suspended", "running", "normal" or "dead".
func (c *Coroutine) Status() string { return c.status }

// Running returns the coroutine that s belongs to, or nil.
func (s *State) Running() *Coroutine { return s.coroutine }

// Resume runs a coroutine until it yields or ends, and returns what it handed
// over or threw. The values are valid until it is resumed again.
func (s *State) Resume(c *Coroutine, args []Value) ([]Value, *Error) { return s.resume(c, args, 0) }

// Enter is Resume for a caller that will throw the error on.
func (s *State) Enter(c *Coroutine, args []Value) ([]Value, *Error) {
	return s.resume(c, args, s.catchers)
}

func (s *State) resume(c *Coroutine, args []Value, catchers int) ([]Value, *Error) {
	if c.status != "suspended" {
		return nil, &Error{Value: "cannot resume " + c.status + " coroutine"}
	}
	s.Step(switchSteps)
	s.setStatus("normal")
	c.status, c.passed = "running", args
	c.thread.catchers += catchers
	_, alive := c.next()
	c.thread.catchers -= catchers
	s.setStatus("running")
	passed, failure := c.passed, c.failure
	if c.status = "suspended"; !alive {
		*c = Coroutine{status: "dead"}
		s.coroutines = slices.DeleteFunc(s.coroutines, func(other *Coroutine) bool { return other == c })
	}
	switch failure := failure.(type) {
	case nil:
		return passed, nil
	case *Error:
		return nil, failure
	default:
		panic(failure)
	}
}

func (s *State) setStatus(status string) {
	if s.coroutine != nil {
		s.coroutine.status = status
	}
}

// Yield hands values to the resumer and returns those of the next Resume.
func (s *State) Yield(values []Value) []Value {
	c := s.coroutine
	if c == nil {
		s.Fail("attempt to yield across metamethod/C-call boundary")
	}
	if c.passed = values; !c.yield(struct{}{}) {
		panic(abandoned{})
	}
	return c.passed
}
