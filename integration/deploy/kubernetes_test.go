//go:build compat

package deploy

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"baton/integration/harness"
)

const namespace = "jobs"

// apiServer is a real Kubernetes API server, with nothing to run its pods.
type apiServer struct {
	t      *testing.T
	config string
}

// background runs a program until the test ends, and shows the end of its output if the test failed.
func background(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	cmd.Stdout, cmd.Stderr = log, log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		if output, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("end of %s:\n%s", cmd.Args[:3], output[max(len(output)-1500, 0):])
		}
		log.Close()
	})
}

func startAPIServer(t *testing.T) apiServer {
	dir, port := t.TempDir(), harness.Ports(t, 3)
	in := func(name string) string { return filepath.Join(dir, name) }
	url := func(offset int) string { return "http://127.0.0.1:" + strconv.Itoa(port+offset) }
	run(t, "", harness.Binary(t), "certs", "--dir", dir, "api=127.0.0.1")
	must(t, os.WriteFile(in("tokens"), []byte("test,admin,admin,system:masters\n"), 0o600))
	background(t, exec.Command("etcd", "--data-dir", in("etcd"), "--unsafe-no-fsync", "--listen-client-urls", url(1), "--advertise-client-urls", url(1),
		"--listen-peer-urls", url(2), "--initial-advertise-peer-urls", url(2), "--initial-cluster", "default="+url(2)))
	background(t, exec.Command("kube-apiserver", "--etcd-servers", url(1), "--bind-address", "127.0.0.1", "--secure-port", strconv.Itoa(port),
		"--advertise-address", "127.0.0.1", "--endpoint-reconciler-type", "none", "--service-cluster-ip-range", "10.96.0.0/24",
		"--tls-cert-file", in("api.crt"), "--tls-private-key-file", in("api.key"), "--token-auth-file", in("tokens"),
		"--service-account-issuer", "test", "--service-account-key-file", in("api.crt"), "--service-account-signing-key-file", in("api.key"),
		// No controller is there to lift the protection from a claim that is deleted.
		"--disable-admission-plugins", "StorageObjectInUseProtection"))
	must(t, os.WriteFile(in("config"), fmt.Appendf(nil, `{"apiVersion": "v1", "kind": "Config", "current-context": "test",
		"clusters": [{"name": "test", "cluster": {"server": "https://127.0.0.1:%d", "certificate-authority": %q}}],
		"users": [{"name": "test", "user": {"token": "test"}}],
		"contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": %q}}]}`, port, in("ca.crt"), namespace), 0o600))
	api := apiServer{t, in("config")}
	harness.Eventually(t, func() error {
		_, err := try("", "kubectl", "--kubeconfig", api.config, "get", "--raw", "/readyz")
		return err
	})
	api.kubectl("", "create", "namespace", namespace)
	api.kubectl("", "label", "namespace", namespace, "pod-security.kubernetes.io/warn=restricted")
	return api
}

func (a apiServer) kubectl(input string, args ...string) string {
	a.t.Helper()
	return run(a.t, input, "kubectl", append([]string{"--kubeconfig", a.config, "--warnings-as-errors", "--cache-dir", a.config + ".cache"}, args...)...)
}

func (a apiServer) helm(args ...string) (string, error) {
	return try("", "helm", append([]string{"--kubeconfig", a.config}, args...)...)
}

func (a apiServer) get(object string, into any) {
	a.t.Helper()
	must(a.t, json.Unmarshal([]byte(a.kubectl("", "get", object, "--output", "json")), into))
}

func parseCertificate(t *testing.T, path string) *x509.Certificate {
	text, err := os.ReadFile(path)
	must(t, err)
	block, _ := pem.Decode(text)
	certificate, err := x509.ParseCertificate(block.Bytes)
	must(t, err)
	return certificate
}
