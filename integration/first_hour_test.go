package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"baton/integration/harness"
)

func TestHangUpLeavesANodeWithoutTLSRunning(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	n.Signal(syscall.SIGHUP)
	n.WaitOutput("SIGHUP reloads certificates only")
	n.Client().Want("RPUSH jobs a", ":1")
}

func TestUsualWaysToAskAreAnswered(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		args, want string
		code       int
	}{
		{"--version", `^baton \S+ \(go`, 0},
		{"-v", `^baton \S+ \(go`, 0},
		{"serve --version", `^baton \S+ \(go`, 0},
		{"help", "^Usage: baton <command>", 0},
		{"help member remove", "^Usage: baton member remove", 0},
		{"help nothing", "unexpected argument nothing", 2},
		{"serve --dir d --appendonly yes", `appendonly is a setting of Redis .* \(see baton serve --help\)`, 2},
		{"/etc/redis/redis.conf", "baton serve --config FILE", 2},
	} {
		if output, code := harness.Run(t, strings.Fields(c.args)...); code != c.code || !regexp.MustCompile(c.want).MatchString(output) {
			t.Errorf("baton %s: got %d, %s", c.args, code, output)
		}
	}
}

func TestStatusNamesAClusterThatHasNotFormedAndAWrongPort(t *testing.T) {
	t.Parallel()
	n, metrics := harness.New(t, harness.Options{}).Nodes[0], harness.Addr(t)
	n.SetFlag("--metrics-listen", metrics)
	n.Start()
	n.WaitOutput("listening")
	for addr, want := range map[string]string{n.Addr: "not in a cluster yet", n.PeerAddr: "is a node's peer port", metrics: "is an HTTP port"} {
		output, code := harness.Run(t, "status", "--addr", addr)
		if code != 1 || !strings.Contains(output, want) || strings.Contains(output, "recover") || strings.Contains(output, "TLS") {
			t.Errorf("want %s: got %d, %s", want, code, output)
		}
	}
}

func TestBashCompletesCommandsFlagsAndChoices(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"se": "serve", "member ": "list remove", "help bac": "backup", "serve --listen 127.0.0.1:1 --log-f": "--log-format",
		"serve --log-level ": "debug info warn error", "completion z": "zsh", "serve --dir ": "", "backup ": "", "sug": "",
	} {
		const script = `eval "$("$0" completion bash)"; COMP_LINE="baton $1"; COMP_POINT=${#COMP_LINE}; _baton "$0"; echo "${COMPREPLY[@]}"`
		output, err := exec.Command("bash", "-c", script, harness.Binary(t), line).CombinedOutput()
		if got := strings.TrimSpace(string(output)); err != nil || got != want {
			t.Errorf("%q: got %q, %v, want %q", line, got, err, want)
		}
	}
}

func TestPackagedConfigRunsThreeNodesOnceItIsUncommented(t *testing.T) {
	t.Parallel()
	packaged, err := os.ReadFile("../packaging/baton.conf")
	must(t, err)
	etc, port := t.TempDir(), harness.Ports(t, 6)
	must(t, os.WriteFile(filepath.Join(etc, "password"), []byte("sesame\n"), 0o600))
	harness.Run(t, "certs", "--dir", etc, "n0=127.0.0.1", "n1=127.0.0.1", "n2=127.0.0.1")
	local := []string{"/etc/baton", etc}
	for i := range 3 {
		local = append(local, fmt.Sprintf("10.0.0.%d:6379", i+1), "127.0.0.1:"+strconv.Itoa(port+i), fmt.Sprintf("10.0.0.%d:16379", i+1), "127.0.0.1:"+strconv.Itoa(port+3+i))
	}
	for i := range 3 {
		var config strings.Builder
		own := strings.NewReplacer("n0", "n"+strconv.Itoa(i), "10.0.0.1", "10.0.0."+strconv.Itoa(i+1), "/var/lib/baton", t.TempDir())
		for line := range strings.Lines(regexp.MustCompile(`(?m)^#([a-z])`).ReplaceAllString(string(packaged), "$1")) {
			if !strings.HasPrefix(line, "peers") {
				line = own.Replace(line)
			}
			config.WriteString(strings.NewReplacer(local...).Replace(line))
		}
		path := filepath.Join(t.TempDir(), "baton.conf")
		must(t, os.WriteFile(path, []byte(config.String()), 0o600))
		harness.Spawn(t, "serve", "--config", path).WaitOutput("listening")
	}
	harness.Eventually(t, func() error {
		output, _ := harness.Run(t, "status", "--addr", strconv.Itoa(port), "--password", "sesame", "--tls-ca", filepath.Join(etc, "ca.crt"))
		if strings.Count(output, " up ") != 3 {
			return fmt.Errorf("baton status says %s", output)
		}
		return nil
	})
}

func TestArchiveHoldsTheUnitTheConfigTheAlertsAndEveryLicence(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if output, err := exec.Command("../packaging/stage", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	read := func(name string) string {
		content, err := os.ReadFile(filepath.Join(dir, name))
		must(t, err)
		return string(content)
	}
	mustMatch(t, read("packaging/baton.service"), `\nExecReload=.* -HUP \$MAINPID\n`)
	mustMatch(t, read("packaging/baton.conf")+read("packaging/alerts.yml")+read("README.md"), "\ndir = ", "BatonNoLeader", "# Baton")
	linked, err := exec.Command("go", "version", "-m", harness.Binary(t)).Output()
	must(t, err)
	wanted := []string{"=== Go go", "Mozilla Public License"}
	for _, module := range regexp.MustCompile(`\tdep\t(\S+)\t(\S+)`).FindAllStringSubmatch(string(linked), -1) {
		wanted = append(wanted, regexp.QuoteMeta("=== "+module[1]+" "+module[2]+": "))
	}
	if len(wanted) < 10 {
		t.Fatalf("the binary lists too few modules: %s", linked)
	}
	mustMatch(t, read("NOTICES.txt"), wanted...)
}
