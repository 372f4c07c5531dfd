package texts

import (
	"baton/fsm/command"
	"baton/fsm/internal/lifetime"
	"baton/internal/format"
)

const lifetimeSyntax = "[EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds | KEEPTTL]"

// Commands returns the rows of the command table.
func Commands() []command.Command {
	const (
		read  = command.ReadOnly
		store = command.Write | command.Grows
		fast  = command.Fast
	)
	reads, writes, updates := command.Key(1, command.R), command.Key(1, command.W), command.Key(1, command.RW)
	pairs := command.KeyRange(1, -1, 2, command.W)
	return command.InGroup(command.GroupString, []command.Command{
		{Name: "append", Arity: 3, Flags: store | fast, Keys: writes, Run: appendTo,
			Syntax: "key value", Summary: "Adds bytes to the end of a string, creating it if need be."},
		{Name: "decr", Arity: 2, Flags: store | fast, Keys: updates, Run: decr,
			Syntax: "key", Summary: "Subtracts one from an integer, which starts at 0."},
		{Name: "decrby", Arity: 3, Flags: store | fast, Keys: updates, Run: decrBy,
			Syntax: "key decrement", Summary: "Subtracts from an integer, which starts at 0."},
		{Name: "delifeq", Since: 2, Arity: 3, Flags: command.Write | fast, Keys: writes, Run: delIfEq,
			Syntax: "key value", Summary: "Deletes a string if it equals a value."},
		{Name: "get", Arity: 2, Flags: read | fast, Keys: reads, Run: get,
			Syntax: "key", Summary: "Returns a string."},
		{Name: "getdel", Arity: 2, Flags: command.Write | fast, Keys: updates, Run: getDel,
			Syntax: "key", Summary: "Returns a string and deletes its key."},
		{Name: "getex", Arity: -2, Flags: command.Write | fast, Keys: updates, Run: getEx,
			Syntax:  "key [EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds | PERSIST]",
			Summary: "Returns a string and changes when it expires."},
		{Name: "getrange", Arity: 4, Flags: read, Keys: reads, Run: getRange,
			Syntax: "key start end", Summary: "Returns the bytes of a string between two offsets."},
		{Name: "getset", Arity: 3, Flags: store | fast, Keys: updates, Run: getSet,
			Syntax: "key value", Summary: "Stores a string and returns the one that it replaces."},
		{Name: "incr", Arity: 2, Flags: store | fast, Keys: updates, Run: incr,
			Syntax: "key", Summary: "Adds one to an integer, which starts at 0."},
		{Name: "incrby", Arity: 3, Flags: store | fast, Keys: updates, Run: incrBy,
			Syntax: "key increment", Summary: "Adds to an integer, which starts at 0."},
		{Name: "incrbyfloat", Arity: 3, Flags: store | fast, Keys: updates, Run: incrByFloat,
			Syntax: "key increment", Summary: "Adds to a floating-point number, which starts at 0."},
		{Name: "lcs", Arity: -3, Flags: read, Keys: command.KeyRange(1, 2, 1, command.R), Run: lcs,
			Syntax:  "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]",
			Summary: "Finds the longest common subsequence of two strings."},
		{Name: "mget", Arity: -2, Flags: read | fast, Keys: command.KeyRange(1, -1, 1, command.R), Run: mget,
			Syntax: "key [key ...]", Summary: "Returns several strings."},
		{Name: "mset", Arity: -3, Flags: store, Keys: pairs, Run: mset,
			Syntax: "key value [key value ...]", Summary: "Stores several strings at once."},
		{Name: "msetex", Since: 2, Arity: -4, Flags: store, Keys: command.KeysFound(command.W, msetExKeys), Run: msetEx,
			Syntax:  "numkeys key value [key value ...] [NX | XX] " + lifetimeSyntax,
			Summary: "Stores several strings with one expiry time, or none of them."},
		{Name: "msetnx", Arity: -3, Flags: store, Keys: pairs, Run: msetNX,
			Syntax: "key value [key value ...]", Summary: "Stores several strings if none of the keys exists."},
		{Name: "psetex", Arity: 4, Flags: store, Keys: writes, Run: setFor(lifetime.PX),
			Syntax: "key milliseconds value", Summary: "Stores a string for a number of milliseconds."},
		{Name: "set", Arity: -3, Flags: store, Keys: setKeys(true), Run: set, SinceFor: setSince, Under: setUnder,
			Syntax:  "key value [NX | XX | IFEQ expected] [GET] " + lifetimeSyntax,
			Summary: "Stores a string in place of whatever the key holds."},
		{Name: "setex", Arity: 4, Flags: store, Keys: writes, Run: setFor(lifetime.EX),
			Syntax: "key seconds value", Summary: "Stores a string for a number of seconds."},
		{Name: "setnx", Arity: 3, Flags: store | fast, Keys: writes, Run: msetNX,
			Syntax: "key value", Summary: "Stores a string if the key does not exist."},
		{Name: "setrange", Arity: 4, Flags: store, Keys: writes, Run: setRange,
			Syntax: "key offset value", Summary: "Overwrites part of a string, padding it with zeros if need be."},
		{Name: "strlen", Arity: 2, Flags: read | fast, Keys: command.Key(1, command.NoAccess), Run: strlen,
			Syntax: "key", Summary: "Returns the length of a string in bytes."},
		{Name: "substr", Arity: 4, Flags: read, Keys: reads, Run: getRange,
			Syntax: "key start end", Summary: "Is an older name for GETRANGE."},
	})
}

func msetExKeys(args [][]byte) (positions []int) {
	pairs, _, _ := cutPairs(args)
	for i := 0; i < len(pairs); i += 2 {
		positions = append(positions, 2+i)
	}
	return positions
}

func setSince(args [][]byte) uint64 {
	if o, _ := lifetime.ParseOptions(args[3:], setWords(true)); o.Has(lifetime.IfEq) {
		return 2
	}
	return 0
}

func setUnder(rules *format.Rules, row *command.Command) {
	if !rules.SetIfEqual {
		row.Keys, row.Syntax = setKeys(false), "key value [NX | XX] [GET] "+lifetimeSyntax
	}
}

// setKeys locates the key of SET, which is always written and, under the option
// GET, read too.
func setKeys(ifEq bool) command.Keys {
	read := command.Key(1, command.R)
	read[0].Find = func(args [][]byte) []int {
		if o, _ := lifetime.ParseOptions(args[3:], setWords(ifEq)|lifetime.Persist); o.Has(lifetime.Get) {
			return []int{1}
		}
		return nil
	}
	return command.Key(1, command.W).And(read)
}
