package sets

import (
	"baton/fsm/collection"
	"baton/fsm/command"
)

// Commands returns the rows of the command table.
func Commands() []command.Command {
	intersection, difference := collection.Intersection[collection.Metered], collection.Difference[collection.Metered]
	sources := command.KeyRange(1, -1, 1, command.R)
	stored := command.Key(1, command.W).And(command.KeyRange(2, -1, 1, command.R))
	moved := command.Key(1, command.RW).And(command.Key(2, command.W))
	return command.InGroup(command.GroupSet, []command.Command{
		{
			Name: "sadd", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: command.Key(1, command.W),
			Run: sadd, Syntax: "key member [member ...]",
			Summary: "Adds members to a set and returns how many are new.",
		},
		{
			Name: "scard", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.NoAccess),
			Run: scard, Syntax: "key",
			Summary: "Returns the number of members of a set.",
		},
		{
			Name: "sdiff", Arity: -2, Flags: command.ReadOnly, Keys: sources,
			Run: replyWith(difference), Syntax: "key [key ...]",
			Summary: "Returns the members of the first set that are in none of the others.",
		},
		{
			Name: "sdiffstore", Arity: -3, Flags: command.Write | command.Grows, Keys: stored,
			Run: store(difference, "sdiffstore"), Syntax: "destination key [key ...]",
			Summary: "Stores the members of the first set that are in none of the others.",
		},
		{
			Name: "sinter", Arity: -2, Flags: command.ReadOnly, Keys: sources,
			Run: replyWith(intersection), Syntax: "key [key ...]",
			Summary: "Returns the members that are in all of the sets.",
		},
		{
			Name: "sintercard", Arity: -3, Flags: command.ReadOnly, Keys: command.KeyCount(1, command.R),
			Run: sintercard, Syntax: "numkeys key [key ...] [LIMIT limit]",
			Summary: "Counts the members that are in all of the sets.",
		},
		{
			Name: "sinterstore", Arity: -3, Flags: command.Write | command.Grows, Keys: stored,
			Run: store(intersection, "sinterstore"), Syntax: "destination key [key ...]",
			Summary: "Stores the members that are in all of the sets.",
		},
		{
			Name: "sismember", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.NoAccess),
			Run: sismember, Syntax: "key member",
			Summary: "Tells whether a member is in a set.",
		},
		{
			Name: "smembers", Arity: 2, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: smembers, Syntax: "key",
			Summary: "Returns every member of a set.",
		},
		{
			Name: "smismember", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: smismember, Syntax: "key member [member ...]",
			Summary: "Tells for each member whether it is in a set.",
		},
		{
			Name: "smove", Arity: 4, Flags: command.Write | command.Fast, Keys: moved,
			Run: smove, Syntax: "source destination member",
			Summary: "Moves a member from one set to another.",
		},
		{
			Name: "spop", Arity: -2, Flags: command.Write | command.Fast, Keys: command.Key(1, command.RW),
			Run: spop, Syntax: "key [count]",
			Summary: "Removes random members from a set and returns them.",
		},
		{
			Name: "srandmember", Arity: -2, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: srandmember, Syntax: "key [count]",
			Summary: "Returns random members of a set; a negative count allows repeats.",
		},
		{
			Name: "srem", Arity: -3, Flags: command.Write | command.Fast, Keys: command.Key(1, command.W),
			Run: srem, Syntax: "key member [member ...]",
			Summary: "Removes members from a set and returns how many were there.",
		},
		{
			Name: "sscan", Arity: -3, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: collection.Scan[*Set], Syntax: "key cursor [MATCH pattern] [COUNT count]",
			Summary: "Returns some members of a set, and the cursor for the next ones.",
		},
		{
			Name: "sunion", Arity: -2, Flags: command.ReadOnly, Keys: sources,
			Run: replyWith(union), Syntax: "key [key ...]",
			Summary: "Returns the members that are in any of the sets.",
		},
		{
			Name: "sunionstore", Arity: -3, Flags: command.Write | command.Grows, Keys: stored,
			Run: store(union, "sunionstore"), Syntax: "destination key [key ...]",
			Summary: "Stores the members that are in any of the sets.",
		},
	})
}
