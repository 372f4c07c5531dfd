package lua

import (
	"fmt"
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

type (
	// expression is compiled to give one value.
	expression func(*State) Value
	// condition is compiled to give only its truth.
	condition func(*State) bool
	// pusher is compiled to push all its values.
	pusher func(*State)
)

func constant(v Value) expression { return func(*State) Value { return v } }

func (c *compiler) expression(node ast.Expr) expression {
	c.descend(node)
	defer c.ascend()
	if v, ok := c.literal(node); ok {
		return constant(v)
	}
	switch n := node.(type) {
	case *ast.IdentExpr:
		return c.identifier(n.Value)
	case *ast.AttrGetExpr:
		object, key, name := c.expression(n.Object), c.expression(n.Key), c.nameOf(n.Object)
		if field, constant := n.Key.(*ast.StringExpr); constant {
			return fieldOf(object, field.Value, name)
		}
		return func(s *State) Value {
			v := object(s)
			return s.index(v, s.after(v, key), name)
		}
	case *ast.FuncCallExpr:
		prepare := c.callee(n)
		return func(s *State) Value {
			at := len(s.stack)
			s.Call(prepare(s), at)
			return s.FirstResult(at)
		}
	case *ast.Comma3Expr:
		c.checkVariadic()
		return func(s *State) Value { return s.Arg(1) }
	case *ast.FunctionExpr:
		return c.closure(n.ParList, n.Stmts)
	case *ast.TableExpr:
		return c.constructor(n.Fields)
	case *ast.StringConcatOpExpr:
		return c.concatenation(n)
	case *ast.ArithmeticOpExpr:
		return c.arithmetic(operatorFor(n.Operator), n.Lhs, n.Rhs)
	case *ast.UnaryMinusOpExpr:
		return c.negation(n.Expr)
	case *ast.UnaryLenOpExpr:
		return c.length(n.Expr)
	case *ast.LogicalOpExpr:
		left, right, stopAt := c.expression(n.Lhs), c.expression(n.Rhs), n.Operator == "or"
		return func(s *State) Value {
			if v := left(s); Truthy(v) == stopAt {
				return v
			}
			return right(s)
		}
	}
	test := c.condition(node) // only comparisons and "not" are left
	return func(s *State) Value { return test(s) }
}

// fieldOf compiles object.field. It first tries the place at which it last found
// the field, which costs the script the same as a search.
func fieldOf(object expression, field, name string) expression {
	var key Value = field
	place := 0
	return func(s *State) Value {
		v := object(s)
		t, isTable := v.(*Table)
		if !isTable {
			return s.index(v, key, name)
		}
		if place < 0 || place >= len(t.entries) || !t.entries[place].isNamed(field) {
			place = t.findName(field)
		}
		value := t.valueAt(place)
		if value == nil && t.Meta != nil {
			return s.index(v, key, name)
		}
		s.chargeLookUp(t, len(field))
		return value
	}
}

// literal returns the value of a constant.
func (c *compiler) literal(node ast.Expr) (Value, bool) {
	switch n := node.(type) {
	case *ast.NilExpr:
		return nil, true
	case *ast.TrueExpr:
		return true, true
	case *ast.FalseExpr:
		return false, true
	case *ast.StringExpr:
		return n.Value, true
	case *ast.NumberExpr:
		f, ok := parseNumber(n.Value)
		if !ok {
			c.fail("malformed number near '%.80s'", n.Value)
		}
		return f, true
	}
	return nil, false
}

func (c *compiler) condition(node ast.Expr) condition {
	switch n := node.(type) {
	case *ast.RelationalOpExpr:
		c.descend(n)
		defer c.ascend()
		return comparison(n.Operator, c.expression(n.Lhs), c.expression(n.Rhs))
	case *ast.UnaryNotOpExpr:
		c.descend(n)
		defer c.ascend()
		test := c.condition(n.Expr)
		return func(s *State) bool { return !test(s) }
	}
	value := c.expression(node)
	return func(s *State) bool { return Truthy(value(s)) }
}

func comparison(symbol string, left, right expression) condition {
	orEqual := len(symbol) == 2
	switch symbol[0] {
	case '=':
		return func(s *State) bool { return s.equal(s.both(left, right)) }
	case '~':
		return func(s *State) bool { return !s.equal(s.both(left, right)) }
	case '<':
		return func(s *State) bool {
			a, b := s.both(left, right)
			return s.less(a, b, orEqual)
		}
	}
	return func(s *State) bool {
		a, b := s.both(left, right)
		return s.less(b, a, orEqual)
	}
}

// both evaluates two operands in order.
func (s *State) both(left, right expression) (a, b Value) {
	a = left(s)
	if _, isNumber := a.(float64); isNumber {
		return a, right(s)
	}
	return a, s.after(a, right)
}

func (c *compiler) identifier(name string) expression {
	v := c.visible[name]
	switch {
	case v == nil:
		return fieldOf(func(s *State) Value { return s.Env(s.fn) }, name, "")
	case v.scope != c.scope:
		i := c.upvalue(c.scope, v)
		return func(s *State) Value { return s.fn.upvalues[i].value }
	}
	return func(s *State) Value {
		if v.shared {
			return v.cell(s).value
		}
		return s.stack[s.base+v.slot]
	}
}

// nameOf returns how an error refers to an expression's value, or "".
func (c *compiler) nameOf(node ast.Expr) string {
	switch n := node.(type) {
	case *ast.IdentExpr:
		if v := c.visible[n.Value]; v == nil {
			return "global '" + n.Value + "'"
		} else if v.scope != c.scope {
			return "upvalue '" + n.Value + "'"
		}
		return "local '" + n.Value + "'"
	case *ast.AttrGetExpr:
		if key, ok := n.Key.(*ast.StringExpr); ok {
			return "field '" + key.Value + "'"
		}
		return "field '?'"
	}
	return ""
}

func (c *compiler) checkVariadic() {
	if !c.scope.proto.variadic {
		c.fail("cannot use '...' outside a vararg function")
	}
}

// spread compiles an expression that gives any number of values at the end of a
// list. It returns nil for any other.
func (c *compiler) spread(node ast.Expr) pusher {
	switch n := node.(type) {
	case *ast.Comma3Expr:
		if c.checkVariadic(); !n.AdjustRet {
			return func(s *State) { s.PushAll(s.Args()) }
		}
	case *ast.FuncCallExpr:
		if !n.AdjustRet {
			c.descend(n)
			defer c.ascend()
			prepare := c.callee(n)
			return func(s *State) {
				at := len(s.stack)
				s.Call(prepare(s), at)
			}
		}
	}
	return nil
}

func (c *compiler) list(nodes []ast.Expr) pusher {
	var values []expression
	var rest pusher
	for i, node := range nodes {
		if i == len(nodes)-1 {
			rest = c.spread(node)
		}
		if rest == nil {
			values = append(values, c.expression(node))
		}
	}
	return func(s *State) {
		for _, value := range values {
			s.Push(value(s))
		}
		if rest != nil {
			rest(s)
		}
	}
}

// callee compiles all of a call but the call itself: the result pushes the
// arguments and returns the function.
func (c *compiler) callee(n *ast.FuncCallExpr) func(*State) *Function {
	line := c.line
	var find expression
	var name string
	if n.Func != nil {
		find, name = c.expression(n.Func), c.nameOf(n.Func)
	} else {
		find, name = c.method(n.Receiver, n.Method), fmt.Sprintf("method '%s'", n.Method)
	}
	push := c.list(n.Args)
	return func(s *State) *Function {
		at := len(s.stack)
		callee := find(s)
		s.held = append(s.held, callee)
		push(s)
		s.Release(1)
		s.line = line
		return s.callable(callee, at, name)
	}
}

// method compiles the look-up of a method, which also pushes its receiver.
func (c *compiler) method(node ast.Expr, key Value) expression {
	receiver, name := c.expression(node), c.nameOf(node)
	return func(s *State) Value {
		self := receiver(s)
		s.Push(self)
		return s.index(self, key, name)
	}
}

func (c *compiler) constructor(nodes []*ast.Field) expression {
	type field struct{ key, value expression }
	var fields []field
	var rest pusher
	keyed := 0
	for i, n := range nodes {
		if n.Key != nil {
			fields, keyed = append(fields, field{c.expression(n.Key), c.expression(n.Value)}), keyed+1
			continue
		}
		if i == len(nodes)-1 {
			rest = c.spread(n.Value)
		}
		if rest == nil {
			fields = append(fields, field{value: c.expression(n.Value)})
		}
	}
	return func(s *State) Value {
		t, at := s.NewTable(), len(s.stack)
		t.entries = make([]entry, 0, min(keyed, maxUnindexed))
		s.held = append(s.held, t)
		for _, f := range fields {
			if f.key != nil {
				key, value := s.both(f.key, f.value)
				s.RawSet(t, key, value)
			} else {
				s.Push(f.value(s))
			}
		}
		if rest != nil {
			rest(s)
		}
		s.setList(t, s.stack[at:])
		s.stack = s.stack[:at]
		s.Release(1)
		return t
	}
}

// setList sets the keys from 1 on. Unlike one assignment after another, it keeps
// nils inside the array, so that #{1, nil, 3} is 3 as in Lua.
func (s *State) setList(t *Table, values []Value) {
	if len(values) == 0 {
		return
	}
	s.Alloc(slotBytes * len(values))
	for i := range values {
		t.evict(i + 1)
	}
	t.array = append(slices.Clone(values), t.array[min(len(values), len(t.array)):]...)
	t.trim()
	if next := t.evict(len(t.array) + 1); next != nil {
		s.SetAt(t, len(t.array)+1, next)
	}
}

// concatenation compiles a chain of "..", which the parser nests, as a flat list.
func (c *compiler) concatenation(node ast.Expr) expression {
	var parts []expression
	var names []string
	for node != nil {
		part := node
		if n, ok := node.(*ast.StringConcatOpExpr); ok {
			part, node = n.Lhs, n.Rhs
		} else {
			node = nil
		}
		parts, names = append(parts, c.expression(part)), append(names, c.nameOf(part))
	}
	c.steps += 4 + len(parts)
	return func(s *State) Value {
		at := len(s.stack)
		for _, part := range parts {
			s.Push(part(s))
		}
		return s.concat(at, names)
	}
}

func (c *compiler) arithmetic(op operator, lhs, rhs ast.Expr) expression {
	left, right, leftName, rightName := c.expression(lhs), c.expression(rhs), c.nameOf(lhs), c.nameOf(rhs)
	c.steps += op.steps
	return func(s *State) Value {
		var b Value
		a := left(s)
		if x, ok := a.(float64); ok {
			b = right(s)
			if y, ok := b.(float64); ok {
				return Number(op.apply(x, y))
			}
		} else {
			b = s.after(a, right)
		}
		return s.arithmetic(op, operand{a, leftName}, operand{b, rightName})
	}
}

func (c *compiler) negation(node ast.Expr) expression {
	op := operator{event: "__unm", apply: func(a, _ float64) float64 { return -a }}
	value, name := c.expression(node), c.nameOf(node)
	c.steps++
	return func(s *State) Value {
		v := value(s)
		if f, ok := v.(float64); ok {
			return -f
		}
		return s.arithmetic(op, operand{v, name}, operand{v, name})
	}
}

func (c *compiler) length(node ast.Expr) expression {
	value, name := c.expression(node), c.nameOf(node)
	c.steps++
	return func(s *State) Value {
		switch v := value(s).(type) {
		case string:
			return Number(float64(len(v)))
		case *Table:
			return Number(float64(v.Len()))
		default:
			s.failType("get length of", v, name)
			return nil
		}
	}
}
