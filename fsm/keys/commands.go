// Package keys is the commands that work on keys of any type, on their expiry
// times and on whole databases.
//
// Invariant: no reply names or describes an expired key. Only DBSIZE counts one,
// for as long as it stays, which under a pause is until the pause ends.
package keys

import (
	"slices"

	"baton/fsm/command"
	"baton/fsm/internal/lifetime"
)

const (
	read, write     = command.ReadOnly, command.Write
	fast, dangerous = command.Fast, command.Dangerous
)

// Commands returns the rows of the command table.
func Commands() []command.Command {
	generic := slices.Concat(keyCommands(), expiryCommands(), databaseCommands())
	return append(command.InGroup(command.GroupGeneric, generic), command.InGroup(command.GroupServer, []command.Command{
		{Name: "memory", Arity: -2, Summary: "Inspects the use of memory."},
		{Name: "memory|usage", Arity: -3, Flags: read, Keys: command.Key(2, command.NoAccess), Run: memoryUsage,
			Syntax: "key [SAMPLES count]", Summary: "Returns the bytes charged for a key and its value. It needs no samples."},
	})...)
}

func keyCommands() []command.Command {
	var (
		deletes, probes = command.KeyRange(1, -1, 1, command.W), command.KeyRange(1, -1, 1, command.NoAccess)
		renames         = command.Key(1, command.RW).And(command.Key(2, command.W))
		inspects        = command.Key(2, command.NoAccess)
	)
	return []command.Command{
		{Name: "del", Arity: -2, Flags: write, Keys: deletes, Run: del,
			Syntax: "key [key ...]", Summary: "Deletes keys and counts those that existed."},
		{Name: "unlink", Arity: -2, Flags: write | fast, Keys: deletes, Run: del,
			Syntax: "key [key ...]", Summary: "Is the same as DEL, which also frees memory in the background."},
		{Name: "exists", Arity: -2, Flags: read | fast, Keys: probes, Run: exists,
			Syntax: "key [key ...]", Summary: "Counts the named keys that exist."},
		{Name: "touch", Arity: -2, Flags: read | fast, Keys: probes, Run: exists,
			Syntax: "key [key ...]", Summary: "Is the same as EXISTS: only a write resets a key's idle time."},
		{Name: "type", Arity: 2, Flags: read | fast, Keys: command.Key(1, command.NoAccess), Run: typeOf,
			Syntax: "key", Summary: "Names the type of a key's value."},
		{Name: "rename", Arity: 3, Flags: write, Keys: renames, Run: rename,
			Syntax: "key newkey", Summary: "Gives a key a new name, replacing any key of that name."},
		{Name: "renamenx", Arity: 3, Flags: write | fast, Keys: renames, Run: renamenx,
			Syntax: "key newkey", Summary: "Gives a key a new name, unless that is taken."},
		{Name: "copy", Arity: -3, Flags: write | command.Grows, Keys: command.Key(1, command.R).And(command.Key(2, command.W)), Run: copyKey,
			Syntax: "source destination [DB destination-db] [REPLACE]", Summary: "Copies a key's value and expiry time to another key."},
		{Name: "move", Arity: 3, Flags: write | fast, Keys: command.Key(1, command.RW), Run: move,
			Syntax: "key db", Summary: "Moves a key to another database, unless its name is taken there."},
		{Name: "object", Arity: -2, Summary: "Inspects a key's value."},
		{Name: "object|encoding", Arity: 3, Flags: read, Keys: inspects, Run: inspect(encoding),
			Syntax: "key", Summary: "Names the encoding that Valkey would typically use for the value."},
		{Name: "object|freq", Arity: 3, Flags: read, Keys: inspects, Run: inspect(frequency),
			Syntax: "key", Summary: "Fails for a key that exists: reads are not counted."},
		{Name: "object|idletime", Arity: 3, Flags: read, Keys: inspects, Run: inspect(idleTime),
			Syntax: "key", Summary: "Returns the seconds since the key was last written."},
		{Name: "object|refcount", Arity: 3, Flags: read, Keys: inspects, Run: inspect(refCount),
			Syntax: "key", Summary: "Returns 1 for a key that exists."},
	}
}

func expiryCommands() []command.Command {
	const conditions = " [NX|XX|GT|LT]"
	var (
		reads, writes           = command.Key(1, command.R), command.Key(1, command.W)
		seconds, millis         = lifetime.Scale{UnitMs: 1000}, lifetime.Scale{UnitMs: 1}
		unixSeconds, unixMillis = lifetime.Scale{UnitMs: 1000, Absolute: true}, lifetime.Scale{UnitMs: 1, Absolute: true}
	)
	return []command.Command{
		{Name: "expire", Arity: -3, Flags: write | fast, Keys: writes, Run: expire(seconds),
			Syntax: "key seconds" + conditions, Summary: "Makes a key expire after some seconds."},
		{Name: "pexpire", Arity: -3, Flags: write | fast, Keys: writes, Run: expire(millis),
			Syntax: "key milliseconds" + conditions, Summary: "Makes a key expire after some milliseconds."},
		{Name: "expireat", Arity: -3, Flags: write | fast, Keys: writes, Run: expire(unixSeconds),
			Syntax: "key unix-time-seconds" + conditions, Summary: "Makes a key expire at a Unix time in seconds."},
		{Name: "pexpireat", Arity: -3, Flags: write | fast, Keys: writes, Run: expire(unixMillis),
			Syntax: "key unix-time-milliseconds" + conditions, Summary: "Makes a key expire at a Unix time in milliseconds."},
		{Name: "ttl", Arity: 2, Flags: read | fast, Keys: reads, Run: report(seconds),
			Syntax: "key", Summary: "Returns the seconds that a key has left."},
		{Name: "pttl", Arity: 2, Flags: read | fast, Keys: reads, Run: report(millis),
			Syntax: "key", Summary: "Returns the milliseconds that a key has left."},
		{Name: "expiretime", Arity: 2, Flags: read | fast, Keys: reads, Run: report(unixSeconds),
			Syntax: "key", Summary: "Returns when a key expires, as a Unix time in seconds."},
		{Name: "pexpiretime", Arity: 2, Flags: read | fast, Keys: reads, Run: report(unixMillis),
			Syntax: "key", Summary: "Returns when a key expires, as a Unix time in milliseconds."},
		{Name: "persist", Arity: 2, Flags: write | fast, Keys: writes, Run: persist,
			Syntax: "key", Summary: "Stops a key from expiring."},
	}
}

func databaseCommands() []command.Command {
	return []command.Command{
		{Name: "dbsize", Arity: 1, Flags: read | fast, Run: dbsize, Summary: "Counts the keys of the database."},
		{Name: "keys", Arity: 2, Flags: read | dangerous, Run: matchingKeys,
			Syntax: "pattern", Summary: "Returns all keys that match a pattern."},
		{Name: "scan", Arity: -2, Flags: read, Run: scan,
			Syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type]", Summary: "Returns a few keys and a cursor for the next few, valid on any node."},
		{Name: "randomkey", Arity: 1, Flags: read, Run: randomKey, Summary: "Returns a key chosen at random."},
		{Name: "flushdb", Arity: -1, Flags: write | dangerous, Run: flushdb,
			Syntax: "[ASYNC|SYNC]", Summary: "Deletes all keys of the database."},
		{Name: "flushall", Arity: -1, Flags: write | dangerous, Run: flushall,
			Syntax: "[ASYNC|SYNC]", Summary: "Deletes all keys of all databases."},
		{Name: "swapdb", Arity: 3, Flags: write | fast | dangerous, Run: swapdb,
			Syntax: "index1 index2", Summary: "Exchanges the keys of two databases."},
	}
}
