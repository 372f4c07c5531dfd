package lua

// builtinHeight is the depth that a builtin's own Go frames are taken to add.
const builtinHeight = 8

// Push puts a value on the stack: an argument for Call, or a builtin's result.
func (s *State) Push(v Value) {
	if len(s.stack) >= s.paidStack {
		s.payForStack()
	}
	s.stack = append(s.stack, v)
}

func (s *State) payForStack() {
	if s.paidStack >= maxStackValues && !s.limits.Collects {
		abort(Memory, "Script is too deep: stack overflow, the limit is %d values", maxStackValues)
	}
	s.Alloc(s.paidStack * slotBytes)
	s.paidStack *= 2
}

// PushAll charges for pushing values and does it.
func (s *State) PushAll(values []Value) {
	s.Step(len(values))
	for _, v := range values {
		s.Push(v)
	}
}

// Top returns the height of the stack.
func (s *State) Top() int { return len(s.stack) }

// SetTop cuts the stack to a height, or fills it to there with nils.
func (s *State) SetTop(top int) {
	for len(s.stack) < top {
		s.Push(nil)
	}
	s.stack = s.stack[:top]
}

// Call1 calls a value and returns its first result.
func (s *State) Call1(callee Value, args ...Value) Value {
	at := len(s.stack)
	s.PushAll(args)
	s.Call(callee, at)
	return s.FirstResult(at)
}

// FirstResult pops the values from a height upwards and returns the first, or nil.
func (s *State) FirstResult(at int) (result Value) {
	if len(s.stack) > at {
		result = s.stack[at]
	}
	s.stack = s.stack[:at]
	return result
}

// Call calls a value with the arguments that were pushed since the stack had
// the height at. The results replace them.
func (s *State) Call(callee Value, at int) {
	fn := s.callable(callee, at, "")
	depth := s.depth
	s.callers = append(s.callers, s.frame)
	results := 0
	for fn != nil {
		if fn.builtin != nil {
			s.descend(depth + builtinHeight)
			s.frame = frame{fn: fn, base: len(s.stack), extra: len(s.stack) - at}
			fn.builtin(s)
			results = s.base
			break
		}
		s.descend(depth + fn.proto.height)
		fn, results = s.enter(fn, at)
	}
	s.lower(results, at)
	last := len(s.callers) - 1
	s.frame, s.callers, s.depth = s.callers[last], s.callers[:last], depth
}

// lower moves the values from a height upwards down to another.
func (s *State) lower(from, to int) {
	n := copy(s.stack[to:], s.stack[from:])
	s.Step(callSteps + n/4)
	s.stack = s.stack[:to+n]
}

func (s *State) descend(depth int) {
	if s.depth = depth; depth > s.paidDepth {
		if depth > s.limits.Depth {
			abort(Depth, "Script is too deep: stack overflow, the limit is %d levels of calls and expressions", s.limits.Depth)
		}
		s.Alloc((depth - s.paidDepth) * depthBytes)
		s.paidDepth = depth
	}
}

// enter runs a closure and returns where its results start. If it ends in a tail
// call, enter returns the function to go on with, whose arguments start at at.
func (s *State) enter(fn *Function, at int) (next *Function, results int) {
	p := fn.proto
	s.frame = frame{fn: fn, base: at}
	if given := len(s.stack) - at; p.variadic && given > len(p.params) {
		s.base, s.extra = len(s.stack), given-len(p.params)
		s.PushAll(s.stack[at : at+len(p.params)])
	}
	s.Step(p.slots / 4)
	s.SetTop(s.base + len(p.params))
	s.SetTop(s.base + p.slots)
	for _, param := range p.params {
		if param.shared {
			param.declare(s, s.stack[s.base+param.slot])
		}
	}
	results = len(s.stack)
	if p.body(s) != tailCall {
		return nil, results
	}
	next, _ = s.stack[results].(*Function)
	s.lower(results+1, at)
	return next, 0
}

// callable returns the function that calling a value means. For a table with
// __call it inserts the table before the arguments.
func (s *State) callable(callee Value, at int, name string) *Function {
	if fn, ok := callee.(*Function); ok {
		return fn
	}
	fn, ok := s.Metamethod(callee, "__call").(*Function)
	if !ok {
		s.failType("call", callee, name)
	}
	s.Insert(at, callee)
	return fn
}

// Insert puts a value under those from a height upwards.
func (s *State) Insert(at int, v Value) {
	s.Push(nil)
	copy(s.stack[at+1:], s.stack[at:])
	s.stack[at] = v
}

// Env returns the table that holds a function's globals.
func (s *State) Env(fn *Function) *Table {
	if fn.Env != nil {
		return fn.Env
	}
	return s.Globals
}
