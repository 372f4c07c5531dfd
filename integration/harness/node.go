package harness

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"baton/integration/inject"
)

// probeTimeout bounds a question that a node answers by itself, so that a
// frozen node does not use up a test's patience.
const probeTimeout = 2 * time.Second

// Node is a member of a Cluster. It keeps its addresses and directory over restarts.
type Node struct {
	*Process // the latest run

	ID       string
	Name     string   // its ID, unless an earlier node had that
	Addr     string   // for clients
	PeerAddr string   // what other nodes dial: the proxy, if there is one
	Dir      string   // the data directory
	Args     []string // the command line of the next Start

	cluster *Cluster
	machine Machine
}

// Start starts the node. It does not wait for it to serve.
func (n *Node) Start() {
	t := n.cluster.t
	t.Helper()
	if n.Running() {
		t.Fatalf("%s is already running", n.ID)
	}
	n.Process = spawn(t, n.machine, n.logPath(), slices.Clone(n.Args))
}

// Run runs another command of baton on the node's machine, to its end.
func (n *Node) Run(args ...string) *Process {
	n.cluster.t.Helper()
	p := spawn(n.cluster.t, n.machine, n.logPath(), args)
	p.Wait()
	return p
}

// SetFlag gives a flag a new value in Args. An empty value removes the flag.
func (n *Node) SetFlag(flag, value string) {
	if at := slices.Index(n.Args, flag); at >= 0 {
		n.Args = slices.Delete(n.Args, at, at+2)
	}
	if value != "" {
		n.Args = append(n.Args, flag, value)
	}
}

// Move gives the node new addresses from its next start on. It leaves --peers alone.
func (n *Node) Move() {
	a := n.machine.Addresses()
	n.Addr, n.PeerAddr = a.Client, a.Peer
	n.SetFlag("--listen", a.Client)
	n.SetFlag("--peer-listen", a.PeerListen)
	if a.Peer != a.PeerListen {
		n.SetFlag("--peer-advertise", a.Peer)
	}
}

// Running reports whether the node was started and has not ended.
func (n *Node) Running() bool { return n.Process != nil && n.Process.Running() }

// Wipe removes the data directory of a node that is down.
func (n *Node) Wipe() {
	n.cluster.t.Helper()
	must(n.cluster.t, n.machine.Wipe())
}

// Files lists the data directory of a node that is down.
func (n *Node) Files() []string {
	n.cluster.t.Helper()
	names, err := n.machine.Files()
	must(n.cluster.t, err)
	return names
}

// EditFile replaces the content of one of Files, or removes it if edit returns nil.
func (n *Node) EditFile(name string, edit func(content []byte) []byte) {
	n.cluster.t.Helper()
	must(n.cluster.t, n.machine.EditFile(name, edit))
}

// Inject replaces the faults of the node's disk and clock. They outlast restarts.
func (n *Node) Inject(faults inject.Faults) {
	n.cluster.t.Helper()
	must(n.cluster.t, n.machine.Inject(faults))
}

func (n *Node) logPath() string { return n.Dir + ".log" }

// Endpoint returns where the node serves clients now.
func (n *Node) Endpoint() Endpoint {
	return Endpoint{Name: n.Name, Addr: n.Addr, machine: n.machine, options: &n.cluster.options}
}

// Connect opens a raw connection, with the cluster's TLS settings and password.
func (n *Node) Connect() (*Conn, error) { return n.Endpoint().Connect() }

// Client opens a raw connection that fails the test on any surprise. It waits
// for a node that has just started to listen.
func (n *Node) Client() *Client {
	t := n.cluster.t
	t.Helper()
	var conn *Conn
	Eventually(t, func() (err error) {
		conn, err = n.Connect()
		return err
	})
	return NewClient(t, conn)
}

// Redis returns a go-redis client that never retries, so that it hides no error.
func (n *Node) Redis() *redis.Client {
	client := redis.NewClient(&redis.Options{
		Addr: n.Addr, Password: n.cluster.options.Password, TLSConfig: n.cluster.options.TLS,
		MaxRetries: -1, DialTimeout: Patience, ReadTimeout: Patience, WriteTimeout: Patience, PoolTimeout: Patience,
	})
	n.cluster.t.Cleanup(func() { client.Close() })
	return client
}

// Ask runs one quick command on a connection of its own. An error reply is an error.
func (n *Node) Ask(args ...string) (Reply, error) {
	conn, err := n.Endpoint().connect(probeTimeout)
	if err != nil {
		return Reply{}, fmt.Errorf("%s: %w", n.ID, err)
	}
	defer conn.Close()
	reply, err := conn.Do(args...)
	if err == nil {
		err = reply.Err()
	}
	if err != nil {
		return reply, fmt.Errorf("%s: %s: %w", n.ID, strings.Join(args, " "), err)
	}
	return reply, nil
}

// Info is the fields of an INFO reply.
type Info map[string]string

// Int returns a numeric field, or -1 if there is none.
func (i Info) Int(field string) int {
	value, err := strconv.Atoi(i[field])
	if err != nil {
		return -1
	}
	return value
}

// Info returns a section of INFO.
func (n *Node) Info(section string) (Info, error) {
	reply, err := n.Ask("INFO", section)
	info := Info{}
	for line := range strings.Lines(reply.Text) {
		if field, value, found := strings.Cut(strings.TrimSpace(line), ":"); found {
			info[field] = value
		}
	}
	return info, err
}

// WaitInfo waits until a field of INFO has a value, and returns its section.
func (n *Node) WaitInfo(section, field, want string) (info Info) {
	n.cluster.t.Helper()
	n.cluster.Eventually(func() (err error) {
		if info, err = n.Info(section); err == nil && info[field] != want {
			err = fmt.Errorf("%s has %s:%s, want %s", n.ID, field, info[field], want)
		}
		return err
	})
	return info
}

// WaitBlocked waits until exactly count of the node's own clients are waiters.
func (n *Node) WaitBlocked(count int) {
	n.cluster.t.Helper()
	n.WaitInfo("clients", "blocked_clients", strconv.Itoa(count))
}
