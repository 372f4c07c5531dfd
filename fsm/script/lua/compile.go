package lua

import (
	"errors"
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

const (
	// MaxSourceBytes bounds the time and memory of compiling. BullMQ's largest
	// script has 40 KB.
	MaxSourceBytes = 512 << 10
	// maxNesting bounds the height of the syntax tree, and so the compiler's
	// recursion. Lua allows 200.
	maxNesting = 1000
	// maxUpvalues bounds the variables that one function shares. Lua allows 60.
	maxUpvalues = 255
	// callHeight is the depth that a call adds besides its syntax tree.
	callHeight = 4

	compileStepsPerByte = 40
	compileBytesPerByte = 64
)

// Chunk is a compiled program. It holds no state that shows, so any run may use it, one at a time.
type Chunk struct{ proto *proto }

// proto is a compiled function.
type proto struct {
	source   string
	params   []*variable
	variadic bool
	slots    int // locals, parameters included
	height   int
	body     statement
	loaded   *loaded // nil unless a run compiled it
}

// loaded is the memory of a program that a run compiled.
type loaded struct {
	sizeBytes int
	epoch     uint32
}

// Compile compiles a program. The name is for errors.
func Compile(name, source string) (*Chunk, error) { return compile(name, source, nil) }

func compile(name, source string, memory *loaded) (chunk *Chunk, err error) {
	if len(source) > MaxSourceBytes {
		return nil, fmt.Errorf("%s: the source has %d bytes and the limit is %d", name, len(source), MaxSourceBytes)
	}
	tree, err := parse.Parse(strings.NewReader(source), name)
	if err != nil {
		return nil, describeSyntaxError(name, source, err)
	}
	c := compiler{source: name, loaded: memory, visible: map[string]*variable{}}
	switch failure := attempt(func() {
		chunk = &Chunk{c.compileFunction(&ast.ParList{HasVargs: true}, tree).proto}
	}).(type) {
	case nil:
		return chunk, nil
	case *Error:
		return nil, failure
	default:
		panic(failure)
	}
}

func describeSyntaxError(name, source string, err error) error {
	var syntax *parse.Error
	if !errors.As(err, &syntax) {
		return fmt.Errorf("%s: syntax error", name)
	}
	line, near := syntax.Pos.Line, syntax.Token
	if line == parse.EOF {
		line, near = 1+strings.Count(source, "\n"), "<eof>"
	}
	return fmt.Errorf("%s:%d: %s near '%.80s'", name, line, syntax.Message, near)
}

// Function returns the chunk as a new function.
func (c *Chunk) Function() *Function { return &Function{proto: c.proto} }

// Load charges for compiling a program in the course of a run, and does it.
func (s *State) Load(name, source string) (*Function, error) {
	if len(source) > MaxSourceBytes {
		s.Exceed("loads too many bytes of source", MaxSourceBytes)
	}
	memory := &loaded{sizeBytes: coroutineBytes + compileBytesPerByte*min(len(source), MaxSourceBytes)}
	s.Alloc(memory.sizeBytes)
	s.Step(compileStepsPerByte * min(len(source), MaxSourceBytes))
	chunk, err := compile(name, source, memory)
	if err != nil {
		return nil, err
	}
	return chunk.Function(), nil
}

// compiler turns a syntax tree into closures.
type compiler struct {
	source  string
	loaded  *loaded
	visible map[string]*variable
	scope   *scope
	nesting int
	line    int
	// steps is the cost of the expressions compiled since takeSteps.
	steps int
}

// scope is a function that is being compiled.
type scope struct {
	proto    *proto
	outer    *scope
	nesting  int // of the function itself
	loops    int
	locals   []*variable
	upvalues map[*variable]int
	captures []func(*State) *cell // find each upvalue while outer runs
}

// variable is a local variable.
type variable struct {
	name    string
	slot    int
	scope   *scope
	shadows *variable
	// shared means that a closure uses it, so its slot holds a *cell. That is
	// known only once its whole block is compiled.
	shared bool
}

// declare starts a new instance of the variable.
func (v *variable) declare(s *State, value Value) {
	if v.shared {
		s.Alloc(stringBytes)
		value = &cell{value: value}
	}
	s.stack[s.base+v.slot] = value
}

func (v *variable) cell(s *State) *cell {
	c, _ := s.stack[s.base+v.slot].(*cell)
	return c
}

func (c *compiler) fail(format string, args ...any) {
	panic(&Error{Value: fmt.Sprintf("%s:%d: ", c.source, c.line) + fmt.Sprintf(format, args...)})
}

// descend enters a node, and ascend leaves it.
func (c *compiler) descend(node ast.PositionHolder) {
	if node.Line() > 0 {
		c.line = node.Line()
	}
	if c.nesting++; c.nesting > maxNesting {
		c.fail("chunk has too many syntax levels: the limit is %d", maxNesting)
	}
	c.steps++
	c.scope.proto.height = max(c.scope.proto.height, callHeight+c.nesting-c.scope.nesting)
}

func (c *compiler) ascend() { c.nesting-- }

func (c *compiler) takeSteps() int {
	steps := c.steps
	c.steps = 0
	return steps
}

func (c *compiler) declare(names ...string) []*variable {
	declared := make([]*variable, len(names))
	for i, name := range names {
		v := &variable{name: name, slot: len(c.scope.locals), scope: c.scope, shadows: c.visible[name]}
		declared[i], c.visible[name], c.scope.locals = v, v, append(c.scope.locals, v)
	}
	c.steps += len(names)
	c.scope.proto.slots = max(c.scope.proto.slots, len(c.scope.locals))
	return declared
}

// forget ends the scope of all locals but the first count.
func (c *compiler) forget(count int) {
	for i := len(c.scope.locals) - 1; i >= count; i-- {
		v := c.scope.locals[i]
		c.visible[v.name], v.scope, v.shadows = v.shadows, nil, nil
	}
	c.scope.locals = c.scope.locals[:count]
}

// upvalue returns the number by which a function knows an outer variable.
func (c *compiler) upvalue(in *scope, v *variable) int {
	if i, known := in.upvalues[v]; known {
		return i
	}
	if len(in.captures) == maxUpvalues {
		c.fail("function has more than %d upvalues", maxUpvalues)
	}
	capture := v.cell
	if v.shared = true; v.scope != in.outer {
		outer := c.upvalue(in.outer, v)
		capture = func(s *State) *cell { return s.fn.upvalues[outer] }
	}
	in.upvalues[v], in.captures = len(in.captures), append(in.captures, capture)
	return in.upvalues[v]
}

func (c *compiler) compileFunction(params *ast.ParList, body []ast.Stmt) *scope {
	p := &proto{source: c.source, loaded: c.loaded, variadic: params.HasVargs, height: callHeight}
	inner := &scope{proto: p, outer: c.scope, nesting: c.nesting, upvalues: map[*variable]int{}}
	steps := c.takeSteps()
	c.scope = inner
	p.params = c.declare(params.Names...)
	p.body = c.block(body)
	c.forget(0)
	c.scope, c.steps = inner.outer, steps
	return inner
}

func (c *compiler) closure(params *ast.ParList, body []ast.Stmt) expression {
	inner := c.compileFunction(params, body)
	p, captures := inner.proto, inner.captures
	c.steps += objectSteps + len(captures)
	return func(s *State) Value {
		s.Alloc(closureBytes + 8*len(captures))
		fn := &Function{Env: s.fn.Env, proto: p, upvalues: make([]*cell, len(captures))}
		for i, capture := range captures {
			fn.upvalues[i] = capture(s)
		}
		return fn
	}
}
