package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"baton/integration/harness"
)

func TestConfigFileGivesANewClusterItsFirstSettingsOnly(t *testing.T) {
	t.Parallel()
	config := filepath.Join(t.TempDir(), "baton.conf")
	write := func(text string) { must(t, os.WriteFile(config, []byte(text), 0o600)) }
	write("maxmemory 100MB\nmaxmemory-policy = volatile-ttl\nredeliver-keys = a:* b\n")
	cluster := harness.Start(t, harness.Options{Args: []string{"--config", config}})
	c := cluster.Followers()[0].Client()
	c.Want("CONFIG GET maxmemory", "[maxmemory 104857600]")
	c.Want("CONFIG GET maxmemory-policy", "[maxmemory-policy volatile-ttl]")
	c.Want("CONFIG GET redeliver-keys", "[redeliver-keys a:* b]")
	c.Want("CONFIG SET maxmemory 0", "OK")
	cluster.RequireEqualDigests()

	cluster.KillAll()
	write("maxmemory 100MB\nmaxclients 77\n")
	cluster.StartAll()
	joined := cluster.Join(cluster.Leader())
	joined.WaitOutput("setting=maxmemory given=104857600 in_force=0")
	c = joined.Client()
	c.Want("CONFIG GET maxmemory", "[maxmemory 0]")
	c.Want("CONFIG GET maxclients", "[maxclients 20000]")

	write("\nmaxmemory = 4 gigs\n")
	refuses(t, `--maxmemory "4 gigs": argument must be a memory value .*baton.conf line 2`, "serve", "--dir", t.TempDir(), "--config", config)
}

func TestNodeWarnsWhileMaxmemoryDoesNotFitItsMemoryLimit(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{Nodes: 1, Env: []string{"GOMEMLIMIT=300MiB"}}).Nodes[0]
	n.WaitOutput("maxmemory is unset")
	n.Client().Want("CONFIG SET maxmemory 200mb", "OK")
	n.WaitOutput("maxmemory is too high")
	if output := n.Output(); strings.Count(output, "CONFIG SET maxmemory 100mb") != 2 {
		t.Errorf("want two warnings with advice: %s", output)
	}
}
