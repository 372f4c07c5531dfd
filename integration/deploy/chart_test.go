//go:build compat

package deploy

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"baton/integration/harness"
)

const chart = "../../packaging/helm/baton"

// The steps are those of docs/kubernetes.md.
func TestCompatChartThroughARestartAWipeGrowthAndARestore(t *testing.T) {
	api, certs, port := startAPIServer(t), t.TempDir(), harness.Ports(t, 3)
	values := fmt.Sprintf("--set=ports.client=%d,ports.peer=%d,ports.metrics=%d,backup.keep=2,settings.maxclients=1000000", port, port+1, port+2)
	helm := func(args ...string) {
		t.Helper()
		if output, err := api.helm(args...); err != nil {
			t.Fatalf("helm %s: %v\n%s", args, err, output)
		}
	}
	for _, variant := range []string{"replicas=3", "restore.file=f,antiAffinity=preferred,clientTLS=false,storage.className=fast,backup.existingClaim=mine"} {
		helm("lint", "--strict", chart, "--set", variant)
		api.kubectl(run(t, "", "helm", "template", "other", chart, "--set", variant), "apply", "--dry-run=server", "--filename", "-")
	}

	hosts := "*.baton-nodes.jobs.svc.cluster.local,baton.jobs.svc.cluster.local"
	for i := range 5 {
		hosts += "," + podIP(i)
	}
	run(t, "", harness.Binary(t), "certs", "--dir", certs, "tls="+hosts)
	api.kubectl("", "create", "secret", "generic", "baton-tls", "--from-file", certs+"/tls.crt", "--from-file", certs+"/tls.key", "--from-file", certs+"/ca.crt")
	api.kubectl("", "create", "secret", "generic", "baton-password", "--from-literal", "password=sesame")
	helm("install", "baton", chart, values)
	k, trusted := newKubelet(t, api, parseCertificate(t, certs+"/tls.crt")), x509.NewCertPool()
	trusted.AddCert(parseCertificate(t, certs+"/ca.crt"))
	want := func(ordinal int, reply string, command ...any) {
		t.Helper()
		c := redis.NewClient(&redis.Options{
			Addr: podIP(ordinal) + ":" + strconv.Itoa(port), Password: "sesame", TLSConfig: &tls.Config{RootCAs: trusted},
			Protocol: 2, MaxRetries: -1, ReadTimeout: harness.Patience,
		})
		defer c.Close()
		if got, err := c.Do(t.Context(), command...).Result(); err != nil || fmt.Sprint(got) != reply {
			t.Fatalf("%v on pod %d: got %v, %v, want %s", command, ordinal, got, err, reply)
		}
	}
	awaitVoters := func(count int) {
		t.Helper()
		harness.Eventually(t, func() error {
			status, err := try("", harness.Binary(t), "status", "--addr", podIP(0)+":"+strconv.Itoa(port), "--password", "sesame", "--tls-ca", certs+"/ca.crt")
			if err != nil || len(regexp.MustCompile(` (leader|follower) +up `).FindAllString(status, -1)) != count {
				return fmt.Errorf("want %d voters: %s", count, status)
			}
			return nil
		})
	}
	jobs := 0
	push := func(ordinal int) {
		t.Helper()
		jobs++
		want(ordinal, strconv.Itoa(jobs), "RPUSH", "jobs", jobs)
	}
	roll := func(ordinals ...int) {
		t.Helper()
		for _, i := range ordinals {
			k.stopNodes(i)
			push((i + 1) % 3)
			k.startNodes(i)
		}
	}

	k.startNodes(0, 1, 2)
	want(1, "[maxmemory 1073741824]", "CONFIG", "GET", "maxmemory")
	want(1, "[maxclients 1000000]", "CONFIG", "GET", "maxclients")

	run(t, "", harness.Binary(t), "certs", "--dir", certs, "--gateway", "worker")
	api.kubectl("", "create", "secret", "generic", "worker-gateway", "--from-file", certs+"/worker.crt", "--from-file", certs+"/worker.key", "--from-file", certs+"/ca.crt")
	example, err := os.ReadFile(chart + "/../gateway-sidecar.yaml")
	must(t, err)
	ports := strings.NewReplacer("16379", strconv.Itoa(port+1), "6379", strconv.Itoa(port), "9121", strconv.Itoa(port+2))
	api.kubectl(ports.Replace(string(example)), "apply", "--filename", "-")
	k.startSidecar("worker", podIP(9))
	conn, err := harness.Dial("127.0.0.1:"+strconv.Itoa(port), nil, harness.Patience)
	must(t, err)
	worker := harness.NewClient(t, conn)
	worker.Want("AUTH sesame", "OK")
	worker.Send("BLPOP wake 0")
	roll(2, 1, 0)
	want(0, "1", "RPUSH", "wake", "up")
	worker.Expect("[wake up]")

	k.stopNodes(0)
	k.wipe(0)
	k.startNodes(0)
	roll(1) // at once, as a drain would: the wiped node is ready, so it must count
	push(0)

	helm("upgrade", "baton", chart, "--reuse-values", "--set", "replicas=5")
	k.startNodes(3, 4)
	roll(2, 1, 0)
	awaitVoters(5)

	var cron, restore workload
	api.get("cronjob/baton-backup", &cron)
	for _, pod := range []string{"monday", "tuesday", "wednesday"} {
		push(4)
		k.runJob(pod, cron.Spec.JobTemplate.Spec.Template.Spec)
	}
	if kept, _ := filepath.Glob(filepath.Join(k.dir, "baton-backups", "*")); len(kept) != 2 || filepath.Base(kept[0]) != "baton.tuesday.backup" {
		t.Fatalf("kept %s", kept)
	}

	file := "--set=restore.file=baton.tuesday.backup"
	if output, err := api.helm("upgrade", "baton", chart, values, file); err == nil || !strings.Contains(output, "would stop a running cluster") {
		t.Fatalf("a restore over a running cluster gives %s", output)
	}
	helm("uninstall", "baton")
	k.stopNodes(0, 1, 2, 3, 4)
	api.kubectl("", "delete", "pvc", "--selector", "app.kubernetes.io/instance=baton,app.kubernetes.io/component=node")
	k.wipe(0, 1, 2, 3, 4)
	api.kubectl("", "get", "pvc/baton-backups")
	helm("install", "baton", chart, values, file)
	api.get("job/baton-restore", &restore)
	k.runJob("restore", restore.Spec.Template.Spec)
	helm("upgrade", "baton", chart, "--reuse-values", "--set", "restore.file=")
	api.kubectl("", "get", "pvc/data-baton-0")
	k.startNodes(0, 1, 2)
	awaitVoters(3)
	want(2, strconv.Itoa(jobs-1), "LLEN", "jobs")
}
