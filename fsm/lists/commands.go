package lists

import "baton/fsm/command"

// Commands returns the rows of the command table.
func Commands() []command.Command {
	const (
		read, write, grows = command.ReadOnly, command.Write, command.Write | command.Grows
		fast, blocking     = command.Fast, command.Blocking
	)
	var (
		reads, writes, pops = command.Key(1, command.R), command.Key(1, command.W), command.Key(1, command.RW)
		popsAny             = command.KeyRange(1, -2, 1, command.RW)
		moves               = pops.And(command.Key(2, command.W))
	)
	return command.InGroup(command.GroupList, []command.Command{
		{Name: "lpush", Arity: -3, Flags: grows | fast, Keys: writes, Run: left.push,
			Syntax: "key element [element ...]", Summary: "Adds elements at the head of a list, one after another."},
		{Name: "rpush", Arity: -3, Flags: grows | fast, Keys: writes, Run: right.push,
			Syntax: "key element [element ...]", Summary: "Adds elements at the tail of a list."},
		{Name: "lpushx", Arity: -3, Flags: grows | fast, Keys: writes, Run: left.pushIfExists,
			Syntax: "key element [element ...]", Summary: "Adds elements at the head of a list that already exists."},
		{Name: "rpushx", Arity: -3, Flags: grows | fast, Keys: writes, Run: right.pushIfExists,
			Syntax: "key element [element ...]", Summary: "Adds elements at the tail of a list that already exists."},

		{Name: "lpop", Arity: -2, Flags: write | fast | command.Pops, Keys: pops, Run: left.pop,
			Syntax: "key [count]", Summary: "Takes elements from the head of a list."},
		{Name: "rpop", Arity: -2, Flags: write | fast | command.Pops, Keys: pops, Run: right.pop,
			Syntax: "key [count]", Summary: "Takes elements from the tail of a list."},
		{Name: "blpop", Arity: -3, Flags: write | blocking | command.Pops, Keys: popsAny, Run: left.blockingPop,
			Syntax: "key [key ...] timeout", Summary: "Takes the head of the first list that has one, waiting if none has."},
		{Name: "brpop", Arity: -3, Flags: write | blocking | command.Pops, Keys: popsAny, Run: right.blockingPop,
			Syntax: "key [key ...] timeout", Summary: "Takes the tail of the first list that has one, waiting if none has."},
		{Name: "lmpop", Arity: -4, Flags: write | command.Pops, Keys: command.KeyCount(1, command.RW), Run: lmpop,
			Syntax: "numkeys key [key ...] LEFT|RIGHT [COUNT count]", Summary: "Takes elements from the first list that has any."},
		{Name: "blmpop", Arity: -5, Flags: write | blocking | command.Pops, Keys: command.KeyCount(2, command.RW), Run: blmpop,
			Syntax:  "timeout numkeys key [key ...] LEFT|RIGHT [COUNT count]",
			Summary: "Takes elements from the first list that has any, waiting if none has."},

		// Unlike in Valkey, moves work above maxmemory: workers drain a full queue with them.
		{Name: "lmove", Arity: 5, Flags: write, Keys: moves, Run: lmove,
			Syntax: "source destination LEFT|RIGHT LEFT|RIGHT", Summary: "Moves an element from an end of one list to an end of another."},
		{Name: "blmove", Arity: 6, Flags: write | blocking, Keys: moves, Run: blmove,
			Syntax:  "source destination LEFT|RIGHT LEFT|RIGHT timeout",
			Summary: "Moves an element from an end of one list to an end of another, waiting for one if need be."},
		{Name: "rpoplpush", Arity: 3, Flags: write, Keys: moves, Run: rpoplpush,
			Syntax: "source destination", Summary: "Moves the tail of one list to the head of another."},
		{Name: "brpoplpush", Arity: 4, Flags: write | blocking, Keys: moves, Run: brpoplpush,
			Syntax: "source destination timeout", Summary: "Moves the tail of one list to the head of another, waiting for one if need be."},

		{Name: "llen", Arity: 2, Flags: read | fast, Keys: command.Key(1, command.NoAccess), Run: llen,
			Syntax: "key", Summary: "Counts the elements of a list."},
		{Name: "lindex", Arity: 3, Flags: read, Keys: reads, Run: lindex,
			Syntax: "key index", Summary: "Returns the element at an index; a negative one counts from the tail."},
		{Name: "lrange", Arity: 4, Flags: read, Keys: reads, Run: lrange,
			Syntax: "key start stop", Summary: "Returns the elements from one index to another, both included."},
		{Name: "lpos", Arity: -3, Flags: read, Keys: reads, Run: lpos,
			Syntax: "key element [RANK rank] [COUNT num-matches] [MAXLEN len]", Summary: "Finds the indexes at which an element occurs."},

		{Name: "lset", Arity: 4, Flags: grows, Keys: writes, Run: lset,
			Syntax: "key index element", Summary: "Replaces the element at an index."},
		{Name: "linsert", Arity: 5, Flags: grows, Keys: writes, Run: linsert,
			Syntax: "key BEFORE|AFTER pivot element", Summary: "Adds an element next to the first that equals a pivot."},
		{Name: "lrem", Arity: 4, Flags: write, Keys: writes, Run: lrem,
			Syntax: "key count element", Summary: "Removes occurrences of an element: the first few, the last few or all."},
		{Name: "ltrim", Arity: 4, Flags: write, Keys: writes, Run: ltrim,
			Syntax: "key start stop", Summary: "Keeps only the elements from one index to another."},
	})
}
