package integration

import (
	"archive/zip"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"baton/fsm"
	"baton/integration/harness"
)

// Each folder under testdata/formats holds a data directory and a backup from one
// format. They are never written again: every later release must open them.

var (
	newFixture   = flag.String("fixture", "", "write a data directory and a backup to this new folder under testdata/formats")
	fixtureStore = flag.String("fixture.store", "boltdb", "that directory's --log-store")
)

const fixtureRoot = "testdata/formats"

type fixtureStep struct{ write, read, want string }

// fixtureSteps has what each format added, from the first. The steps put every type under
// keys that start with "P". One fill is in a fixture's snapshot, and a second only in its log.
var fixtureSteps = [fsm.EntryFormat][]fixtureStep{{
	{"SET Pstring text PXAT 32503680000000", "PEXPIRETIME Pstring", ":32503680000000"},
	{"APPEND Pstring +more", "GET Pstring", "text+more"},
	{"SETBIT Pbits 800000 1", "BITPOS Pbits 1", ":800000"},
	{"PFADD Phll a b c", "PFCOUNT Phll", ":3"},
	{"RPUSH Plist a b c", "LRANGE Plist 0 -1", "[a b c]"},
	{"HSET Phash f 1 g 2", "HGETALL Phash", "[f 1 g 2]"},
	{"SADD Pset 3 1 2", "SMEMBERS Pset", "[1 2 3]"},
	{"ZADD Pzset 2.5 b 1 a", "ZRANGE Pzset 0 -1 WITHSCORES", "[a 1 b 2.5]"},
	{"XADD Pstream 5-1 job j", "XRANGE Pstream - +", "[[5-1 [job j]]]"},
	{"XGROUP CREATE Pstream g 0", "XLEN Pstream", ":1"},
	{"XREADGROUP GROUP g w STREAMS Pstream >", "XPENDING Pstream g", "[:1 5-1 5-1 [[w 1]]]"},
	{"EVAL for~i=1,600~do~redis.call('HSET',KEYS[1],i,i)~end 1 Pbighash", "HGET Pbighash 600", "600"},
	{"EVAL for~i=1,600~do~redis.call('SADD',KEYS[1],'m'..i)~end 1 Pbigset", "SCARD Pbigset", ":600"},
	{"EVAL for~i=1,600~do~redis.call('ZADD',KEYS[1],i,'m'..i)~end 1 Pbigzset", "ZRANK Pbigzset m600", ":599"},
	{"COPY Plist Pother DB 9", "EVAL redis.call('SELECT',9)~return~redis.call('LLEN',KEYS[1]) 1 Pother", ":3"},
	{"FUNCTION LOAD #!lua~name=Plib^redis.register_function('Pfn',function()~return~7~end)", "FCALL Pfn 0", ":7"},
	{"ACL SETUSER Puser on >secret allkeys +get", "ACL DRYRUN Puser GET k", "OK"},
	{"SCRIPT LOAD return~8", "SCRIPT EXISTS c2db959528781f82a78b455e9842f46a02a43b61", "[:1]"},
	{"CONFIG SET maxmemory 1gb", "CONFIG GET maxmemory", "[maxmemory 1073741824]"},
}, {
	{"HSETEX Ptimed PXAT 32503680000000 FIELDS 1 f 1", "HPEXPIRETIME Ptimed FIELDS 1 f", "[:32503680000000]"},
	{"GEOADD Pgeo 13.361389 38.115556 depot", "GEOHASH Pgeo depot", "[sqc8b49rny0]"},
	{"SET Ppacked " + strings.Repeat("job", 1000), "GET Ppacked", strings.Repeat("job", 1000)},
	{"CONFIG SET redeliver-keys queue:*", "CONFIG GET redeliver-keys", "[redeliver-keys queue:*]"},
	{"CONFIG SET script-max-steps 900000000", "CONFIG GET script-max-steps", "[script-max-steps 900000000]"},
}}

// fixtureCommand expands a step: ~ is a space and ^ a line end within an argument.
func fixtureCommand(step, prefix string) []string {
	args := strings.Fields(step)
	for i, arg := range args {
		if strings.ToUpper(arg) != arg {
			args[i] = strings.NewReplacer("~", " ", "^", "\n", "=P", "="+prefix, "'P", "'"+prefix).Replace(arg)
			if rest, prefixed := strings.CutPrefix(args[i], "P"); prefixed {
				args[i] = prefix + rest
			}
		}
	}
	return args
}

// requireFixtureData takes the format from the start of a fixture's name.
func requireFixtureData(t *testing.T, n *harness.Node, folder string) {
	t.Helper()
	number, _, _ := strings.Cut(filepath.Base(folder), "-")
	format, err := strconv.Atoi(number)
	must(t, err)
	for _, prefix := range []string{"snapshot_", "log_"} {
		for _, step := range slices.Concat(fixtureSteps[:format]...) {
			args := fixtureCommand(step.read, prefix)
			if reply, err := n.Ask(args...); err != nil || reply.String() != step.want {
				t.Errorf("%q: got %v, %v, want %s", args, reply, err, step.want)
			}
		}
	}
	client := n.Client()
	client.Want("RPUSH awaited job", ":1")
	client.Want("LLEN awaited", ":1") // the waiter that was stored is long gone
}

func TestEveryReleasedFormatStillOpens(t *testing.T) {
	if *newFixture != "" {
		writeFixture(t, filepath.Join(fixtureRoot, *newFixture))
	}
	t.Parallel()
	folders, _ := filepath.Glob(filepath.Join(fixtureRoot, "*"))
	if len(folders) == 0 {
		t.Fatal("there are no fixtures")
	}
	for _, folder := range folders {
		c := harness.New(t, harness.Options{Nodes: 1})
		archive, err := zip.OpenReader(filepath.Join(folder, "directory.zip"))
		must(t, err)
		must(t, errors.Join(os.CopyFS(c.Nodes[0].Dir, archive), archive.Close()))
		c.StartAll()
		requireFixtureData(t, c.Nodes[0], folder)

		_, restored := restoreAlone(t, filepath.Join(folder, "baton.backup"))
		requireFixtureData(t, restored, folder)
	}
}

func writeFixture(t *testing.T, folder string) {
	must(t, errors.Join(os.MkdirAll(fixtureRoot, 0o755), os.Mkdir(folder, 0o755)))
	n := harness.Start(t, harness.Options{Nodes: 1, Args: []string{"--log-store", *fixtureStore}}).Nodes[0]
	fill := func(prefix string) {
		for _, step := range slices.Concat(fixtureSteps[:]...) {
			_, err := n.Ask(fixtureCommand(step.write, prefix)...)
			must(t, err)
		}
		blockOn(t, n, "BLPOP awaited 0")
		n.Client().Want("SUBSCRIBE news", "[subscribe news :1]")
		watcher := n.Client()
		watcher.Want("CLIENT TRACKING ON", "OK")
		watcher.Want("WATCH awaited", "OK")
		watcher.Want("GET missing", "(nil)")
	}
	fill("snapshot_")
	n.Client().Want("BATON SNAPSHOT", "OK")
	fill("log_")
	succeeds(t, "backup", "--addr", n.Addr, filepath.Join(folder, "baton.backup"))
	n.Kill()

	file, err := os.Create(filepath.Join(folder, "directory.zip"))
	must(t, err)
	archive := zip.NewWriter(file)
	must(t, errors.Join(archive.AddFS(os.DirFS(n.Dir)), archive.Close(), file.Close()))
}
