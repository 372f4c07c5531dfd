package integration

import (
	"bytes"
	"compress/gzip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"baton/integration/harness"
)

// addLargeKeys writes a key of each collection that is too large for one RESTORE.
func addLargeKeys(t *testing.T, addr string) {
	t.Helper()
	var commands [][]string
	for i := range 700 {
		n := strconv.Itoa(i + 1)
		long := n + strings.Repeat("x", 1000)
		commands = append(commands, []string{"RPUSH", "large:list", long}, []string{"SADD", "large:set", long}, []string{"HSET", "large:hash", n, long},
			[]string{"ZADD", "large:zset", n + "e-320", long}, []string{"XADD", "large:stream", n + "-1", "n", long})
	}
	for line := range strings.Lines(`ZADD large:zset inf last -inf first
		PEXPIREAT large:set 4102444800789
		XGROUP CREATE large:stream g 0
		XGROUP CREATECONSUMER large:stream g idle
		XREADGROUP GROUP g alice COUNT 50 STREAMS large:stream >
		XCLAIM large:stream g bob 0 9-1 RETRYCOUNT 7 IDLE 3600000
		XTRIM large:stream MINID 5
		XDEL large:stream 9-1 700-1`) {
		commands = append(commands, strings.Fields(line))
	}
	dialExact(t, addr).all(commands...)
}

// addExpiringFields follows fillWithEveryType and addLargeKeys.
func addExpiringFields(t *testing.T, addr string) {
	t.Helper()
	dialExact(t, addr).all(strings.Fields("HPEXPIREAT hash 4102444800001 FIELDS 1 g"),
		strings.Fields("HPEXPIREAT big:hash 4102444800002 FIELDS 2 f7 f2000"), strings.Fields("HPEXPIREAT large:hash 4102444800003 FIELDS 2 1 699"))
}

// importPiped imports standard input.
func importPiped(t *testing.T, content []byte, target *harness.Node) (output string, succeeded bool) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), harness.Binary(t), "import", "--from", "-", "--addr", target.Addr)
	cmd.Stdin = bytes.NewReader(content)
	printed, err := cmd.CombinedOutput()
	return string(printed), err == nil
}

func gzipped(t *testing.T, content []byte) []byte {
	t.Helper()
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write(content) // Close tells
	must(t, w.Close())
	return zipped.Bytes()
}

func TestExportedFileImportsAsTheSameDataAndADamagedOneNotAtAll(t *testing.T) {
	t.Parallel()
	source, target, dir := startAlone(t), startAlone(t), t.TempDir()
	file, saved, to := filepath.Join(dir, "dump.rdb"), filepath.Join(dir, "backup"), dialExact(t, target.Addr)
	mustMatch(t, succeeds(t, "export", "--addr", source.Addr, file), "0 keys", "RDB version 9,")
	refuses(t, "exists.*--replace", "export", "--addr", source.Addr, file)
	fillWithEveryType(t, source.Addr)
	addLargeKeys(t, source.Addr)
	addExpiringFields(t, source.Addr)
	want := dumpEverything(t, source.Addr)
	succeeds(t, "backup", "--addr", source.Addr, saved)
	source.Kill()
	refuses(t, "the backup itself", "export", "--from-backup", saved, "--replace", saved)
	refuses(t, "not a Baton backup", "export", "--from-backup", file, saved+"2")
	mustMatch(t, succeeds(t, "export", "--from-backup", saved, "--replace", file), "24 keys and 1 function", "version 80,.*Redis 7.0 cannot load it, because 3 hashes")
	if left, _ := os.ReadDir(dir); len(left) != 2 {
		t.Fatalf("the folder has %v", left)
	}

	content, err := os.ReadFile(file)
	must(t, err)
	flipped, zipped := bytes.Replace(content, []byte("elsewhere"), []byte("Elsewhere"), 1), gzipped(t, content)
	for cause, bad := range map[string][]byte{
		"cut off, at offset " + strconv.Itoa(len(content)-1): content[:len(content)-1],
		`cut off, at offset \d+`:                             zipped[:len(zipped)-1],
		`its checksum is .* at offset \d+`:                   flipped,
		"it is empty":                                        nil,
	} {
		output, _ := importPiped(t, bad, target)
		mustMatch(t, output, cause+".*nothing was imported")
	}
	refuses(t, "not an RDB file", "import", "--from", saved, "--addr", target.Addr)
	refuses(t, "no such file.*redis://HOST:PORT", "import", "--from", "localhost:1", "--addr", target.Addr)
	requireSameDump(t, dumpEverything(t, target.Addr), nil)

	if output, succeeded := importPiped(t, zipped, target); !succeeded {
		t.Fatal(output)
	}
	requireSameDump(t, dumpEverything(t, target.Addr), want)

	// The same rules hold for keys that are there as for a live source.
	to.all(strings.Fields("HPERSIST hash FIELDS 1 g"), strings.Fields("LSET large:list 600 other"), strings.Fields("DEL set"))
	mustMatch(t, fails(t, "import", "--from", file, "--addr", target.Addr),
		`key "hash" in database 0: .*--replace`, `key "large:list"`, "Copied 1 keys .* 22 were already there", "2 could not be copied")
	to.Want("LINDEX large:list 600", "other")
	to.Want("CONFIG SET proto-max-bulk-len 1mb", "OK")
	mustMatch(t, fails(t, "import", "--from", file, "--addr", target.Addr, "--replace"), `key "big:string" .*limit of 1048576 bytes`, "Copied 23 keys")
	requireSameDump(t, dumpEverything(t, target.Addr), want)
}
