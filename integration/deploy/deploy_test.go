//go:build compat

// Package deploy checks the files under packaging with the tools that read them.
// scripts/compat installs those.
package deploy

import (
	"os/exec"
	"strings"
	"testing"

	"baton/integration/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// try runs a tool with some input. It returns standard output, or on a failure standard error too.
func try(input, name string, args ...string) (string, error) {
	var problems strings.Builder
	cmd := exec.Command(name, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &problems
	output, err := cmd.Output()
	if err != nil {
		return string(output) + problems.String(), err
	}
	return string(output), nil
}

func run(t *testing.T, input, name string, args ...string) string {
	t.Helper()
	output, err := try(input, name, args...)
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", name, strings.Join(args, " "), err, output)
	}
	return output
}
