// Package commandgen makes random commands for tests, valid and not, over so few
// keys and values that the commands keep meeting each other's data.
//
// Invariant: a seed and options give the same commands on every run and machine.
// No command asks for a large value or reply, so any server can take them all.
package commandgen

import (
	"math/rand/v2"
	"slices"
	"strings"
)

// Family is a set of related commands.
type Family string

// The families.
const (
	Strings      Family = "strings"
	Bitmaps      Family = "bitmaps"
	HyperLogLogs Family = "hyperloglogs"
	Lists        Family = "lists"
	Hashes       Family = "hashes"
	Sets         Family = "sets"
	SortedSets   Family = "sortedsets"
	Places       Family = "places"
	Streams      Family = "streams"
	Keys         Family = "keys"
	Sorting      Family = "sorting"
	Scripts      Family = "scripts"
)

// Families returns every family.
func Families() []Family {
	var all []Family
	for _, table := range tables() {
		all = append(all, table.family)
	}
	return all
}

// Traits say why two correct servers may disagree on a command. They err on the
// side of being set.
type Traits uint8

// The traits.
const (
	// Unordered replies hold the same elements, or pairs, in any order.
	Unordered Traits = 1 << iota
	// Random replies are the server's free choice: a sample, a page of a scan, or
	// a fact about its own memory.
	Random
	// TimeDependent replies show the clock.
	TimeDependent
	// Blocking commands may wait, even for ever. In a transaction they do not.
	Blocking
	// Diverging commands may leave the two servers with different data.
	Diverging
	// Recent commands, or forms of them, are Valkey 9's. Redis 7.0 lacks them.
	Recent
)

// Command is one generated command.
type Command struct {
	Args   []string
	Family Family
	Traits Traits
	// Spoiled means that the arguments were damaged on purpose. Most such commands
	// are invalid, and others fail too, as when they meet a key of another type.
	Spoiled bool
}

// Is reports whether the command has any of the traits.
func (c Command) Is(traits Traits) bool { return c.Traits&traits != 0 }

// Options choose what a Generator makes.
type Options struct {
	// Families is the families to draw from. None means all.
	Families []Family
	// Without leaves out the commands that have any of these traits.
	Without Traits
	// SpoiledPercent is the share of commands to damage.
	SpoiledPercent int
}

// Generator is an endless series of commands.
type Generator struct {
	rand           *rand.Rand
	spoiledPercent int
	deck           []card // each template as many times as its weight
	pools          map[string][]string
	streamMs       int // of the latest stream id handed out
}

type card struct {
	family Family
	traits Traits
	form   sequence
}

// New returns a Generator. The options must leave it some command to make.
func New(seed uint64, options Options) *Generator {
	g := &Generator{rand: rand.New(rand.NewPCG(seed, 0)), spoiledPercent: options.SpoiledPercent, pools: pools()}
	for _, table := range tables() {
		if len(options.Families) > 0 && !slices.Contains(options.Families, table.family) {
			continue
		}
		for _, t := range table.templates {
			if t.traits&options.Without == 0 {
				g.deck = append(g.deck, slices.Repeat([]card{{table.family, t.traits, parse(t.text)}}, t.weight)...)
			}
		}
	}
	return g
}

// Next returns the next command.
func (g *Generator) Next() Command {
	drawn := pick(g, g.deck)
	c := Command{Args: g.expand(nil, drawn.form), Family: drawn.family, Traits: drawn.traits}
	if g.chance(g.spoiledPercent) {
		c.Args, c.Spoiled = g.spoil(c.Args), true
	}
	if g.chance(lowerCasePercent) {
		c.Args[0] = strings.ToLower(c.Args[0])
	}
	return c
}

// Key returns the name of one of the keys that the commands use.
func (g *Generator) Key() string { return pick(g, g.pools["key"]) }

// spoil cuts the arguments short, adds one or replaces one. It never moves one, so
// a small value cannot become a time to live and change the command's traits.
func (g *Generator) spoil(args []string) []string {
	switch roll := g.rand.IntN(5); {
	case roll == 0 || len(args) == 1:
		return append(args, pick(g, g.pools["junk"]))
	case roll == 1:
		return args[:1+g.rand.IntN(len(args)-1)]
	}
	args[1+g.rand.IntN(len(args)-1)] = pick(g, g.pools["junk"])
	return args
}

func (g *Generator) chance(percent int) bool { return g.rand.IntN(100) < percent }

func pick[T any](g *Generator, choices []T) T { return choices[g.rand.IntN(len(choices))] }
