package harness

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"baton/integration/inject"
	"baton/integration/proxy"
)

// Platform is what the nodes of a Cluster run on, if not on this computer.
type Platform interface {
	// Network steers the connections between its machines.
	Network() *proxy.Network
	// Machine returns a new machine for the node with this id and data directory.
	Machine(id, dir string) Machine
}

// Machine is the computer of one node. Its disk and its faults outlast the
// programs that run on it.
type Machine interface {
	// Addresses returns addresses that nothing has used yet.
	Addresses() Addresses
	// Start runs baton, and closes output when that no longer needs it.
	Start(args []string, output *os.File) (Program, error)
	// Dial connects a client to an address of the machine.
	Dial(addr string, timeout time.Duration) (net.Conn, error)
	// Inject replaces the faults of its disk and clock.
	Inject(inject.Faults) error
	// Wipe removes the data directory.
	Wipe() error
	// Files and EditFile are those of Node.
	Files() ([]string, error)
	EditFile(name string, edit func(content []byte) []byte) error
}

// Addresses are where a node listens. Other nodes dial Peer to reach PeerListen.
type Addresses struct{ Client, PeerListen, Peer string }

// Program is baton running on a Machine.
type Program interface {
	// Signal does nothing once the program has ended.
	Signal(syscall.Signal) error
	// Wait is called once. The exit code is -1 if a signal ended the program.
	Wait() (exitCode int)
}

// localMachine is a node's share of this computer.
type localMachine struct {
	t       testing.TB
	id, dir string
	env     []string
	binary  string         // "" for this tree's
	network *proxy.Network // nil if nodes connect directly
}

func (m localMachine) Addresses() Addresses {
	a := Addresses{Client: Addr(m.t), PeerListen: Addr(m.t)}
	if a.Peer = a.PeerListen; m.network != nil {
		a.Peer = Addr(m.t)
		ctx, cancel := context.WithCancel(context.Background())
		m.t.Cleanup(cancel)
		must(m.t, m.network.Listen(ctx, m.id, a.Peer, a.PeerListen))
	}
	return a
}

func (m localMachine) Start(args []string, output *os.File) (Program, error) {
	defer output.Close()
	env := append(slices.Concat(os.Environ(), m.env), "GORACE=atexit_sleep_ms=0")
	if m.dir != "" {
		env = append(env, inject.EnvVar+"="+m.controlPath())
	}
	if m.id == "n1" { // on two cores the others keep to one thread, and would never run in parallel
		env = append(env, "GOMAXPROCS=4")
	}
	if m.binary == "" {
		m.binary = Binary(m.t)
	}
	cmd := exec.Command(m.binary, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = env, output, output, childAttributes()
	return localProgram{cmd}, cmd.Start()
}

func (localMachine) Dial(addr string, timeout time.Duration) (net.Conn, error) {
	return net.DialTimeout("tcp", addr, timeout)
}

func (m localMachine) Inject(faults inject.Faults) error {
	return inject.Store(m.controlPath(), faults)
}

func (m localMachine) Wipe() error { return os.RemoveAll(m.dir) }

func (m localMachine) Files() (names []string, err error) {
	err = fs.WalkDir(os.DirFS(m.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, name)
		}
		return unlessGone(err)
	})
	return names, err
}

func (m localMachine) EditFile(name string, edit func([]byte) []byte) error {
	path := filepath.Join(m.dir, name)
	content, err := os.ReadFile(path)
	if err != nil {
		return unlessGone(err)
	}
	edited := edit(slices.Clone(content))
	if edited == nil {
		return os.RemoveAll(path)
	}
	// Only what differs is written, since the node may be writing too.
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return unlessGone(err)
	}
	for at := range edited {
		if at >= len(content) || edited[at] != content[at] {
			_, failure := f.WriteAt(edited[at:at+1], int64(at))
			err = errors.Join(err, failure)
		}
	}
	if len(edited) < len(content) {
		err = errors.Join(err, f.Truncate(int64(len(edited))))
	}
	return errors.Join(err, f.Close())
}

// unlessGone forgives a running node for removing a file.
func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (m localMachine) controlPath() string { return m.dir + ".faults" }

// Install makes a node on this computer run another build from its next Start
// on, or this tree's again if binary is "".
func (n *Node) Install(binary string) {
	m := n.machine.(localMachine)
	m.binary = binary
	n.machine = m
}

type localProgram struct{ cmd *exec.Cmd }

func (p localProgram) Signal(signal syscall.Signal) error {
	if err := p.cmd.Process.Signal(signal); !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return nil
}

func (p localProgram) Wait() int {
	_ = p.cmd.Wait() // the outcome is in ProcessState
	return p.cmd.ProcessState.ExitCode()
}
