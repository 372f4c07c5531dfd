package zsets

import (
	"baton/fsm/collection"
	"baton/fsm/command"
)

// Commands returns the rows of the command table.
func Commands() []command.Command {
	awaited := command.KeyRange(1, -2, 1, command.RW)
	sources := command.KeyCount(1, command.R)
	stored := command.Key(1, command.W).And(command.KeyCount(2, command.R))
	copied := command.Key(1, command.W).And(command.Key(2, command.R))
	return command.InGroup(command.GroupSortedSet, []command.Command{
		{
			Name: "bzmpop", Arity: -5, Flags: command.Write | command.Blocking | command.Pops, Keys: command.KeyCount(2, command.RW),
			Run: bzmpop, Syntax: "timeout numkeys key [key ...] MIN|MAX [COUNT count]",
			Summary: "Pops members from the first sorted set that has any, or waits for one.",
		},
		{
			Name: "bzpopmax", Arity: -3, Flags: command.Write | command.Fast | command.Blocking | command.Pops, Keys: awaited,
			Run: bzpop(highest), Syntax: "key [key ...] timeout",
			Summary: "Pops the highest member of the first sorted set that has any, or waits for one.",
		},
		{
			Name: "bzpopmin", Arity: -3, Flags: command.Write | command.Fast | command.Blocking | command.Pops, Keys: awaited,
			Run: bzpop(lowest), Syntax: "key [key ...] timeout",
			Summary: "Pops the lowest member of the first sorted set that has any, or waits for one.",
		},
		{
			Name: "zadd", Arity: -4, Flags: command.Write | command.Grows | command.Fast, Keys: command.Key(1, command.W),
			Run: Add, Syntax: "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]",
			Summary: "Adds members to a sorted set, or changes their scores.",
		},
		{
			Name: "zcard", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.NoAccess),
			Run: zcard, Syntax: "key",
			Summary: "Returns the number of members of a sorted set.",
		},
		{
			Name: "zcount", Arity: 4, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: countRange(byScore), Syntax: "key min max",
			Summary: "Counts the members between two scores.",
		},
		{
			Name: "zdiff", Arity: -3, Flags: command.ReadOnly, Keys: sources,
			Run: combination{combine: difference}.run, Syntax: "numkeys key [key ...] [WITHSCORES]",
			Summary: "Returns the members of the first sorted set that are in none of the others.",
		},
		{
			Name: "zdiffstore", Arity: -4, Flags: command.Write | command.Grows, Keys: stored,
			Run: combination{combine: difference, storeEvent: "zdiffstore"}.run, Syntax: "destination numkeys key [key ...]",
			Summary: "Stores the members of the first sorted set that are in none of the others.",
		},
		{
			Name: "zincrby", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.Key(1, command.RW),
			Run: zincrby, Syntax: "key increment member",
			Summary: "Adds to a member's score and returns the sum.",
		},
		{
			Name: "zinter", Arity: -3, Flags: command.ReadOnly, Keys: sources,
			Run: combination{combine: intersection, weighable: true}.run, Syntax: "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]",
			Summary: "Returns the members that are in all of the sorted sets.",
		},
		{
			Name: "zintercard", Arity: -3, Flags: command.ReadOnly, Keys: sources,
			Run: zintercard, Syntax: "numkeys key [key ...] [LIMIT limit]",
			Summary: "Counts the members that are in all of the sorted sets.",
		},
		{
			Name: "zinterstore", Arity: -4, Flags: command.Write | command.Grows, Keys: stored,
			Run: combination{combine: intersection, weighable: true, storeEvent: "zinterstore"}.run, Syntax: "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX]",
			Summary: "Stores the members that are in all of the sorted sets.",
		},
		{
			Name: "zlexcount", Arity: 4, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: countRange(byLex), Syntax: "key min max",
			Summary: "Counts the members between two strings, where all scores are equal.",
		},
		{
			Name: "zmpop", Arity: -4, Flags: command.Write | command.Pops, Keys: command.KeyCount(1, command.RW),
			Run: zmpop, Syntax: "numkeys key [key ...] MIN|MAX [COUNT count]",
			Summary: "Pops members from the first sorted set that has any.",
		},
		{
			Name: "zmscore", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: zmscore, Syntax: "key member [member ...]",
			Summary: "Returns the scores of several members.",
		},
		{
			Name: "zpopmax", Arity: -2, Flags: command.Write | command.Fast | command.Pops, Keys: command.Key(1, command.RW),
			Run: zpop(highest), Syntax: "key [count]",
			Summary: "Removes the members with the highest scores and returns them.",
		},
		{
			Name: "zpopmin", Arity: -2, Flags: command.Write | command.Fast | command.Pops, Keys: command.Key(1, command.RW),
			Run: zpop(lowest), Syntax: "key [count]",
			Summary: "Removes the members with the lowest scores and returns them.",
		},
		{
			Name: "zrandmember", Arity: -2, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: zrandmember, Syntax: "key [count [WITHSCORES]]",
			Summary: "Returns random members of a sorted set; a negative count allows repeats.",
		},
		{
			Name: "zrange", Arity: -4, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: replyRange(rangeQuery{}), Syntax: "key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
			Summary: "Returns the members between two ranks, scores or strings.",
		},
		{
			Name: "zrangebylex", Arity: -4, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: replyRange(rangeQuery{axis: byLex}), Syntax: "key min max [LIMIT offset count]",
			Summary: "Returns the members between two strings, where all scores are equal.",
		},
		{
			Name: "zrangebyscore", Arity: -4, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: replyRange(rangeQuery{axis: byScore}), Syntax: "key min max [WITHSCORES] [LIMIT offset count]",
			Summary: "Returns the members between two scores.",
		},
		{
			Name: "zrangestore", Arity: -5, Flags: command.Write | command.Grows, Keys: copied,
			Run: zrangestore, Syntax: "destination source start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count]",
			Summary: "Stores the members between two ranks, scores or strings.",
		},
		{
			Name: "zrank", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: zrank, Syntax: "key member [WITHSCORE]",
			Summary: "Returns a member's rank, counted from the lowest score.",
		},
		{
			Name: "zrem", Arity: -3, Flags: command.Write | command.Fast, Keys: command.Key(1, command.W),
			Run: zrem, Syntax: "key member [member ...]",
			Summary: "Removes members from a sorted set and returns how many were there.",
		},
		{
			Name: "zremrangebylex", Arity: 4, Flags: command.Write, Keys: command.Key(1, command.W),
			Run: removeRange(byLex, "zremrangebylex"), Syntax: "key min max",
			Summary: "Removes the members between two strings, where all scores are equal.",
		},
		{
			Name: "zremrangebyrank", Arity: 4, Flags: command.Write, Keys: command.Key(1, command.W),
			Run: removeRange(byRank, "zremrangebyrank"), Syntax: "key start stop",
			Summary: "Removes the members between two ranks.",
		},
		{
			Name: "zremrangebyscore", Arity: 4, Flags: command.Write, Keys: command.Key(1, command.W),
			Run: removeRange(byScore, "zremrangebyscore"), Syntax: "key min max",
			Summary: "Removes the members between two scores.",
		},
		{
			Name: "zrevrange", Arity: -4, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: replyRange(rangeQuery{axis: byRank, reverse: true}), Syntax: "key start stop [WITHSCORES]",
			Summary: "Returns the members between two ranks, counted from the highest score.",
		},
		{
			Name: "zrevrangebylex", Arity: -4, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: replyRange(rangeQuery{axis: byLex, reverse: true}), Syntax: "key max min [LIMIT offset count]",
			Summary: "Returns the members between two strings, last first, where all scores are equal.",
		},
		{
			Name: "zrevrangebyscore", Arity: -4, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: replyRange(rangeQuery{axis: byScore, reverse: true}), Syntax: "key max min [WITHSCORES] [LIMIT offset count]",
			Summary: "Returns the members between two scores, highest first.",
		},
		{
			Name: "zrevrank", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: zrevrank, Syntax: "key member [WITHSCORE]",
			Summary: "Returns a member's rank, counted from the highest score.",
		},
		{
			Name: "zscan", Arity: -3, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: collection.Scan[*SortedSet], Syntax: "key cursor [MATCH pattern] [COUNT count] [NOSCORES]",
			Summary: "Returns some members of a sorted set, and the cursor for the next ones.",
		},
		{
			Name: "zscore", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: zscore, Syntax: "key member",
			Summary: "Returns a member's score.",
		},
		{
			Name: "zunion", Arity: -3, Flags: command.ReadOnly, Keys: sources,
			Run: combination{combine: union, weighable: true}.run, Syntax: "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]",
			Summary: "Returns the members that are in any of the sorted sets.",
		},
		{
			Name: "zunionstore", Arity: -4, Flags: command.Write | command.Grows, Keys: stored,
			Run: combination{combine: union, weighable: true, storeEvent: "zunionstore"}.run, Syntax: "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX]",
			Summary: "Stores the members that are in any of the sorted sets.",
		},
	})
}
