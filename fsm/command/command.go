// Package command is what a command is written against: its row in the table,
// the Tx through which it sees the state, and Valkey's errors and number syntax.
//
// Invariant: a handler is a pure function of its Tx and its arguments. It
// checks everything before it changes anything, so an error changes nothing.
package command

import (
	"slices"
	"strings"

	"baton/internal/format"
)

// Handler runs a command whose arity is already checked. It writes exactly one
// reply to tx.Out, or returns an error, which replaces whatever it wrote.
// The arguments are only lent: copy what must be kept, and change none.
type Handler func(tx *Tx, args [][]byte) error

// Flags say how a command is routed and restricted.
type Flags uint32

// The flags.
const (
	// Write may change data. A WRITE pause holds it.
	Write Flags = 1 << iota
	// ReadOnly reads data and changes none.
	ReadOnly
	// MayWrite is held by a WRITE pause though it is not in the @write category.
	MayWrite
	// Logged changes replicated state other than data, such as a WATCH. It goes
	// through the log, but a WRITE pause does not hold it.
	Logged
	// Grows can use more memory, so it is refused above maxmemory.
	Grows
	// Blocking may wait.
	Blocking
	// Fast is O(1) or O(log N).
	Fast
	// Admin is in the @admin and @dangerous categories.
	Admin
	// Dangerous is in the @dangerous category.
	Dangerous
	// NoScript is refused in scripts. A command without a Run always is.
	NoScript
	// NoMulti is refused in transactions.
	NoMulti
	// NoAuth is allowed before authentication.
	NoAuth
	// Shared changes what every node keeps a copy of, such as the pause or a
	// setting. Its reply waits until every attached node has the change.
	Shared
	// Modal changes how the connection treats later commands, as SUBSCRIBE does.
	// Those wait for its reply, and the notices before it.
	Modal
	// Pops takes elements of a list or a sorted set, which redeliver-keys can cover.
	Pops
)

// Command is one row of the command table.
type Command struct {
	// Name is in lower case. A subcommand is named like "client|id".
	Name string
	// Arity counts the name too. A negative arity is a minimum.
	Arity int
	Flags Flags
	// Group is set for a whole family by InGroup.
	Group Group
	// Topics, if set, are its ACL categories in place of the one that its group gives.
	Topics []string
	Keys   Keys
	// Syntax is the arguments after the name, such as "key [count]".
	Syntax string
	// Summary is one sentence, for COMMAND DOCS, HELP and the reference.
	Summary string
	// Run is nil for a command that the connection's own node answers.
	Run Handler
	// FlagsFor, if set, gives the flags of one call for the purposes of a pause
	// and of maxmemory. A script's own flags decide those.
	FlagsFor func(tx *Tx, args [][]byte) Flags
	// Since is the entry format that added the command, or 0. Earlier ones do not know it.
	Since uint64
	// SinceFor, if set, is Since for one call of a command that has gained options.
	// It only words the connection's refusal: the handler must still follow tx.Rules.
	SinceFor func(args [][]byte) uint64
	// Under, if set, changes the row to what it is under the rules of an earlier format.
	Under func(rules *format.Rules, row *Command)

	subcommands []*Command
	categories  []string
}

// Is reports whether the command has any of the flags.
func (c *Command) Is(flags Flags) bool { return c.Flags&flags != 0 }

// Subcommands returns the subcommands, sorted by name.
func (c *Command) Subcommands() []*Command { return c.subcommands }

// Title returns the name as a user types it, such as "CLIENT ID".
func (c *Command) Title() string { return strings.ToUpper(strings.ReplaceAll(c.Name, "|", " ")) }

// Group is a family of commands, named as in COMMAND DOCS.
type Group string

// The groups.
const (
	GroupBitmap       Group = "bitmap"
	GroupConnection   Group = "connection"
	GroupGeneric      Group = "generic"
	GroupGeo          Group = "geo"
	GroupHash         Group = "hash"
	GroupHyperLogLog  Group = "hyperloglog"
	GroupList         Group = "list"
	GroupPubSub       Group = "pubsub"
	GroupScripting    Group = "scripting"
	GroupSentinel     Group = "sentinel"
	GroupServer       Group = "server"
	GroupSet          Group = "set"
	GroupSortedSet    Group = "sorted-set"
	GroupStream       Group = "stream"
	GroupString       Group = "string"
	GroupTransactions Group = "transactions"
)

// InGroup sets the group of every row and returns the rows.
func InGroup(group Group, rows []Command) []Command {
	for i := range rows {
		rows[i].Group = group
	}
	return rows
}

// InCategory reports whether a row of a Table is in an ACL category.
func (c *Command) InCategory(name string) bool { return slices.Contains(c.categories, name) }

// Categories returns the command's ACL categories, without their "@".
func (c *Command) Categories() []string {
	var names []string
	add := func(applies bool, name string) {
		if applies {
			names = append(names, name)
		}
	}
	grouped := c.Topics == nil && c.subcommands == nil
	add(grouped && c.Group == GroupGeneric, "keyspace")
	add(c.Is(ReadOnly) && c.Group != GroupScripting, "read")
	add(c.Is(Write), "write")
	names = append(names, c.Topics...)
	switch c.Group {
	case GroupGeneric, GroupServer, GroupSentinel:
	case GroupSortedSet:
		add(grouped, "sortedset")
	case GroupTransactions:
		add(grouped, "transaction")
	default:
		add(grouped, string(c.Group))
	}
	add(c.Is(Admin), "admin")
	add(c.Is(Fast), "fast")
	add(!c.Is(Fast), "slow")
	add(c.Is(Blocking), "blocking")
	add(c.Is(Admin|Dangerous), "dangerous")
	return names
}
