package main

import (
	"embed"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

//go:embed completion
var completionScripts embed.FS

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (*completionCommand) Help() string {
	return "Load it in your shell's start-up file:\n\n  source <(baton completion bash)\n  source <(baton completion zsh)\n  baton completion fish | source"
}

func (c *completionCommand) Run() error {
	script, err := completionScripts.ReadFile("completion/baton." + c.Shell)
	if err == nil {
		_, err = os.Stdout.Write(script)
	}
	return err
}

// suggestCommand is what the completion scripts call, with the words up to the cursor.
type suggestCommand struct {
	Words []string `arg:"" sep:"none"`
}

func (c *suggestCommand) Run(ctx *kong.Context) error {
	typed, begun := c.Words[:len(c.Words)-1], c.Words[len(c.Words)-1]
	for _, word := range suggestions(ctx.Model.Node, typed, strings.HasPrefix(begun, "-")) {
		if strings.HasPrefix(word, begun) {
			if _, err := fmt.Println(word); err != nil {
				return err
			}
		}
	}
	return nil
}

// suggestions returns the words that may follow those typed.
func suggestions(node *kong.Node, typed []string, flag bool) (words []string) {
	for _, word := range typed {
		if i := slices.IndexFunc(node.Children, func(child *kong.Node) bool { return child.Name == word }); i >= 0 && word != "help" {
			node = node.Children[i]
		}
	}
	for _, f := range slices.Concat(node.AllFlags(false)...) {
		if len(typed) > 0 && typed[len(typed)-1] == "--"+f.Name && !f.IsBool() {
			return choices(f.Value)
		}
		words = append(words, "--"+f.Name)
	}
	if flag {
		return words
	}
	words = nil
	for _, child := range node.Children {
		if !child.Hidden {
			words = append(words, child.Name)
		}
	}
	for _, argument := range node.Positional {
		words = append(words, choices(argument)...)
	}
	return words
}

func choices(value *kong.Value) []string {
	if value.Enum == "" {
		return nil
	}
	return value.EnumSlice()
}
