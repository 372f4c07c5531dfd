//go:build compat

package compat

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"baton/integration/harness"
	"baton/internal/commandgen"
)

var (
	firstSeed = flag.Uint64("differential.seed", 1, "the first seed of the differential test")
	seeds     = flag.Uint64("differential.seeds", 60, "how many seeds it runs")
)

const (
	batchesPerSeed = 60
	maxBatch       = 30
	spoiledPercent = 15
	// shownCommands is how many earlier commands on the same keys a failure shows.
	shownCommands = 12
)

type command = commandgen.Command

func plain(args ...string) command { return command{Args: args} }

// reference is a server to compare Baton with, and the differences that are allowed.
type reference struct {
	families     []commandgen.Family
	without      commandgen.Traits
	incomparable func(command) bool
	// withRemedies surrounds a command with others that leave both servers in one state.
	withRemedies func(command) []command
	replies      []knownReply
}

func TestRepliesAndDataMatchRedis(t *testing.T) {
	t.Parallel()
	compareWith(t, redis7(), startRedis(t))
}

func TestRepliesAndDataMatchValkey(t *testing.T) {
	t.Parallel()
	compareWith(t, valkey9(), startValkey(t))
}

// Each seed starts from no data. Odd ones speak RESP3 and even ones RESP2.
func compareWith(t *testing.T, ref reference, addr string) {
	c := harness.Start(t, harness.Options{})
	follower := c.Followers()[0]
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p := pair{t: t, reference: ref, baton: dial(t, follower.Addr), redis: dial(t, addr)}
			p.run(command{Args: []string{"HELLO", fmt.Sprint(2 + seed%2)}, Traits: commandgen.Random})
			p.run(plain("FLUSHALL"), plain("SCRIPT", "FLUSH"), plain("FUNCTION", "FLUSH"))
			s := newSequence(seed, ref)
			for range batchesPerSeed {
				p.run(s.batch()...)
			}
			p.compareData()
		})
	}
	c.RequireEqualDigests()
}

func startRedis(t *testing.T) (addr string) { return startReference(t, "redis-server") }

func startValkey(t *testing.T) (addr string) { return startReference(t, valkeyServer()) }

// valkeyServer returns the program that scripts/compat installed.
func valkeyServer() string { return cmp.Or(os.Getenv("VALKEY_SERVER"), "valkey-server") }

func startReference(t *testing.T, program string) (addr string) {
	addr = harness.Addr(t)
	host, port, _ := net.SplitHostPort(addr)
	start(t, []string{"LC_ALL=C"}, program, "--bind", host, "--port", port, "--save", "", "--dir", t.TempDir())
	return addr
}

func dial(t *testing.T, addr string) *harness.Client {
	var conn *harness.Conn
	harness.Eventually(t, func() (err error) {
		conn, err = harness.Dial(addr, nil, harness.Patience)
		return err
	})
	return harness.NewClient(t, conn)
}

// sequence groups random commands into pipelines and transactions.
type sequence struct {
	reference
	commands *commandgen.Generator
	rand     *rand.Rand
}

func newSequence(seed uint64, ref reference) sequence {
	s := sequence{reference: ref, rand: rand.New(rand.NewPCG(seed, 1))}
	options := commandgen.Options{Families: ref.families, SpoiledPercent: spoiledPercent, Without: ref.without}
	if families := ref.families; s.rand.IntN(3) > 0 { // one family alone reaches deeper states
		options.Families = []commandgen.Family{families[s.rand.IntN(len(families))]}
		if s.rand.IntN(2) == 0 || options.Families[0] == commandgen.Keys || options.Families[0] == commandgen.Sorting {
			options.Families = append(options.Families, commandgen.Strings, commandgen.Lists, commandgen.Sets, commandgen.Hashes)
		}
	}
	s.commands = commandgen.New(seed, options)
	return s
}

// batch returns commands to send in one piece.
func (s sequence) batch() []command {
	var batch []command
	for size := 1 + s.rand.IntN(maxBatch); len(batch) < size; {
		switch roll := s.rand.IntN(40); roll {
		case 0:
			batch = append(batch, plain("WATCH", s.commands.Key()))
		case 1, 2:
			batch = slices.Concat(batch, transaction(slices.Concat(s.next(), s.next(), s.next())))
		default:
			next := s.next()
			if next[len(next)-1].Is(commandgen.Blocking) {
				next = transaction(next)
			}
			batch = append(batch, next...)
		}
	}
	return batch
}

// next returns a command and, if that may leave the servers with different data,
// another that removes its keys.
func (s sequence) next() []command {
	c := s.commands.Next()
	for isUndefined(c) || s.incomparable(c) {
		c = s.commands.Next()
	}
	commands := s.withRemedies(c)
	if c.Is(commandgen.Diverging) {
		commands = append(commands, command{Args: append([]string{"DEL"}, c.Args...), Traits: commandgen.Random})
	}
	return commands
}

func transaction(commands []command) []command {
	return slices.Concat([]command{plain("MULTI")}, commands, []command{plain("EXEC")})
}

// pair is a connection to each server.
type pair struct {
	reference
	t            *testing.T
	baton, redis *harness.Client
	history      []command
	diverged     bool // through a known difference, so that no more can be compared
}

// run sends a pipeline to both servers, compares the replies and returns the last.
func (p *pair) run(batch ...command) (last harness.Reply) {
	p.t.Helper()
	var pipeline [][]string
	for _, c := range batch {
		pipeline = append(pipeline, c.Args)
	}
	must(p.t, p.baton.Conn.Send(pipeline...))
	must(p.t, p.redis.Conn.Send(pipeline...))
	var queued []command
	for _, c := range batch {
		got, want := p.baton.Receive(), p.redis.Receive()
		switch {
		case want.Kind == '+' && want.Text == "QUEUED":
			p.compare(plain(c.Args...), got, want)
			queued = append(queued, c)
		case c.Args[0] == "EXEC" && len(got.Items) > 0 && len(got.Items) == len(want.Items):
			for i, inner := range queued {
				p.compare(inner, got.Items[i], want.Items[i])
			}
		default:
			p.compare(c, got, want)
		}
		if c.Args[0] == "EXEC" {
			queued = nil
		}
		last = want
	}
	return last
}

func (p *pair) compare(c command, got, want harness.Reply) {
	p.t.Helper()
	p.diverged = p.diverged || endsComparison(c, got, want)
	if !p.diverged && !agree(c, got, want) && !p.isKnownDifference(c, got, want) {
		p.t.Fatalf("%q\nBaton:     %s\nreference: %s\nafter:\n%s", c.Args, render(got), render(want), p.leadUpTo(c))
	}
	if got.Text != "QUEUED" {
		p.history = append(p.history, c)
	}
}

// leadUpTo lists the latest commands that share a key with c.
func (p *pair) leadUpTo(c command) string {
	var lines []string
	for _, earlier := range p.history {
		if c.Args[0] == "EXEC" || slices.ContainsFunc(earlier.Args, func(arg string) bool { return strings.Contains(arg, ":") && slices.Contains(c.Args, arg) }) {
			lines = append(lines, fmt.Sprintf("%.40q", earlier.Args))
		}
	}
	return strings.Join(lines[max(0, len(lines)-shownCommands):], "\n")
}

func (p *pair) compareData() {
	unordered := func(args ...string) command { return command{Args: args, Traits: commandgen.Unordered} }
	for db := range 2 {
		p.run(plain("SELECT", strconv.Itoa(db)))
		for _, key := range p.run(unordered("KEYS", "*")).Strings() {
			// All but one of the reads fail, for the key's type.
			p.run(plain("TYPE", key), command{Args: []string{"PEXPIRETIME", key}, Traits: commandgen.TimeDependent},
				plain("GET", key), plain("LRANGE", key, "0", "-1"), unordered("HGETALL", key), unordered("SMEMBERS", key),
				plain("ZRANGE", key, "0", "-1", "WITHSCORES"), plain("XRANGE", key, "-", "+"), plain("XINFO", "GROUPS", key))
			if p.without&commandgen.Recent == 0 {
				p.compareFieldTimes(key)
			}
		}
	}
}

func (p *pair) compareFieldTimes(key string) {
	if fields := p.run(command{Args: []string{"HKEYS", key}, Traits: commandgen.Unordered}).Strings(); len(fields) > 0 {
		args := append([]string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(fields))}, fields...)
		p.run(command{Args: args, Traits: commandgen.TimeDependent})
	}
}
