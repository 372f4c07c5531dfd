package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

var update = flag.Bool("update", false, "rewrite the reference of flags")

const referencePath = "../../docs/flags.md"

func TestFlagReferenceIsCurrent(t *testing.T) {
	want := flagReference(newParser().Model.Leaves(true))
	if *update {
		if err := os.WriteFile(referencePath, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(referencePath); err != nil || string(got) != want {
		t.Fatal("docs/flags.md is missing or stale: run go generate ./cmd/baton")
	}
}

const (
	introduction = `<!-- Generated from the command line's definition by "go generate ./cmd/baton". Do not edit. -->

# Subcommands and flags

This is what baton --help prints. The flags of baton serve and baton gateway can also be
[variables, or lines in a file](configuration.md).

`
	// connectionGroup is described once, as many subcommands share it.
	connectionGroup = "Connection"
	flagTableHead   = "| Flag | Meaning |\n| --- | --- |\n"
)

func flagReference(commands []*kong.Node) string {
	var links, sections, connection string
	for _, c := range commands {
		links += fmt.Sprintf("[%s](#baton-%s) ·\n", c.Path(), strings.ReplaceAll(c.Path(), " ", "-"))
		own, shared := flagRows(c)
		sections += fmt.Sprintf("\n## baton %s\n\n%s\n", c.Path(), markCode(strings.TrimSpace(c.Help+" "+c.Detail)))
		if shared != "" {
			sections += "It takes the [connection flags](#connection-flags).\n"
			connection = shared
		}
		if own != "" {
			sections += "\n" + flagTableHead + own
		}
	}
	return markCode(introduction) + links + "[connection flags](#connection-flags)\n" + sections +
		"\n## Connection flags\n\n" + flagTableHead + connection
}

// flagRows returns the rows of a command's own arguments and flags, and those of its connection flags.
func flagRows(c *kong.Node) (own, shared string) {
	for _, argument := range c.Positional {
		if argument.Help != "" {
			own += flagRow(strings.ToUpper(argument.Name), argument)
		}
	}
	for _, f := range c.Flags {
		usage := "--" + f.Name
		if !f.IsBool() {
			usage += " " + cmp.Or(f.PlaceHolder, strings.ToUpper(f.Name[strings.LastIndex(f.Name, "-")+1:]))
		}
		switch {
		case f.Hidden:
		case f.Group != nil && f.Group.Key == connectionGroup:
			shared += flagRow(usage, f.Value)
		default:
			own += flagRow(usage, f.Value)
		}
	}
	return own, shared
}

func flagRow(usage string, value *kong.Value) string {
	meaning := markCode(value.Help)
	if value.HasDefault && !strings.Contains(value.Help, "default") {
		meaning += " Default: `" + value.Default + "`."
	}
	if value.Required {
		meaning = "Required. " + meaning
	}
	escape := strings.NewReplacer("|", `\|`).Replace
	return "| `" + escape(usage) + "` | " + escape(meaning) + " |\n"
}

// typed matches what a reader of help would type: a command, a flag, a variable or a URL.
var typed = regexp.MustCompile(`\bbaton (--help|member list|[a-z]+)( --[a-z-]+)?|--[a-z][a-z-]*|BATON_[A-Z_]+|rediss?://[^ ,]*`)

// markCode turns help into Markdown. Indented lines at its end are examples.
func markCode(help string) string {
	prose, examples, found := strings.Cut(help, "\n\n  ")
	prose = typed.ReplaceAllString(prose, "`$0`")
	if !found {
		return prose
	}
	return prose + "\n\n```sh\n" + strings.ReplaceAll(examples, "\n  ", "\n") + "\n```"
}
