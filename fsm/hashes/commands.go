package hashes

import (
	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/internal/lifetime"
)

// Commands returns the rows of the command table.
func Commands() []command.Command {
	return command.InGroup(command.GroupHash, append(expiryCommands(), []command.Command{
		{
			Name: "hdel", Arity: -3, Flags: command.Write | command.Fast, Keys: command.Key(1, command.W),
			Run: hdel, Syntax: "key field [field ...]",
			Summary: "Removes fields from a hash and returns how many were there.",
		},
		{
			Name: "hexists", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.NoAccess),
			Run: reading(hexists), Syntax: "key field",
			Summary: "Tells whether a hash has a field.",
		},
		{
			Name: "hget", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: reading(hget), Syntax: "key field",
			Summary: "Returns the value of a field.",
		},
		{
			Name: "hgetall", Arity: 2, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: listing(hgetall), Syntax: "key",
			Summary: "Returns every field of a hash with its value.",
		},
		{
			Name: "hincrby", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.Key(1, command.RW),
			Run: hincrby, Syntax: "key field increment",
			Summary: "Adds an integer to a field and returns the sum.",
		},
		{
			Name: "hincrbyfloat", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.Key(1, command.RW),
			Run: hincrbyfloat, Syntax: "key field increment",
			Summary: "Adds a float to a field and returns the sum.",
		},
		{
			Name: "hkeys", Arity: 2, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: listing(hkeys), Syntax: "key",
			Summary: "Returns every field of a hash.",
		},
		{
			Name: "hlen", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.NoAccess),
			Run: reading(hlen), Syntax: "key",
			Summary: "Returns the number of fields of a hash.",
		},
		{
			Name: "hmget", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.R),
			Run: reading(hmget), Syntax: "key field [field ...]",
			Summary: "Returns the values of several fields.",
		},
		{
			Name: "hmset", Arity: -4, Flags: command.Write | command.Grows | command.Fast, Keys: command.Key(1, command.W),
			Run: hmset, Syntax: "key field value [field value ...]",
			Summary: "Sets fields of a hash and replies OK.",
		},
		{
			Name: "hrandfield", Arity: -2, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: hrandfield, Syntax: "key [count [WITHVALUES]]",
			Summary: "Returns random fields of a hash; a negative count allows repeats.",
		},
		{
			Name: "hscan", Arity: -3, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: collection.Scan[*Hash], Syntax: "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
			Summary: "Returns some fields of a hash, and the cursor for the next ones.",
		},
		{
			Name: "hset", Arity: -4, Flags: command.Write | command.Grows | command.Fast, Keys: command.Key(1, command.W),
			Run: hset, Syntax: "key field value [field value ...]",
			Summary: "Sets fields of a hash and returns how many are new.",
		},
		{
			Name: "hsetnx", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.Key(1, command.W),
			Run: hsetnx, Syntax: "key field value",
			Summary: "Sets a field unless it exists.",
		},
		{
			Name: "hstrlen", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.Key(1, command.NoAccess),
			Run: reading(hstrlen), Syntax: "key field",
			Summary: "Returns the length of a field's value.",
		},
		{
			Name: "hvals", Arity: 2, Flags: command.ReadOnly, Keys: command.Key(1, command.R),
			Run: listing(hvals), Syntax: "key",
			Summary: "Returns every value of a hash.",
		},
	}...))
}

// expiryCommands returns the rows that came with the expiry of fields.
func expiryCommands() []command.Command {
	const (
		read       = command.ReadOnly | command.Fast
		write      = command.Write | command.Fast
		fields     = " FIELDS numfields field [field ...]"
		conditions = " [NX | XX | GT | LT]" + fields
		times      = "EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds"
	)
	reads, writes, updates := command.Key(1, command.R), command.Key(1, command.W), command.Key(1, command.RW)
	seconds, milliseconds := lifetime.Scale{UnitMs: 1000}, lifetime.Scale{UnitMs: 1}
	unixSeconds, unixMilliseconds := lifetime.Scale{UnitMs: 1000, Absolute: true}, lifetime.Scale{UnitMs: 1, Absolute: true}
	return []command.Command{
		{Name: "hexpire", Since: 2, Arity: -6, Flags: write, Keys: writes, Run: hexpire(seconds),
			Syntax: "key seconds" + conditions, Summary: "Makes fields expire after a number of seconds."},
		{Name: "hexpireat", Since: 2, Arity: -6, Flags: write, Keys: writes, Run: hexpire(unixSeconds),
			Syntax: "key unix-seconds" + conditions, Summary: "Makes fields expire at a Unix time in seconds."},
		{Name: "hexpiretime", Since: 2, Arity: -5, Flags: read, Keys: reads, Run: httl(unixSeconds),
			Syntax: "key" + fields, Summary: "Returns when fields expire, as a Unix time in seconds."},
		{Name: "hgetdel", Since: 2, Arity: -5, Flags: write, Keys: updates, Run: hgetdel,
			Syntax: "key" + fields, Summary: "Returns the values of fields and removes the fields."},
		{Name: "hgetex", Since: 2, Arity: -5, Flags: write, Keys: updates, Run: hgetex,
			Syntax: "key [" + times + " | PERSIST]" + fields, Summary: "Returns the values of fields and changes when they expire."},
		{Name: "hpersist", Since: 2, Arity: -5, Flags: write, Keys: writes, Run: hpersist,
			Syntax: "key" + fields, Summary: "Removes the expiry times of fields."},
		{Name: "hpexpire", Since: 2, Arity: -6, Flags: write, Keys: writes, Run: hexpire(milliseconds),
			Syntax: "key milliseconds" + conditions, Summary: "Makes fields expire after a number of milliseconds."},
		{Name: "hpexpireat", Since: 2, Arity: -6, Flags: write, Keys: writes, Run: hexpire(unixMilliseconds),
			Syntax: "key unix-milliseconds" + conditions, Summary: "Makes fields expire at a Unix time in milliseconds."},
		{Name: "hpexpiretime", Since: 2, Arity: -5, Flags: read, Keys: reads, Run: httl(unixMilliseconds),
			Syntax: "key" + fields, Summary: "Returns when fields expire, as a Unix time in milliseconds."},
		{Name: "hpttl", Since: 2, Arity: -5, Flags: read, Keys: reads, Run: httl(milliseconds),
			Syntax: "key" + fields, Summary: "Returns the milliseconds until fields expire."},
		{Name: "hsetex", Since: 2, Arity: -6, Flags: write | command.Grows, Keys: writes, Run: hsetex,
			Syntax:  "key [NX | XX] [FNX | FXX] [" + times + " | KEEPTTL] FIELDS numfields field value [field value ...]",
			Summary: "Sets fields of a hash and when they expire."},
		{Name: "httl", Since: 2, Arity: -5, Flags: read, Keys: reads, Run: httl(seconds),
			Syntax: "key" + fields, Summary: "Returns the seconds until fields expire."},
	}
}
