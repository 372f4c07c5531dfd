package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"baton/integration/harness"
)

// patience is how long anything that must happen may take.
const patience = 2 * time.Minute

// lab owns the processes and files of one invocation.
type lab struct {
	options
	dir string

	mu      sync.Mutex
	running []*process
	exiting sync.Mutex
}

// process is a server.
type process struct {
	lab  *lab
	port int
	dir  string
	args []string
	env  []string // besides this program's
	cmd  *exec.Cmd
}

// check ends the program if there is an error. Any goroutine may call it.
func (l *lab) check(err error) {
	if err != nil {
		l.exiting.Lock()
		fmt.Fprintln(os.Stderr, "bench:", err)
		l.exit(1)
	}
}

func (l *lab) exit(code int) {
	l.stopAll()
	_ = os.RemoveAll(l.dir)
	os.Exit(code)
}

func (l *lab) stopAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range slices.Backward(l.running) { // clients before their servers
		p.kill()
		_ = os.RemoveAll(p.dir)
	}
	l.running = nil
}

// prepare makes a server's directory. The caller sets args and starts it.
func (l *lab) prepare(portOffset int) *process {
	p := &process{lab: l, port: l.Port + portOffset, dir: filepath.Join(l.dir, strconv.Itoa(portOffset))}
	l.check(os.MkdirAll(p.dir, 0o700))
	return l.keep(p)
}

// keep makes stopAll stop a process.
func (l *lab) keep(p *process) *process {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.running = append(l.running, p)
	return p
}

func address(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func (p *process) addr() string { return address(p.port) }

func (p *process) start() {
	p.cmd = exec.Command(p.args[0], p.args[1:]...)
	p.cmd.Env = append(os.Environ(), p.env...)
	p.lab.check(p.cmd.Start())
}

func (p *process) kill() {
	if p.cmd != nil && p.cmd.Process != nil {
		_ = p.cmd.Process.Kill()
		_ = p.cmd.Wait()
	}
}

func (l *lab) await(what string, holds func() bool) {
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			l.check(errors.New("gave up waiting for " + what))
		}
	}
}

// client is a connection on which any error ends the program.
type client struct {
	*harness.Conn
	lab *lab
}

func (p *process) connect() client {
	conn, err := harness.Dial(p.addr(), nil, patience)
	p.lab.check(err)
	return client{conn, p.lab}
}

func (c client) send(commands ...[]string) { c.lab.check(c.Send(commands...)) }

func (c client) receive() harness.Reply {
	reply, err := c.Receive()
	c.lab.check(errors.Join(err, reply.Err()))
	return reply
}

func (c client) do(args ...string) harness.Reply {
	c.send(args)
	return c.receive()
}

func (p *process) do(args ...string) harness.Reply {
	c := p.connect()
	defer c.Close()
	return c.do(args...)
}

// try runs a command on a server that may be down.
func (p *process) try(args ...string) (harness.Reply, error) {
	conn, err := harness.Dial(p.addr(), nil, time.Second)
	if err != nil {
		return harness.Reply{}, err
	}
	defer conn.Close()
	reply, err := conn.Do(args...)
	return reply, errors.Join(err, reply.Err())
}

// info returns a field of INFO, or "" if the server does not answer.
func (p *process) info(section, field string) string {
	reply, _ := p.try("INFO", section)
	_, rest, _ := strings.Cut(reply.Text, "\n"+field+":")
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

func (p *process) raftInt(field string) int {
	n, _ := strconv.Atoi(p.info("raft", field))
	return n
}

func (p *process) electionsSince(term int) string { return strconv.Itoa(p.raftInt("raft_term") - term) }
