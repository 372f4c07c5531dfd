package commands

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net"
	"slices"
	"strconv"

	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/resp"
	"baton/server/internal/session"
)

// Sentinel discovery is how client libraries find another server. Every node
// plays a sentinel, and all name the same node as the master.

const errNoSuchMaster command.Error = "ERR No such master with that name"

type sentinel struct {
	name    string
	node    Node
	gateway Gateway
}

// discovery is the cluster as a sentinel describes it.
type discovery struct {
	name   string
	master fsm.KnownNode
	// members includes the master.
	members []fsm.KnownNode
	term    uint64
}

// discover fails on a node whose knowledge may be long out of date, so that the
// client asks another. The master is the named node even while that is down:
// some clients ask once and then follow the events, which tell of no other.
func (s sentinel) discover(c *session.Conn) (discovery, error) {
	known := s.gateway.Shared().Discovery
	d := discovery{name: s.name, master: known.Find(known.Named), term: s.node.Report().Term}
	if s.gateway.CutOff() || d.master.ID == "" {
		return d, session.ErrLoading
	}
	c.OnSubscribing(switchChannel, s.switchSince(d.master.ClientAddr))
	ids := s.node.MemberIDs()
	d.members = slices.DeleteFunc(slices.Clone(known.Nodes), func(n fsm.KnownNode) bool { return !slices.Contains(ids, n.ID) })
	return d, nil
}

func (s sentinel) discoverNamed(c *session.Conn, name []byte) (discovery, error) {
	if string(name) != s.name {
		return discovery{}, errNoSuchMaster
	}
	return s.discover(c)
}

func (s sentinel) masterAddr(c *session.Conn, out *resp.Writer, args [][]byte) error {
	d, err := s.discoverNamed(c, args[2])
	if errors.Is(err, errNoSuchMaster) {
		out.NullArray()
		return nil
	}
	out.Strings(hostAndPort(d.master.ClientAddr)...)
	return err
}

func (s sentinel) master(c *session.Conn, out *resp.Writer, args [][]byte) error {
	d, err := s.discoverNamed(c, args[2])
	d.writeMaster(out)
	return err
}

func (s sentinel) masters(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	d, err := s.discover(c)
	out.Array(1)
	d.writeMaster(out)
	return err
}

func (d discovery) writeMaster(out *resp.Writer) {
	others := strconv.Itoa(len(d.members) - 1)
	writeInstance(out, d.name, d.master.ClientAddr, "master", d.master, "role-reported", "master",
		"config-epoch", strconv.FormatUint(d.term, 10), "num-slaves", others, "num-other-sentinels", others,
		"quorum", strconv.Itoa(len(d.members)/2+1))
}

func (s sentinel) replicas(c *session.Conn, out *resp.Writer, args [][]byte) error {
	d, err := s.discoverNamed(c, args[2])
	master := hostAndPort(d.master.ClientAddr)
	d.writeAllBut(out, d.master.ID, func(n fsm.KnownNode) {
		writeInstance(out, n.ClientAddr, n.ClientAddr, "slave", n, "role-reported", "slave",
			"master-link-status", map[bool]string{true: "ok", false: "err"}[n.Up], "master-host", master[0], "master-port", master[1])
	})
	return err
}

func (s sentinel) sentinels(c *session.Conn, out *resp.Writer, args [][]byte) error {
	d, err := s.discoverNamed(c, args[2])
	d.writeAllBut(out, s.node.Report().NodeID, func(n fsm.KnownNode) {
		writeInstance(out, runIDOf(n), cmp.Or(n.SentinelAddr, n.ClientAddr), "sentinel", n)
	})
	return err
}

func (d discovery) writeAllBut(out *resp.Writer, id string, write func(fsm.KnownNode)) {
	others := slices.DeleteFunc(d.members, func(n fsm.KnownNode) bool { return n.ID == id })
	out.Array(len(others))
	for _, n := range others {
		write(n)
	}
}

func writeInstance(out *resp.Writer, name, addr, flags string, n fsm.KnownNode, more ...string) {
	if !n.Up {
		flags += ",s_down,disconnected"
	}
	at := hostAndPort(addr)
	fields := append([]string{"name", name, "ip", at[0], "port", at[1], "runid", runIDOf(n), "flags", flags}, more...)
	out.Map(len(fields) / 2)
	for _, field := range fields {
		out.BulkString(field)
	}
}

func runIDOf(n fsm.KnownNode) string {
	const idBytes = 20
	sum := sha256.Sum256([]byte(n.ID + " " + n.ClientAddr))
	return hex.EncodeToString(sum[:idBytes])
}

func hostAndPort(addr string) []string {
	host, port, _ := net.SplitHostPort(addr)
	return []string{host, port}
}

// modeOf returns the mode and the role that the connection's port reports.
func modeOf(c *session.Conn) (mode, role string) {
	if c.OnSentinelPort {
		return "sentinel", "sentinel"
	}
	return "standalone", "master"
}

func (s sentinel) role(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	if c.OnSentinelPort {
		out.Array(2)
		out.BulkString("sentinel")
		out.Strings(s.name)
		return nil
	}
	if s.gateway.Stranded() { // as INFO says
		out.Array(5)
		out.BulkString("slave")
		out.BulkString("")
		out.Int(0)
		out.BulkString("connect")
		out.Int(-1)
		return nil
	}
	out.Array(3)
	out.BulkString("master")
	out.Int64(int64(s.node.Report().CommitIndex))
	out.Array(0)
	return nil
}
