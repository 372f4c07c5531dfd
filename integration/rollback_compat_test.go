//go:build compat

package integration

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"baton/integration/harness"
)

func TestCompatADirectoryGoesBackAndForthWithoutFalseDamage(t *testing.T) {
	t.Parallel()
	for logStore := range logFiles {
		t.Run(logStore, func(t *testing.T) {
			t.Parallel()
			c, released := harness.New(t, harness.Options{Args: []string{"--log-store", logStore}}), os.Getenv("RELEASED_BATON")
			if released == "" {
				t.Fatal("RELEASED_BATON is not set: scripts/compat builds the release")
			}
			for _, n := range c.Nodes {
				n.Install(released)
			}
			c.StartAll()
			n := c.Nodes[0]
			for round, binary := range []string{"", released, "", released, ""} {
				if c.Leader() != n { // for a term and a vote of its own
					n.Client().Want("FAILOVER TO "+strings.Replace(n.Addr, ":", " ", 1), "OK")
				}
				n.Client().Want("INCR rounds", ":"+strconv.Itoa(round+1))
				c.RequireEqualDigests()
				n.Client().Want("BATON SNAPSHOT", "OK")
				n.Kill()
				n.Install(binary)
				c.StartAll()
				c.RequireEqualDigests()
				if aside, _ := filepath.Glob(filepath.Join(n.Dir, "damaged-*")); len(aside) > 0 {
					t.Fatalf("round %d was taken for damage: %s", round, n.Output())
				}
			}

			// Its snapshot is the release's, and has gained a checksum. The release's nodes rebuild it.
			n.Kill()
			flipBit(t, n, "snapshots/*/meta.json", "127.")
			c.StartAll()
			n.WaitOutput("damaged-1")
			c.RequireEqualDigests()
		})
	}
}
