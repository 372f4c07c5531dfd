package harness

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

// shownLogLines is how much of each log a failed test prints.
const shownLogLines = 40

var crashReport = regexp.MustCompile(`(?m)^(panic: |fatal error: |WARNING: DATA RACE)`)

// Process is one run of the baton binary. It is killed when the test ends.
type Process struct {
	t        testing.TB
	args     []string
	program  Program
	logPath  string
	logStart int64 // where this run's output begins
	exited   chan struct{}
	exitCode int
}

// Spawn starts baton with any arguments. Use Start for a cluster.
func Spawn(t testing.TB, args ...string) *Process {
	t.Helper()
	logPath := filepath.Join(t.TempDir(), "baton.log")
	t.Cleanup(func() { reviewLog(t, logPath) })
	p := spawn(t, localMachine{t: t}, logPath, args)
	t.Cleanup(p.Kill)
	return p
}

// Run runs baton to its end, and returns its output, standard error included.
func Run(t testing.TB, args ...string) (output string, exitCode int) {
	t.Helper()
	p := Spawn(t, args...)
	exitCode = p.Wait()
	return p.Output(), exitCode
}

func spawn(t testing.TB, machine Machine, logPath string, args []string) *Process {
	t.Helper()
	log, err := os.OpenFile(logPath, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	must(t, err)
	before, err := log.Stat()
	must(t, err)

	program, err := machine.Start(args, log)
	must(t, err)
	p := &Process{t: t, args: args, program: program, logPath: logPath, logStart: before.Size(), exited: make(chan struct{})}
	go func() {
		p.exitCode = program.Wait()
		close(p.exited)
	}()
	return p
}

// PID returns the process id.
func (p *Process) PID() int { return p.program.(localProgram).cmd.Process.Pid }

// Running reports whether the process has not ended. A frozen one has not.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal syscall.Signal) {
	if err := p.program.Signal(signal); err != nil {
		p.t.Errorf("send %v to baton: %v", signal, err)
	}
}

// Freeze stops the process as SIGSTOP does.
func (p *Process) Freeze() { p.Signal(syscall.SIGSTOP) }

// Thaw undoes Freeze.
func (p *Process) Thaw() { p.Signal(syscall.SIGCONT) }

// Kill is kill -9. It returns when the process is gone.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Stop sends SIGTERM and expects a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	if code := p.Wait(); code != 0 {
		p.t.Fatalf("baton exited with %d after SIGTERM", code)
	}
}

// Wait waits for the process to end and returns its exit code, or -1 if a signal ended it.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("%v has not exited after %v", p.args, Patience)
	}
	return p.exitCode
}

// Output returns what this run has printed so far.
func (p *Process) Output() string {
	p.t.Helper()
	log, err := os.ReadFile(p.logPath)
	must(p.t, err)
	return string(log[p.logStart:])
}

// WaitOutput waits until this run has printed text.
func (p *Process) WaitOutput(text string) {
	p.t.Helper()
	Eventually(p.t, func() error {
		if !strings.Contains(p.Output(), text) {
			return fmt.Errorf("baton has not printed %q", text)
		}
		return nil
	})
}

// reviewLog fails the test if a log holds a crash, and shows its end if the test failed.
func reviewLog(t testing.TB, path string) {
	log, err := os.ReadFile(path)
	if err != nil {
		return // never started
	}
	if at := crashReport.FindIndex(log); at != nil {
		lines := strings.SplitAfter(string(log[at[0]:]), "\n")
		t.Errorf("crash in %s:\n%s", filepath.Base(path), strings.Join(lines[:min(len(lines), 2*shownLogLines)], ""))
	} else if t.Failed() {
		lines := strings.SplitAfter(string(log), "\n")
		t.Logf("end of %s:\n%s", filepath.Base(path), strings.Join(lines[max(0, len(lines)-shownLogLines):], ""))
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
