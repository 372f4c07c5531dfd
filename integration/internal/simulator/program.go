package simulator

import (
	"fmt"
	"os"
	"syscall"
	"time"

	"baton/integration/internal/memnet"
	"baton/internal/vfs"
)

const (
	// killed is the exit code after a signal.
	killed = -1
	// logTime is how the schedule writes the time too.
	logTime = "15:04:05.000"
)

// program implements harness.Program. Its machine's lock guards it.
type program struct {
	machine *machine
	sockets *memnet.Stack
	files   vfs.FS
	output  *os.File

	terminated chan struct{} // closed by SIGTERM
	exited     chan struct{}
	exitCode   int
}

func (p *program) main(args []string) {
	exitCode := 0
	if err := p.run(args); err != nil {
		fmt.Fprintln(p.output, time.Now().Format(logTime), "baton: error:", err)
		exitCode = 1
	}
	p.machine.mu.Lock()
	defer p.machine.mu.Unlock()
	p.exit(exitCode)
}

// exit cuts the program off from everything. Half the time a kill takes the power with it.
func (p *program) exit(exitCode int) {
	m := p.machine
	if m.running != p {
		return
	}
	p.sockets.Kill()
	if exitCode == killed && (m.faults.SyncDelay > 0 || m.random.IntN(2) == 0) {
		fmt.Fprintln(p.output, time.Now().Format(logTime), "(power cut)")
		m.disk.PowerCut()
	} else {
		m.disk.Kill()
	}
	_ = p.output.Close() // so that later writes fail
	m.running, m.frozen, p.exitCode = nil, false, exitCode
	m.steerDisk()
	close(p.exited)
}

// Signal can only imitate SIGSTOP: the program's network and disk stand still, but its timers run.
func (p *program) Signal(signal syscall.Signal) error {
	m := p.machine
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.running != p {
		return nil
	}
	switch signal {
	case syscall.SIGKILL:
		p.exit(killed)
	case syscall.SIGTERM:
		close(p.terminated)
	case syscall.SIGSTOP:
		m.frozen = true
		p.sockets.Freeze()
	case syscall.SIGCONT:
		m.frozen = false
		p.sockets.Thaw()
	default:
		return fmt.Errorf("the simulator has no signal %v", signal)
	}
	m.steerDisk()
	return nil
}

func (p *program) Wait() int {
	<-p.exited
	return p.exitCode
}
