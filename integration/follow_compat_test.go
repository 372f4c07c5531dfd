//go:build compat

package integration

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"baton/integration/harness"
)

func startFollowing(t *testing.T, source string, target *harness.Node) *harness.Process {
	t.Helper()
	return harness.Spawn(t, importArgs(source, target, "--follow")...)
}

// cutOver pauses the source, and ends the import once it has caught up.
func cutOver(t *testing.T, source exactClient, following *harness.Process) {
	t.Helper()
	if strings.Contains(following.Output(), "Caught up") {
		t.Fatalf("the source is not paused yet:\n%s", following.Output())
	}
	source.Want("CLIENT PAUSE 600000 WRITE", "OK")
	harness.Eventually(t, func() error {
		if following.Running() && !strings.Contains(following.Output(), "Caught up") {
			return errors.New("it has not caught up")
		}
		return nil
	})
	if following.Signal(syscall.SIGINT); following.Wait() != 0 {
		t.Fatal(following.Output())
	}
}

// replicable avoids two changes that a source does not tell its replicas of: the count
// of an entry that its consumer reads again, and a consumer made by a read or claim that gets nothing.
func replicable(args []string) (commands [][]string) {
	switch strings.ToUpper(args[0]) {
	case "XREADGROUP":
		streams := args[slices.Index(args, "STREAMS")+1:]
		keys, ids := streams[:len(streams)/2], streams[len(streams)/2:]
		if slices.ContainsFunc(ids, func(id string) bool { return id != ">" }) {
			return nil
		}
		for _, key := range keys {
			commands = append(commands, []string{"XGROUP", "CREATECONSUMER", key, args[2], args[3]})
		}
	case "XCLAIM", "XAUTOCLAIM":
		commands = append(commands, append([]string{"XGROUP", "CREATECONSUMER"}, args[1:4]...))
	}
	return append(commands, args)
}

func TestCompatFollowAppliesEachWriteOnceWhileItsConnectionsBreak(t *testing.T) {
	withEachReference(t, func(t *testing.T, r reference) {
		// One sends its snapshot from disk, with its size, and one from memory, with an end mark.
		source := r.start(t, t.TempDir(), "--repl-backlog-size", "64mb", "--repl-diskless-sync", map[bool]string{false: "no", true: "yes"}[r.recent])
		r.fill(t, source)
		cluster := harness.Start(t, harness.Options{})
		target, from, next := cluster.Followers()[0], dialExact(t, source), r.randomCommands(*exchangeSeed+1)
		following, rounds := startFollowing(t, source, target), 0
		write := func() {
			rounds++
			commands := [][]string{
				{"SELECT", "0"}, {"INCR", "rounds"}, {"XADD", "capped", "MAXLEN", "~", "3", "LIMIT", "500", "*", "f", "v"},
				{"EVAL", "redis.call('RPUSH', KEYS[1], redis.call('TIME')[2]) redis.call('SELECT', 3) redis.call('INCR', KEYS[1])", "1", "scripted"},
				{"SELECT", []string{"13", "14"}[rounds%2]},
			}
			for i := range 30 {
				if commands = append(commands, replicable(next())...); i == 20 {
					commands = append(commands, []string{"MULTI"})
				}
			}
			sendAll(from, append(commands, []string{"EXEC"}))
		}
		keepWriting := func() { // until all that came before has arrived
			goal := rounds + 1
			harness.Eventually(t, func() error {
				for range 3 {
					write()
				}
				reply, _ := target.Ask("GET", "rounds")
				if got, _ := strconv.Atoi(reply.Text); got < goal && following.Running() {
					return fmt.Errorf("the target has %d of %d rounds", got, goal)
				}
				return nil
			})
		}
		keepWriting()
		for range 5 {
			from.one("CLIENT", "KILL", "TYPE", "replica")
			keepWriting()
			write()
			dialExact(t, target.Addr).one("CLIENT", "KILL", "TYPE", "normal")
			keepWriting()
		}
		for _, node := range []*harness.Node{target, cluster.Leader()} {
			write()
			node.Kill()
			write()
			node.Start()
			keepWriting()
		}
		cutOver(t, from, following)
		want := dumpEverything(t, source)
		requireSameDump(t, dumpEverything(t, target.Addr), want)
		cluster.RequireEqualDigests()

		dir := t.TempDir()
		succeeds(t, "export", "--addr", target.Addr, filepath.Join(dir, "dump.rdb"))
		requireSameDump(t, dumpEverything(t, r.start(t, dir)), want)
	})
}

// followed is a source with a password, and a Baton that has loaded its snapshot.
func followed(t *testing.T, args ...string) (from, to exactClient, following *harness.Process) {
	t.Helper()
	source, target := startImportSource(t, append(args, "--repl-diskless-sync", "no", "--requirepass", "secret")...), startAlone(t)
	from, to = dialExact(t, source), dialExact(t, target.Addr)
	from.all([]string{"AUTH", "secret"}, []string{"SET", "first", "v"})
	following = startFollowing(t, ":secret@"+source, target)
	following.WaitOutput("Following. Lag: 0 bytes")
	return from, to, following
}

// freezeWhole returns once every thread has stopped, which on a busy machine is well after the signal.
func freezeWhole(t *testing.T, p *harness.Process) {
	t.Helper()
	p.Freeze()
	harness.Eventually(t, func() error {
		threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", p.PID()))
		for _, path := range threads {
			if stat, _ := os.ReadFile(path); !strings.Contains(string(stat), ") T ") {
				return fmt.Errorf("a thread still runs: %s", stat)
			}
		}
		return err
	})
}

func TestCompatFollowLeavesExpiryToTheSource(t *testing.T) {
	t.Parallel()
	from, to, following := followed(t)
	from.all(strings.Fields("SET lock v PX 2000"), strings.Fields("SET lapses v PX 2000"))
	eventually(t, to.Client, "EXISTS lock lapses", ":2")
	freezeWhole(t, following)
	from.Want("PEXPIRE lock 600000", ":1")
	eventually(t, to.Client, "EXISTS lock lapses", ":0")
	eventually(t, from.Client, "EXISTS lapses", ":0")
	following.Thaw()
	cutOver(t, from, following)
	to.Want("MGET lock lapses", "[v (nil)]")
	to.Want("SET brief v PX 1", "OK")
	eventually(t, to.Client, "DBSIZE", ":2")
}

func TestCompatFollowStopsRatherThanLeaveAGap(t *testing.T) {
	t.Parallel()
	stops := func(t *testing.T, to exactClient, following *harness.Process, cause string) {
		t.Helper()
		if following.Wait() != 1 {
			t.Fatal(following.Output())
		}
		mustMatch(t, following.Output(), cause)
		to.Want("MGET first later", "[v (nil)]")
	}
	t.Run("the source has lost what followed", func(t *testing.T) {
		from, to, following := followed(t, "--repl-backlog-size", "16kb")
		freezeWhole(t, following)
		from.all(strings.Fields("CLIENT KILL TYPE replica"), []string{"SET", "gap", strings.Repeat("x", 200_000)})
		for range 100 {
			from.one("SET", "later", strings.Repeat("x", 1000))
		}
		following.Thaw()
		stops(t, to, following, "cannot be resumed.*repl-backlog-size")
	})
	t.Run("a command that Baton lacks", func(t *testing.T) {
		from, to, following := followed(t)
		for line := range strings.Lines("PFADD h a\nMULTI\nSET later v\nPFDEBUG TODENSE h\nEXEC\nSET later v") {
			from.one(strings.Fields(line)...)
		}
		stops(t, to, following, `"PFDEBUG TODENSE", a command that Baton lacks`)
		to.Want("PFCOUNT h", ":1")
	})
	t.Run("a command that fails", func(t *testing.T) {
		from, to, following := followed(t)
		to.Want("SET queue taken", "OK")
		from.all(strings.Fields("RPUSH queue job"), strings.Fields("SET later v"))
		stops(t, to, following, `cannot run "RPUSH queue": "WRONGTYPE`)
	})
	t.Run("a key is missing at the end", func(t *testing.T) {
		from, to, following := followed(t)
		from.Want("SET later v", "OK")
		eventually(t, to.Client, "DEL later", ":1")
		from.Want("CLIENT PAUSE 600000 WRITE", "OK")
		stops(t, to, following, "has 1 keys and the paused source has 2")
	})
	t.Run("at the start", func(t *testing.T) {
		source, target := startImportSource(t, "--databases", "20", "--repl-diskless-sync", "no"), startAlone(t)
		dialExact(t, source).all(strings.Fields("SET k v"), strings.Fields("SELECT 19"), strings.Fields("SET k v"))
		mustMatch(t, fails(t, importArgs(source, target, "--follow")...), "database 19", "nothing was imported")
		dialExact(t, target.Addr).Want("SET k own NX", "OK")
		refuses(t, "has 1 keys.*FLUSHALL", importArgs(source, target, "--follow", "--replace")...)
	})
}
