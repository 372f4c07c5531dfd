package integration

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"baton/integration/harness"
)

// certDir is a directory that baton certs has filled.
type certDir string

func makeCerts(t *testing.T) certDir {
	dir := certDir(t.TempDir())
	dir.add(t, "n0=127.0.0.1:7000,n1=localhost", "n2=127.0.0.1", "--client", "app")
	return dir
}

func (d certDir) add(t *testing.T, args ...string) {
	t.Helper()
	if output, code := harness.Run(t, append([]string{"certs", "--dir", string(d)}, args...)...); code != 0 {
		t.Fatal(output)
	}
}

func (d certDir) path(name string) string { return filepath.Join(string(d), name) }

func (d certDir) read(t *testing.T, name string) []byte {
	content, err := os.ReadFile(d.path(name))
	must(t, err)
	return content
}

// flags returns the flags that start with a prefix, --tls or --peer-tls, for a node.
func (d certDir) flags(prefix, id string) []string {
	return []string{prefix + "-cert", d.path(id + ".crt"), prefix + "-key", d.path(id + ".key"), prefix + "-ca", d.path("ca.crt")}
}

// client trusts the directory's authority, and shows the certificate of the client in own, if any.
func (d certDir) client(t *testing.T, own certDir) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AppendCertsFromPEM(d.read(t, "ca.crt"))
	if own != "" {
		certificate, err := tls.LoadX509KeyPair(own.path("app.crt"), own.path("app.key"))
		must(t, err)
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil }
	}
	return config
}

func startWithTLS(t *testing.T, certs certDir, nodes int) *harness.Cluster {
	c := newWithTLS(t, certs, nodes)
	c.StartAll()
	return c
}

func newWithTLS(t *testing.T, certs certDir, nodes int) *harness.Cluster {
	c := harness.New(t, harness.Options{Nodes: nodes, TLS: certs.client(t, certs)})
	for _, n := range c.Nodes {
		n.Args = append(append(n.Args, certs.flags("--tls", n.ID)...), certs.flags("--peer-tls", n.ID)...)
	}
	return c
}

func pingWith(addr string, config *tls.Config) error {
	conn, err := harness.Dial(addr, config, harness.Patience)
	if err != nil {
		return err
	}
	defer conn.Close()
	reply, err := conn.Do("PING")
	return errors.Join(err, reply.Err())
}

func wantErrorWith(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}

func TestClusterWithTLSSurvivesFailoverAndGrows(t *testing.T) {
	t.Parallel()
	certs := makeCerts(t)
	c := startWithTLS(t, certs, 3)
	leader, followers := c.Leader(), c.Followers()
	worker := followers[0].Client()
	worker.Send("BLPOP jobs 0")
	followers[0].WaitBlocked(1)
	leader.Kill()
	followers[1].Client().Want("RPUSH jobs a b", ":2")
	worker.Expect("[jobs a]")

	c.StartAll()
	certs.add(t, "n3=127.0.0.1")
	added := c.Add()
	added.Args = append(append(added.Args, "--join", followers[0].PeerAddr), append(certs.flags("--tls", "n3"), certs.flags("--peer-tls", "n3")...)...)
	c.StartAll()
	added.Client().Want("LPOP jobs", "b")
	if output, code := harness.Run(t, "certs", "--dir", string(certs), "n3=127.0.0.1"); code == 0 || !strings.Contains(output, "already has a certificate") {
		t.Errorf("a second certificate for n3: %s", output)
	}
}

func TestPortsRefuseWhoeverLacksTheRightCertificate(t *testing.T) {
	t.Parallel()
	certs, foreign := makeCerts(t), makeCerts(t)
	c := startWithTLS(t, certs, 1)
	n := c.Nodes[0]
	wantErrorWith(t, pingWith(n.Addr, nil), "this port requires TLS")
	wantErrorWith(t, pingWith(n.Addr, certs.client(t, "")), "")
	wantErrorWith(t, pingWith(n.Addr, certs.client(t, foreign)), "")
	n.WaitOutput("where --tls-ca is set")
	wantErrorWith(t, pingWith(n.PeerAddr, certs.client(t, "")), "")
	n.WaitOutput("where --peer-tls-ca is set")
	for range 3 {
		wantErrorWith(t, pingWith(n.PeerAddr, certs.client(t, certs)), "")
	}
	n.WaitOutput("only a node's certificate opens the peer port")

	plain := c.Join(n)
	plain.WaitOutput("give every node --peer-tls-cert")
	stranger := c.Add()
	stranger.Args = append(append(stranger.Args, "--join", n.PeerAddr), foreign.flags("--peer-tls", "n2")...)
	stranger.Start()
	stranger.WaitOutput("a valid certificate from an authority in it")
	n.WaitOutput("the other side refused this node")

	if status := n.Client().Do("BATON STATUS").Text; strings.Contains(status, plain.PeerAddr) || strings.Contains(status, stranger.PeerAddr) {
		t.Errorf("a refused node is a member: %s", status)
	}
	if lines := strings.Count(n.Output(), "only a node's certificate"); lines != 1 {
		t.Errorf("one failure, repeated, is logged %d times", lines)
	}
}

func TestCertificatesReloadAndABadFileKeepsTheOld(t *testing.T) {
	t.Parallel()
	certs, next := makeCerts(t), makeCerts(t)
	before, after, oldClient := certs.client(t, certs), next.client(t, next), next.client(t, certs)
	n := startWithTLS(t, certs, 1).Nodes[0]
	open := n.Client()

	must(t, os.WriteFile(certs.path("n0.crt"), []byte("half a certifi"), 0o600))
	n.Signal(syscall.SIGHUP)
	n.WaitOutput("keeping the old certificates")
	must(t, pingWith(n.Addr, before))

	for _, name := range []string{"ca.crt", "n0.key", "n0.crt"} {
		must(t, os.WriteFile(certs.path(name), next.read(t, name), 0o600))
	}
	harness.Eventually(t, func() error { return pingWith(n.Addr, after) })
	wantErrorWith(t, pingWith(n.Addr, oldClient), "")
	open.Want("SET k v", "OK")
}

func TestServeRefusesUnsafeOrWrongSettings(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	config, data := filepath.Join(dir, "baton.conf"), filepath.Join(dir, "data")
	for content, want := range map[string]string{
		"listen = 0.0.0.0:0":                         "add client authentication (--requirepass-file",
		"listen = [::]:0\nrequirepass = hunter2":     "add peer TLS (--peer-tls-cert",
		"listen = :0\npeer-listen = 0.0.0.0:0":       "or waive this with --insecure (--peer-listen is from " + config + " line 2)",
		"\nrequirepas = hunter2":                     `line 2: unknown key "requirepas"`,
		"requirepass hunter2\nrequirepass hunter2":   "line 2: requirepass is already set on line 1",
		"log-format = xml":                           `line 1: bad value "xml"`,
		"requirepass = hunter2\nsnapshot-bytes = xl": "line 2)",
		"tls-cert = only.crt":                        "needs both --tls-cert and --tls-key",
		"requirepass-file = " + data:                 "--requirepass-file: cannot read the password",
	} {
		must(t, os.WriteFile(config, []byte(content), 0o600))
		output, code := harness.Run(t, "serve", "--dir", data, "--config", config)
		if code == 0 || !strings.Contains(output, want) || strings.Count(output, "\n") != 1 || strings.Contains(output, "hunter2") {
			t.Errorf("%q: exit %d with %q, want one line with %q", content, code, output, want)
		}
	}
	if _, err := os.Stat(data); err == nil {
		t.Error("a node that refused to start made its directory")
	}
}

func TestConfiguredNodeLogsJSONAndKeepsItsFilesPrivate(t *testing.T) {
	t.Parallel()
	certs := makeCerts(t)
	must(t, os.WriteFile(certs.path("baton.conf"), []byte("\ufeffLOG_FORMAT json\r\nrequirepass = loses\r\nid = loses\r\n"), 0o600))
	c := harness.New(t, harness.Options{Nodes: 1, Password: "wins", Env: []string{"BATON_CONFIG=" + certs.path("baton.conf"), "BATON_REQUIREPASS=wins"}})
	n := c.Nodes[0]
	for range 2 { // a directory that is empty, and then one with data
		must(t, os.MkdirAll(n.Dir, 0o700))
		walkFiles(t, n.Dir, func(path string, _ fs.FileInfo) { must(t, os.Chmod(path, 0o755)) })
		c.StartAll()
		n.Client().Want("SET k v", "OK")
		n.Client().Want("BATON SNAPSHOT", "OK")
		n.Stop()
		for _, root := range []string{n.Dir, certs.path("ca.key"), certs.path("app.key")} {
			walkFiles(t, root, func(path string, info fs.FileInfo) {
				if info.Mode()&0o077 != 0 {
					t.Errorf("%s has the mode %v", path, info.Mode())
				}
			})
		}
	}
	for line := range strings.Lines(n.Output()) {
		var entry map[string]any
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry["@module"] != "n0" {
			t.Errorf("not n0's JSON: %s", line)
		}
		if entry["@message"] == "listening" && entry["clients"] != n.Addr {
			t.Errorf("want the address %s as text: %s", n.Addr, line)
		}
	}
}

func walkFiles(t *testing.T, root string, visit func(path string, info fs.FileInfo)) {
	must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			visit(path, info)
		}
		return err
	}))
}
