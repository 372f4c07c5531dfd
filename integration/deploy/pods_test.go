//go:build compat

package deploy

import (
	"crypto/x509"
	"fmt"
	"io/fs"
	"net/http"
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

// The parts of Kubernetes' objects that it takes to run them.
type (
	workload struct {
		Spec struct {
			Replicas    int
			Template    struct{ Spec podSpec }
			JobTemplate *workload
		}
	}
	podSpec struct {
		InitContainers, Containers []container
		SecurityContext            struct{ RunAsUser, FSGroup uint32 }
		Volumes                    []volume
	}
	container struct {
		Command, Args []string
		VolumeMounts  []struct{ Name, MountPath string }
		Ports         []struct {
			Name          string
			ContainerPort int
		}
		StartupProbe, ReadinessProbe, LivenessProbe probe
	}
	probe  struct{ HTTPGet struct{ Path, Port string } }
	volume struct {
		Name                  string
		PersistentVolumeClaim *struct{ ClaimName string }
		Projected             *struct {
			DefaultMode fs.FileMode
			Sources     []struct {
				Secret struct {
					Name  string
					Items []struct{ Key, Path string }
				}
			}
		}
	}
)

// kubelet runs containers as processes. A volume is a directory, and a pod's name
// and 0.0.0.0 become its own address on loopback. If the test runs as root, so
// that it can, volumes belong to root and the fsGroup, and processes to runAsUser.
type kubelet struct {
	t   *testing.T
	api apiServer
	dir string
	// certificate must cover every name that a pod dials.
	certificate *x509.Certificate
	nodes       map[int]*exec.Cmd
}

func newKubelet(t *testing.T, api apiServer, certificate *x509.Certificate) *kubelet {
	dir, err := os.MkdirTemp("", "baton-pods-") // unlike the test's own, other users can reach it
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(t, os.Chmod(dir, 0o755))
	run(t, "", "install", "-m", "755", harness.Binary(t), dir)
	return &kubelet{t: t, api: api, dir: dir, certificate: certificate, nodes: map[int]*exec.Cmd{}}
}

func podIP(ordinal int) string { return "127.0.0." + strconv.Itoa(10+ordinal) }

var clusterName = regexp.MustCompile(`baton(-(\d+))?\.[a-z.-]*svc\.cluster\.local`)

// resolve leads the clients' service to the first node.
func (k *kubelet) resolve(name string) string {
	must(k.t, k.certificate.VerifyHostname(name))
	ordinal, _ := strconv.Atoi(clusterName.FindStringSubmatch(name)[2])
	return podIP(ordinal)
}

func (k *kubelet) own(spec podSpec, path string, mode fs.FileMode) {
	if os.Geteuid() == 0 {
		must(k.t, os.Chown(path, 0, int(spec.SecurityContext.FSGroup)))
	}
	must(k.t, os.Chmod(path, mode))
}

func (k *kubelet) mount(pod string, spec podSpec, name string) string {
	v := volume{PersistentVolumeClaim: &struct{ ClaimName string }{name + "-" + pod}} // from a volumeClaimTemplate
	for _, listed := range spec.Volumes {
		if listed.Name == name {
			v = listed
		}
	}
	dir := filepath.Join(k.dir, name+"-"+pod)
	if v.PersistentVolumeClaim != nil {
		dir = filepath.Join(k.dir, v.PersistentVolumeClaim.ClaimName)
	}
	if os.Mkdir(dir, 0o700) != nil {
		return dir
	}
	k.own(spec, dir, fs.ModeSetgid|0o775)
	if v.Projected == nil {
		return dir
	}
	for _, source := range v.Projected.Sources {
		var secret struct{ Data map[string][]byte }
		k.api.get("secret/"+source.Secret.Name, &secret)
		for _, item := range source.Secret.Items {
			must(k.t, os.WriteFile(filepath.Join(dir, item.Path), secret.Data[item.Key], 0o600))
			k.own(spec, filepath.Join(dir, item.Path), v.Projected.DefaultMode)
		}
	}
	return dir
}

func (k *kubelet) command(pod, ip string, spec podSpec, c container) *exec.Cmd {
	args := append(c.Command, c.Args...)
	if c.Command == nil {
		args = append([]string{filepath.Join(k.dir, "baton")}, args...)
	}
	for i := 1; i < len(args); i++ {
		args[i] = strings.NewReplacer("$(POD_NAME)", pod, "0.0.0.0", ip).Replace(args[i])
		args[i] = clusterName.ReplaceAllStringFunc(args[i], k.resolve)
		for _, m := range c.VolumeMounts {
			args[i] = regexp.MustCompile(`(^|[= ])`+m.MountPath+`\b`).ReplaceAllString(args[i], "${1}"+k.mount(pod, spec, m.Name))
		}
	}
	cmd := exec.Command(args[0], args[1:]...)
	if cmd.Dir = k.dir; os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: spec.SecurityContext.RunAsUser, Gid: spec.SecurityContext.FSGroup}}
	}
	return cmd
}

// runJob runs a pod to its end.
func (k *kubelet) runJob(pod string, spec podSpec) {
	k.t.Helper()
	for _, c := range append(spec.InitContainers, spec.Containers...) {
		cmd := k.command(pod, "", spec, c)
		if output, err := cmd.CombinedOutput(); err != nil {
			k.t.Fatalf("%s: %v\n%s", cmd, err, output)
		}
	}
}

// startNodes starts pods of the StatefulSet as it is now, and waits for their probes.
func (k *kubelet) startNodes(ordinals ...int) {
	k.t.Helper()
	var set workload
	k.api.get("statefulset/baton", &set)
	spec := set.Spec.Template.Spec
	for _, i := range ordinals {
		if i >= set.Spec.Replicas {
			k.t.Fatalf("the StatefulSet has %d replicas, so no pod %d", set.Spec.Replicas, i)
		}
		k.nodes[i] = k.command("baton-"+strconv.Itoa(i), podIP(i), spec, spec.Containers[0])
		background(k.t, k.nodes[i])
	}
	for _, i := range ordinals {
		k.await(podIP(i), spec.Containers[0], spec.Containers[0].LivenessProbe)
		k.await(podIP(i), spec.Containers[0], spec.Containers[0].ReadinessProbe)
	}
}

// startSidecar starts the first of a Deployment's init containers, and waits as the others would.
func (k *kubelet) startSidecar(deployment, ip string) {
	k.t.Helper()
	var d workload
	k.api.get("deployment/"+deployment, &d)
	spec := d.Spec.Template.Spec
	background(k.t, k.command(deployment, ip, spec, spec.InitContainers[0]))
	k.await(ip, spec.InitContainers[0], spec.InitContainers[0].StartupProbe)
	k.await(ip, spec.InitContainers[0], spec.InitContainers[0].LivenessProbe)
}

func (k *kubelet) await(ip string, c container, p probe) {
	k.t.Helper()
	ports := map[string]int{}
	for _, port := range c.Ports {
		ports[port.Name] = port.ContainerPort
	}
	harness.Eventually(k.t, func() error {
		response, err := http.Get(fmt.Sprintf("http://%s:%d%s", ip, ports[p.HTTPGet.Port], p.HTTPGet.Path))
		if err != nil {
			return err
		}
		if response.Body.Close(); response.StatusCode != http.StatusOK {
			return fmt.Errorf("%s gives %s", response.Request.URL, response.Status)
		}
		return nil
	})
}

func (k *kubelet) stopNodes(ordinals ...int) {
	k.t.Helper()
	for _, i := range ordinals {
		must(k.t, k.nodes[i].Process.Signal(syscall.SIGTERM))
	}
	for _, i := range ordinals {
		must(k.t, k.nodes[i].Wait())
	}
}

func (k *kubelet) wipe(ordinals ...int) {
	for _, i := range ordinals {
		must(k.t, os.RemoveAll(filepath.Join(k.dir, "data-baton-"+strconv.Itoa(i))))
	}
}
