package lua

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

// statement is a compiled statement. It leaves the stack as it found it, except
// to return.
type statement func(*State) flow

// flow is how a statement ends.
type flow uint8

const (
	onward   flow = iota
	broken        // out of a loop
	returned      // the results are on the stack
	tailCall      // a function and its arguments are on the stack
)

// afterLoop returns how a loop ends whose body ended in f.
func (f flow) afterLoop() flow {
	if f == broken {
		return onward
	}
	return f
}

func (c *compiler) block(nodes []ast.Stmt) statement {
	locals := len(c.scope.locals)
	run := c.sequence(nodes)
	c.forget(locals)
	return run
}

// sequence compiles statements whose locals stay in scope. Each is charged for
// all its expressions before it runs.
func (c *compiler) sequence(nodes []ast.Stmt) statement {
	type charged struct {
		run         statement
		line, steps int
	}
	outerSteps := c.takeSteps()
	list := make([]charged, len(nodes))
	for i, node := range nodes {
		c.descend(node)
		list[i].line = c.line
		list[i].run = c.statement(node)
		list[i].steps = c.takeSteps()
		c.ascend()
	}
	c.steps = outerSteps
	return func(s *State) flow {
		for i := range list {
			next := &list[i]
			s.line = next.line
			s.Step(next.steps)
			if f := next.run(s); f != onward {
				return f
			}
		}
		return onward
	}
}

func (c *compiler) statement(node ast.Stmt) statement {
	switch n := node.(type) {
	case *ast.LocalAssignStmt:
		return c.local(n)
	case *ast.AssignStmt:
		return c.assignment(n)
	case *ast.FuncDefStmt:
		return c.definition(n)
	case *ast.FuncCallStmt:
		call := c.expression(n.Expr)
		return func(s *State) flow { call(s); return onward }
	case *ast.DoBlockStmt:
		return c.block(n.Stmts)
	case *ast.IfStmt:
		return c.branches(n)
	case *ast.ReturnStmt:
		return c.returning(n.Exprs)
	case *ast.BreakStmt:
		if c.scope.loops == 0 {
			c.fail("no loop to break")
		}
		return func(*State) flow { return broken }
	}
	locals := len(c.scope.locals)
	c.scope.loops++
	run := c.loop(node)
	c.scope.loops--
	c.forget(locals)
	return run
}

func (c *compiler) loop(node ast.Stmt) statement {
	switch n := node.(type) {
	case *ast.WhileStmt:
		return c.while(n)
	case *ast.RepeatStmt:
		return c.repeat(n)
	case *ast.NumberForStmt:
		return c.numericFor(n)
	case *ast.GenericForStmt:
		return c.genericFor(n)
	}
	c.fail("Lua 5.1 has no goto or labels")
	return nil
}

func (c *compiler) local(n *ast.LocalAssignStmt) statement {
	// The parser marks "local function", in which the name is already in scope,
	// only by giving it a last line.
	if n.LastLine() != 0 {
		v := c.declare(n.Names...)[0]
		value, set := c.expression(n.Exprs[0]), c.setter(v)
		return func(s *State) flow {
			v.declare(s, nil)
			set(s, value(s))
			return onward
		}
	}
	if len(n.Names) == 1 && len(n.Exprs) == 1 {
		value := c.expression(n.Exprs[0])
		v := c.declare(n.Names...)[0]
		return func(s *State) flow { v.declare(s, value(s)); return onward }
	}
	push := c.list(n.Exprs)
	variables := c.declare(n.Names...)
	return func(s *State) flow {
		at := len(s.stack)
		push(s)
		s.bind(variables, at)
		return onward
	}
}

// bind pops the values from a height upwards into new instances of variables.
func (s *State) bind(variables []*variable, at int) {
	s.SetTop(at + len(variables))
	for i, v := range variables {
		v.declare(s, s.stack[at+i])
	}
	s.stack = s.stack[:at]
}

func (c *compiler) setter(v *variable) func(*State, Value) {
	if v.scope != c.scope {
		i := c.upvalue(c.scope, v)
		return func(s *State, value Value) { s.fn.upvalues[i].value = value }
	}
	return func(s *State, value Value) {
		if v.shared {
			v.cell(s).value = value
		} else {
			s.stack[s.base+v.slot] = value
		}
	}
}

// target is the left side of an assignment: a variable, or an object and a key.
type target struct {
	set         func(*State, Value)
	object, key expression
	name        string
}

func (c *compiler) target(node ast.Expr) target {
	c.steps++
	switch n := node.(type) {
	case *ast.AttrGetExpr:
		return target{object: c.expression(n.Object), key: c.expression(n.Key), name: c.nameOf(n.Object)}
	case *ast.IdentExpr:
		if v := c.visible[n.Value]; v != nil {
			return target{set: c.setter(v)}
		}
		return target{object: func(s *State) Value { return s.Env(s.fn) }, key: constant(n.Value)}
	}
	c.fail("syntax error")
	return target{}
}

func (t target) assign(value expression) statement {
	if t.set != nil {
		return func(s *State) flow { t.set(s, value(s)); return onward }
	}
	return func(s *State) flow {
		object := t.object(s)
		s.held = append(s.held, object)
		key, v := s.both(t.key, value)
		s.setIndex(object, key, v, t.name)
		s.Release(1)
		return onward
	}
}

// assignment evaluates both sides in full before it assigns, from the right.
func (c *compiler) assignment(n *ast.AssignStmt) statement {
	targets := make([]target, len(n.Lhs))
	for i, node := range n.Lhs {
		targets[i] = c.target(node)
	}
	if len(targets) == 1 && len(n.Rhs) == 1 {
		return targets[0].assign(c.expression(n.Rhs[0]))
	}
	push := c.list(n.Rhs)
	return func(s *State) flow {
		at := len(s.stack)
		for _, t := range targets {
			if t.set == nil {
				s.Push(t.object(s))
				s.Push(t.key(s))
			}
		}
		values := len(s.stack)
		push(s)
		s.SetTop(values + len(targets))
		place := values
		for i, t := range slices.Backward(targets) {
			if t.set != nil {
				t.set(s, s.stack[values+i])
				continue
			}
			place -= 2
			s.setIndex(s.stack[place], s.stack[place+1], s.stack[values+i], t.name)
		}
		s.stack = s.stack[:at]
		return onward
	}
}

func (c *compiler) definition(n *ast.FuncDefStmt) statement {
	name, params := n.Name.Func, *n.Func.ParList
	if name == nil {
		name = &ast.AttrGetExpr{Object: n.Name.Receiver, Key: &ast.StringExpr{Value: n.Name.Method}}
		params.Names = append([]string{"self"}, params.Names...)
	}
	return c.target(name).assign(c.closure(&params, n.Func.Stmts))
}

// branches compiles an if and its elseifs, which the parser nests, as a flat list.
func (c *compiler) branches(n *ast.IfStmt) statement {
	type branch struct {
		test        condition
		body        statement
		line, steps int
	}
	var list []branch
	var otherwise statement
	for n != nil {
		list = append(list, branch{test: c.condition(n.Condition), steps: c.takeSteps(), line: n.Line(), body: c.block(n.Then)})
		rest := n.Else
		if n = nil; len(rest) == 1 {
			n, _ = rest[0].(*ast.IfStmt)
		}
		if n == nil && len(rest) > 0 {
			otherwise = c.block(rest)
		}
	}
	return func(s *State) flow {
		for i := range list {
			b := &list[i]
			s.line = b.line
			if s.Step(b.steps); b.test(s) {
				return b.body(s)
			}
		}
		if otherwise != nil {
			return otherwise(s)
		}
		return onward
	}
}

func (c *compiler) returning(nodes []ast.Expr) statement {
	if len(nodes) == 1 {
		if n, ok := nodes[0].(*ast.FuncCallExpr); ok && !n.AdjustRet {
			return c.returningCall(n)
		}
	}
	push := c.list(nodes)
	return func(s *State) flow { push(s); return returned }
}

// returningCall is a tail call, unless to a builtin, whose errors need the line.
func (c *compiler) returningCall(n *ast.FuncCallExpr) statement {
	prepare := c.callee(n)
	return func(s *State) flow {
		at := len(s.stack)
		fn := prepare(s)
		if fn.builtin != nil {
			s.Call(fn, at)
			return returned
		}
		s.Insert(at, fn)
		return tailCall
	}
}

func (c *compiler) while(n *ast.WhileStmt) statement {
	test, steps, body := c.condition(n.Condition), c.takeSteps(), c.block(n.Stmts)
	return func(s *State) flow {
		for s.Step(steps); test(s); s.Step(steps) {
			if f := body(s); f != onward {
				return f.afterLoop()
			}
		}
		return onward
	}
}

func (c *compiler) repeat(n *ast.RepeatStmt) statement {
	body, done, steps := c.sequence(n.Stmts), c.condition(n.Condition), c.takeSteps()
	return func(s *State) flow {
		for {
			if f := body(s); f != onward {
				return f.afterLoop()
			}
			if s.Step(steps); done(s) {
				return onward
			}
		}
	}
}

func (c *compiler) numericFor(n *ast.NumberForStmt) statement {
	first, last, stride := c.expression(n.Init), c.expression(n.Limit), constant(1.0)
	if n.Step != nil {
		stride = c.expression(n.Step)
	}
	v, body := c.declare(n.Name)[0], c.block(n.Stmts)
	return func(s *State) flow {
		i, limit, step := s.loopBound(first(s), "initial value"), s.loopBound(last(s), "limit"), s.loopBound(stride(s), "step")
		for ; step > 0 && i <= limit || step <= 0 && i >= limit; i += step {
			s.Step(3)
			v.declare(s, Number(i))
			if f := body(s); f != onward {
				return f.afterLoop()
			}
		}
		return onward
	}
}

func (s *State) loopBound(v Value, what string) float64 {
	f, ok := s.ToNumber(v)
	if !ok {
		s.Fail("'for' %s must be a number", what)
	}
	return f
}

func (c *compiler) genericFor(n *ast.GenericForStmt) statement {
	push, variables, body := c.list(n.Exprs), c.declare(n.Names...), c.block(n.Stmts)
	return func(s *State) flow {
		at := len(s.stack)
		push(s)
		s.SetTop(at + 3)
		next, subject, key := len(s.held), len(s.held)+1, len(s.held)+2
		s.Hold(s.stack[at:]...)
		for s.stack = s.stack[:at]; ; {
			s.Step(3 + len(variables))
			s.Push(s.held[subject])
			s.Push(s.held[key])
			if s.Call(s.held[next], at); len(s.stack) == at || s.stack[at] == nil {
				s.stack, s.held = s.stack[:at], s.held[:next]
				return onward
			}
			s.held[key] = s.stack[at]
			s.bind(variables, at)
			if f := body(s); f != onward {
				s.held = s.held[:next]
				return f.afterLoop()
			}
		}
	}
}
