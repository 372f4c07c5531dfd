package introspect_test

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/command"
	"baton/fsm/settings"
)

var update = flag.Bool("update", false, "rewrite the command reference")

const referencePath = "../../docs/commands.md"

func TestReferenceIsCurrent(t *testing.T) {
	want := reference(fsm.NewTable(), settings.All())
	if *update {
		if err := os.WriteFile(referencePath, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(referencePath); err != nil || string(got) != want {
		t.Fatal("docs/commands.md is missing or stale: run go generate ./fsm/introspect")
	}
}

var groupTitles = map[command.Group]string{
	command.GroupBitmap:       "Bitmaps",
	command.GroupConnection:   "Connections",
	command.GroupGeneric:      "Keys",
	command.GroupGeo:          "Places",
	command.GroupHash:         "Hashes",
	command.GroupHyperLogLog:  "HyperLogLog",
	command.GroupList:         "Lists",
	command.GroupPubSub:       "Publish and subscribe",
	command.GroupScripting:    "Scripts",
	command.GroupSentinel:     "Sentinel",
	command.GroupServer:       "Server",
	command.GroupSet:          "Sets",
	command.GroupSortedSet:    "Sorted sets",
	command.GroupStream:       "Streams",
	command.GroupString:       "Strings",
	command.GroupTransactions: "Transactions",
}

const introduction = `<!-- Generated from the command table by "go generate ./fsm/introspect". Do not edit. -->

# Commands

Every command that Baton offers, on any node, in RESP2 and RESP3. The last column gives its ACL categories. Those in
@write go through the Raft log and wait during ` + "`CLIENT PAUSE WRITE`" + `, as do those marked "may write".

`

func reference(table *command.Table, all []settings.Setting) string {
	sections := map[string]string{}
	for c := range table.All() {
		if c.Run != nil || c.Subcommands() == nil {
			sections[groupTitles[c.Group]] += commandRow(c)
		}
	}
	var links, body string
	for _, title := range slices.Sorted(maps.Keys(sections)) {
		links += fmt.Sprintf("[%s](#%s) ·\n", title, strings.ReplaceAll(strings.ToLower(title), " ", "-"))
		body += fmt.Sprintf("\n## %s\n\n| Command | What it does | Categories |\n| --- | --- | --- |\n%s", title, sections[title])
	}
	return introduction + links + "[Settings](#settings)\n" + body + settingsSection(all)
}

func commandRow(c *command.Command) string {
	categories := "@" + strings.Join(c.Categories(), " @")
	if c.Is(command.MayWrite) {
		categories += ", may write"
	}
	return row(code(strings.TrimSpace(c.Title()+" "+c.Syntax)), c.Summary, categories)
}

func settingsSection(all []settings.Setting) string {
	var effective, inert string
	slices.SortFunc(all, func(a, b settings.Setting) int { return strings.Compare(a.Name, b.Name) })
	for _, s := range all {
		name, initial := code(s.Name), code(cmp.Or(s.Default, `""`))
		if s.Summary != "" {
			effective += row(name, initial, s.Summary)
		} else {
			inert += row(name, initial)
		}
	}
	return "\n## Settings\n\n`CONFIG SET` changes a setting on every node, and the change survives restarts.\n\n" +
		"| Setting | Default | Meaning |\n| --- | --- | --- |\n" + effective +
		"\n### Accepted without effect\n\nExisting set-ups and tools send these. Baton checks and remembers their values.\n\n" +
		"| Setting | Default |\n| --- | --- |\n" + inert
}

func code(text string) string { return "`" + text + "`" }

func row(cells ...string) string {
	for i, cell := range cells {
		cells[i] = strings.ReplaceAll(cell, "|", `\|`)
	}
	return "| " + strings.Join(cells, " | ") + " |\n"
}
