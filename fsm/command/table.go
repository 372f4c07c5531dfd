package command

import (
	"iter"
	"slices"
	"strings"

	"baton/internal/format"
)

// Table finds commands by name. It does not change once built.
type Table struct {
	byName map[string]*Command
	sorted []*Command // without subcommands
	// earlier is the table of each format before the newest.
	earlier [format.Newest]*Table
}

// maxNameBytes is longer than any "command|subcommand".
const maxNameBytes = 48

// NewTable builds a table from families of rows. A container such as CLIENT is
// a row with no Run; it gains a HELP subcommand made from the other rows.
func NewTable(families ...[]Command) *Table {
	t := newTable(slices.Concat(families...))
	for number := uint64(format.First); number < format.Newest; number++ {
		rows := slices.DeleteFunc(slices.Concat(families...), func(row Command) bool { return row.Since > number })
		for i, row := range rows {
			if row.Under != nil {
				row.Under(format.Of(number), &rows[i])
			}
		}
		t.earlier[number] = newTable(rows)
	}
	return t
}

// In returns the part of a table from NewTable that an entry format knows.
func (t *Table) In(entryFormat uint64) *Table {
	if entryFormat < format.Newest {
		return t.earlier[entryFormat]
	}
	return t
}

func newTable(rows []Command) *Table {
	t := &Table{byName: map[string]*Command{}}
	for _, row := range rows {
		if row.Run == nil && slices.ContainsFunc(rows, func(sub Command) bool { return strings.HasPrefix(sub.Name, row.Name+"|") }) {
			rows = append(rows, Command{Name: row.Name + "|help", Arity: 2, Group: row.Group, Since: row.Since, Summary: "Lists the subcommands.", Run: help})
		}
	}
	slices.SortFunc(rows, func(a, b Command) int { return strings.Compare(a.Name, b.Name) })
	for i := range rows {
		row := &rows[i]
		if t.byName[row.Name] != nil {
			panic("command " + row.Name + " is declared twice")
		}
		t.byName[row.Name] = row
		if parent, _, isSub := strings.Cut(row.Name, "|"); isSub {
			t.byName[parent].subcommands = append(t.byName[parent].subcommands, row)
		} else {
			t.sorted = append(t.sorted, row)
		}
	}
	for i := range rows {
		rows[i].categories = rows[i].Categories()
	}
	return t
}

func help(tx *Tx, args [][]byte) error {
	parent := tx.Table.Named(string(args[0]))
	lines := []string{parent.Title() + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:"}
	for _, sub := range parent.subcommands {
		_, name, _ := strings.Cut(sub.Title(), " ")
		lines = append(lines, strings.TrimSpace(name+" "+sub.Syntax), "    "+sub.Summary)
	}
	tx.Out.Lines(lines...)
	return nil
}

// Commands returns the top-level commands, sorted by name.
func (t *Table) Commands() []*Command { return t.sorted }

// All yields every command, each followed by its subcommands.
func (t *Table) All() iter.Seq[*Command] {
	return func(yield func(*Command) bool) {
		for _, c := range t.sorted {
			for _, row := range append([]*Command{c}, c.subcommands...) {
				if !yield(row) {
					return
				}
			}
		}
	}
}

// Named returns the row with a name in any letter case, or nil.
func (t *Table) Named(name string) *Command { return t.byName[strings.ToLower(name)] }

// Resolve returns the row that args call, which must not be empty. With an
// arity error it returns the row too.
func (t *Table) Resolve(args [][]byte) (*Command, error) {
	var scratch [2*maxNameBytes + 1]byte
	name := appendLower(scratch[:0], args[0])
	c := t.byName[string(name)]
	if c == nil || slices.Contains(name, '|') {
		return nil, errUnknownCommand(args)
	}
	if c.subcommands != nil && len(args) > 1 {
		sub := t.byName[string(appendLower(append(name, '|'), args[1]))]
		if sub == nil {
			return nil, Errorf("ERR unknown subcommand '%s'. Try %s HELP.", Excerpt(args[1]), c.Title())
		}
		c = sub
	}
	if len(args) < -c.Arity || c.Arity > 0 && len(args) != c.Arity {
		return c, ErrArity(c.Name)
	}
	return c, nil
}

func appendLower(dst, word []byte) []byte {
	for _, c := range word[:min(len(word), maxNameBytes)] {
		dst = append(dst, lower(c))
	}
	return dst
}
