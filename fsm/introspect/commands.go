// Package introspect is COMMAND, which describes the command table to clients.
//
// Invariant: all that it says, and all of docs/commands.md, is derived from the
// table, so neither can disagree with what runs.
package introspect

//go:generate go test -run TestReferenceIsCurrent . -update

import (
	"slices"
	"strings"

	"baton/fsm/command"
	"baton/internal/glob"
)

// Commands returns the rows of the command table.
func Commands() []command.Command {
	const call = "command [argument ...]"
	rows := command.InGroup(command.GroupServer, []command.Command{
		{Name: "command", Arity: -1, Summary: "Describes every command, as COMMAND INFO does."},
		{Name: "command|count", Arity: 2, Run: count, Summary: "Returns the number of commands."},
		{Name: "command|docs", Arity: -2, Run: docs, Syntax: "[command ...]", Summary: "Returns the summaries and arguments of commands."},
		{Name: "command|getkeys", Arity: -3, Run: getKeys, Syntax: call, Summary: "Returns the keys that a call names."},
		{Name: "command|getkeysandflags", Arity: -3, Run: getKeysAndFlags, Syntax: call, Summary: "Returns the keys that a call names, and what it does with each."},
		{Name: "command|info", Arity: -2, Run: info, Syntax: "[command ...]", Summary: "Returns the arity, flags and key positions of commands."},
		{Name: "command|list", Arity: -2, Run: list, Syntax: "[FILTERBY MODULE name | FILTERBY ACLCAT category | FILTERBY PATTERN pattern]", Summary: "Returns the names of commands."},
	})
	// A table makes HELP only for a container without a Run, and COMMAND has one.
	help := *command.NewTable(rows).Named("command|help")
	rows[0].Run = info
	rows = append(rows, help)
	for i := range rows {
		rows[i].Topics = []string{"connection"}
	}
	return rows
}

func count(tx *command.Tx, _ [][]byte) error {
	tx.Out.Int(len(tx.Table.Commands()))
	return nil
}

// named returns the rows named after the subcommand, with nil for an unknown
// name, or all commands if none is named.
func named(table *command.Table, args [][]byte) []*command.Command {
	if len(args) <= 2 {
		return table.Commands()
	}
	rows := make([]*command.Command, len(args)-2)
	for i, name := range args[2:] {
		rows[i] = table.Named(command.Keyword(name))
	}
	return rows
}

func list(tx *command.Tx, args [][]byte) error {
	passes, err := parseFilter(args[2:])
	if err != nil {
		return err
	}
	var names []string
	for c := range tx.Table.All() {
		if passes(c) {
			names = append(names, c.Name)
		}
	}
	tx.Out.Strings(names...)
	return nil
}

// maxPatternBytes bounds a pattern, which is matched against every name.
const maxPatternBytes = 64 << 10

func parseFilter(args [][]byte) (func(*command.Command) bool, error) {
	if len(args) == 0 {
		return func(*command.Command) bool { return true }, nil
	}
	if len(args) != 3 || !command.Is(args[0], "filterby") {
		return nil, command.ErrSyntax
	}
	switch command.Keyword(args[1]) {
	case "module":
		return func(*command.Command) bool { return false }, nil // Baton has no modules
	case "aclcat":
		category := command.Keyword(args[2])
		return func(c *command.Command) bool { return slices.Contains(c.Categories(), category) }, nil
	case "pattern":
		if len(args[2]) > maxPatternBytes {
			return nil, command.Limitf("", "ERR pattern is longer than the limit of %d bytes", maxPatternBytes)
		}
		pattern := strings.ToLower(string(args[2]))
		return func(c *command.Command) bool { return glob.Match(pattern, c.Name) }, nil
	}
	return nil, command.ErrSyntax
}
