package script

import (
	"bytes"

	"baton/fsm/command"
	"baton/fsm/script/lua"
	"baton/internal/resp"
)

// What it costs a script to pass a command on, besides the bytes of its arguments and reply.
const (
	commandSteps  = 40
	argumentSteps = 10
	// A long reply costs more for each line, since its elements are not in the processor's caches.
	shortReplyBytes = 4 << 10
	lineNs          = 60
)

// call is redis.call.
func (e *engine) call(s *lua.State) {
	result, failed := e.execute(s)
	if failed {
		s.Raise(result)
	}
	s.Push(result)
}

// protectedCall is redis.pcall.
func (e *engine) protectedCall(s *lua.State) {
	result, _ := e.execute(s)
	s.Push(result)
}

// execute runs the command in a builtin's arguments and returns its reply.
func (e *engine) execute(s *lua.State) (result lua.Value, failed bool) {
	e.out = resp.Writer{Buf: e.out.Buf[:0], RESP3: e.resp3}
	if err := e.runCommand(s); err != nil {
		e.out.Error(err.Error())
	}
	var reply string
	switch {
	case cap(e.out.Buf) > keptBufferBytes:
		reply, e.out.Buf = s.AdoptString(e.out.Buf), nil
	case e.out.Buf[0] == ':': // no part of it is kept
		reply = s.AdoptString(e.out.Buf)
	default:
		reply = s.NewString(e.out.Buf)
	}
	return (&replyReader{s, reply}).read(), reply[0] == '-'
}

func (e *engine) runCommand(s *lua.State) error {
	args, err := e.commandArgs(s)
	if err != nil {
		return err
	}
	c, err := e.tx.Table.Resolve(args)
	switch {
	case c == nil:
		return command.Error("ERR Unknown command called from script")
	case err != nil:
		return command.Error("ERR Wrong number of args calling command from script")
	case c.Run == nil || c.Is(command.NoScript):
		return command.Error("ERR This Redis command is not allowed from script")
	case e.flags&noWrites != 0 && c.Is(command.Write|command.MayWrite|command.Logged):
		return command.Error("ERR Write commands are not allowed from read-only scripts.")
	}
	if e.tx.Rules.WholeOrNothing {
		err = e.dispatchMetered(s, c, args)
	} else {
		err = e.dispatchEstimated(s, c, args)
	}
	e.wrote = e.wrote || err == nil && c.Is(command.Write)
	return err
}

// dispatchMetered runs a command on the budget that the script shares with it,
// and ends the script if the command meets a limit.
func (e *engine) dispatchMetered(s *lua.State, c *command.Command, args [][]byte) error {
	e.reportSteps(s)
	before := e.tx.Spent.WorkNs
	err := e.dispatch(c, args)
	if err != nil && command.IsLimit(err) {
		panic(err) // past every pcall, to the host
	}
	if len(e.out.Buf) > shortReplyBytes {
		e.tx.Spent.WorkNs += lineNs * bytes.Count(e.out.Buf, []byte("\n"))
	}
	steps := (e.tx.Spent.WorkNs - before) / command.StepNs
	e.reportedSteps += steps
	s.Step(steps)
	return err
}

// reportSteps adds the script's latest steps to the work of its Tx.
func (e *engine) reportSteps(s *lua.State) {
	steps, _ := s.Spent()
	e.tx.Spent.WorkNs += (steps - e.reportedSteps) * command.StepNs
	e.reportedSteps = steps
}

// commandArgs converts a builtin's arguments. A number keeps every digit.
func (e *engine) commandArgs(s *lua.State) ([][]byte, error) {
	s.Step(commandSteps + argumentSteps*len(s.Args()))
	if len(s.Args()) == 0 {
		return nil, command.Error("ERR Please specify at least one argument for this call")
	}
	e.args, e.arena = e.args[:0], e.arena[:0]
	for _, arg := range s.Args() {
		start := len(e.arena)
		switch arg := arg.(type) {
		case string:
			e.arena = s.Append(e.arena, arg)
		case float64:
			e.arena = resp.AppendDouble(e.arena, arg+0) // adding zero turns -0 into 0
		default:
			return nil, command.Error("ERR Command arguments must be strings or integers")
		}
		e.args = append(e.args, e.arena[start:len(e.arena):len(e.arena)])
	}
	return e.args, nil
}
