package commands

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"baton/cluster"
	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/resp"
	"baton/server/internal/session"
)

const (
	// maxFailoverTimeout bounds FAILOVER's TIMEOUT.
	maxFailoverTimeout = 24 * time.Hour
	// lookupTimeout bounds the name look-ups that find FAILOVER's target.
	lookupTimeout = 2 * time.Second
)

// admin answers the commands that operate the cluster.
type admin struct{ operator Operator }

// administer runs an operation of the cluster and replies OK or why it failed.
func administer(c *session.Conn, out *resp.Writer, what string, operate func() error) error {
	var err error
	c.Unlocked(func() { err = operate() })
	if err != nil {
		return command.Errorf("ERR %s%v", what, err)
	}
	out.OK()
	return nil
}

func (a admin) failover(c *session.Conn, out *resp.Writer, args [][]byte) error {
	if len(args) == 2 && command.Is(args[1], "abort") {
		return administer(c, out, "", a.operator.AbortHandover)
	}
	var addr string
	var timeout time.Duration
	for options := args[1:]; len(options) > 0; {
		switch {
		case command.Is(options[0], "to") && len(options) > 2 && addr == "":
			port, err := command.ParseInt(options[2])
			if err != nil {
				return err
			}
			addr, options = net.JoinHostPort(string(command.Excerpt(options[1])), strconv.FormatInt(port, 10)), options[3:]
		case command.Is(options[0], "timeout") && len(options) > 1 && timeout == 0:
			ms, err := command.ParseInt(options[1])
			if err != nil {
				return err
			}
			if ms <= 0 {
				return command.Error("ERR FAILOVER timeout must be greater than 0")
			}
			timeout, options = time.Duration(min(ms, maxFailoverTimeout.Milliseconds()))*time.Millisecond, options[2:]
		case command.Is(options[0], "force"):
			return command.Error("ERR FAILOVER FORCE is not offered: only a node that has every acknowledged write can lead")
		default:
			return command.ErrSyntax
		}
	}
	return administer(c, out, "FAILOVER failed: ", func() error {
		target, err := a.memberAt(addr)
		if err != nil {
			return err
		}
		return a.operator.HandOver(target, cmp.Or(timeout, cluster.DefaultHandoverTimeout))
	})
}

// memberAt returns the id of the member with a client or peer address, or "" for "".
func (a admin) memberAt(addr string) (string, error) {
	if addr == "" {
		return "", nil
	}
	status, err := a.operator.Status()
	if err != nil {
		return "", err
	}
	var known []string
	for _, m := range status.Members {
		if addr == m.ClientAddr || addr == m.PeerAddr {
			return m.ID, nil
		}
		known = append(known, m.ClientAddr)
	}
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	for _, m := range status.Members {
		if sameEndpoint(ctx, addr, m.ClientAddr) {
			return m.ID, nil
		}
	}
	return "", errors.New("no member has the address " + addr + "; they are " + strings.Join(known, ", "))
}

// sameEndpoint reports whether two addresses share their port and an IP address.
func sameEndpoint(ctx context.Context, a, b string) bool {
	hostA, portA, _ := net.SplitHostPort(a)
	hostB, portB, _ := net.SplitHostPort(b)
	if portA != portB {
		return false
	}
	ipsA, _ := net.DefaultResolver.LookupHost(ctx, hostA)
	ipsB, _ := net.DefaultResolver.LookupHost(ctx, hostB)
	return slices.ContainsFunc(ipsA, func(ip string) bool { return slices.Contains(ipsB, ip) })
}

func (a admin) remove(c *session.Conn, out *resp.Writer, args [][]byte) error {
	return administer(c, out, "", func() error { return a.operator.Remove(string(command.Excerpt(args[2]))) })
}

func (a admin) status(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	var status cluster.Status
	var err error
	if c.Unlocked(func() { status, err = a.operator.Status() }); err != nil {
		return session.ErrLoading
	}
	text, err := json.Marshal(status)
	out.Text(string(text))
	return err
}

// stored answers the commands on this node's own copy of the data.
type stored struct{ replica Replica }

func (s stored) snapshot(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	return administer(c, out, "", s.replica.Snapshot)
}

func (s stored) digest(c *session.Conn, out *resp.Writer, _ [][]byte) error {
	var snapshot *fsm.Snapshot
	var digest string
	c.Unlocked(func() {
		s.replica.Inspect(func(m *fsm.Machine) { snapshot = m.Snapshot() })
		digest = snapshot.Digest()
	})
	out.Array(2)
	out.Int64(int64(snapshot.Index))
	out.BulkString(digest)
	return nil
}
