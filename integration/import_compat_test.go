//go:build compat

package integration

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"baton/integration/harness"
)

// startImportSource starts the redis-server on the PATH, and returns its address.
func startImportSource(t *testing.T, args ...string) string {
	t.Helper()
	return startReference(t, "redis-server", t.TempDir(), args...)
}

// startReference starts a Redis or a Valkey, which loads the dump.rdb in dir if there is one.
func startReference(t *testing.T, program, dir string, args ...string) string {
	t.Helper()
	addr := harness.Addr(t)
	host, port, _ := net.SplitHostPort(addr)
	server := exec.CommandContext(t.Context(), program, append([]string{"--bind", host, "--port", port, "--dir", dir, "--save", ""}, args...)...)
	must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // the end of the test's context kills it
	harness.Eventually(t, func() error {
		conn, err := harness.Dial(addr, nil, harness.Patience)
		if err != nil {
			return err
		}
		defer conn.Close()
		reply, err := conn.Do("PING")
		if strings.HasPrefix(reply.Text, "LOADING") {
			return reply.Err()
		}
		return err
	})
	return addr
}

func TestCompatImportFromRedisCopiesEveryType(t *testing.T) {
	t.Parallel()
	addr := startImportSource(t)
	fillWithEveryType(t, addr)
	checkImportOfEveryType(t, addr)
}

func TestCompatImportFromRedisTakesAPasswordAndListsADatabaseTooMany(t *testing.T) {
	t.Parallel()
	addr, target := startImportSource(t, "--requirepass", "p@ss", "--databases", "20"), startAlone(t)
	dialExact(t, addr).all([]string{"AUTH", "p@ss"}, []string{"SET", "k", "v"}, []string{"SELECT", "19"}, []string{"SET", "k", "v"})
	refuses(t, "needs a password", importArgs(addr, target)...)
	refuses(t, "refused the user or the password", importArgs(":wrong@"+addr, target)...)
	mustMatch(t, fails(t, importArgs(":p%40ss@"+addr, target)...), "database 19: it has 1 keys", "checked 1 keys")

	file := filepath.Join(t.TempDir(), "password")
	must(t, os.WriteFile(file, []byte("\xef\xbb\xbfp@ss\r\n\r\n"), 0o600))
	mustMatch(t, fails(t, importArgs(addr, target, "--from-password-file", file)...), "1 were already there")
	refuses(t, "not a Baton node", "status", "--addr", addr, "--password-file", file)
}
