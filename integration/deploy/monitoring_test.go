//go:build compat

package deploy

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCompatAlertFiresOnlyForTheQueueWithoutWorkers(t *testing.T) {
	t.Parallel()
	run(t, "", "promtool", "test", "rules", "testdata/alerts_test.yml")
}

func TestCompatDashboardQueriesAreValid(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("../../packaging/grafana-dashboard.json")
	must(t, err)
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(t, json.Unmarshal(text, &dashboard))
	rules := "groups:\n- name: panels\n  rules:\n"
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			rules += "  - record: panel\n    expr: |\n      " + strings.ReplaceAll(target.Expr, "$__rate_interval", "1m") + "\n"
		}
	}
	path := filepath.Join(t.TempDir(), "rules.yml")
	must(t, os.WriteFile(path, []byte(rules), 0o600))
	if output := run(t, "", "promtool", "check", "rules", "--lint=none", path); strings.Contains(output, " 0 rules") {
		t.Errorf("the dashboard has no queries: %s", output)
	}
}
