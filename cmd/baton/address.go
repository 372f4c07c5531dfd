package main

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/go-hclog"

	"baton/cluster"
)

const (
	loopback = "127.0.0.1"
	// peerPortOffset gives a node without --peers its peer port.
	peerPortOffset = 10000
)

var validID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

func checkID(id, flag string) error {
	if !validID.MatchString(id) {
		return fmt.Errorf("%q in %s is not a node id: use up to 63 letters, digits, dots, dashes and underscores", id, flag)
	}
	return nil
}

// checkAddr checks an address that others will dial. An empty one passes.
func checkAddr(addr, flag string) error {
	if addr == "" {
		return nil
	}
	host, port, err := net.SplitHostPort(addr)
	if number, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || number == 0 || host == "" || strings.ContainsAny(host, " \t\r\n") {
		return fmt.Errorf("%q in %s is not an address: write it as HOST:PORT", addr, flag)
	}
	return nil
}

func parsePeers(list string) ([]cluster.Peer, error) {
	var peers []cluster.Peer
	for item := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(item) == "" {
			continue
		}
		id, addr, _ := strings.Cut(item, "=")
		p := cluster.Peer{ID: strings.TrimSpace(id), Addr: strings.TrimSpace(addr)}
		if p.Addr == "" {
			return nil, fmt.Errorf("%q in --peers has no id or no address: write it as ID=HOST:PORT", item)
		}
		if err := cmp.Or(checkID(p.ID, "--peers"), checkAddr(p.Addr, "--peers")); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(peers, func(other cluster.Peer) bool { return other.ID == p.ID || other.Addr == p.Addr }) {
			return nil, fmt.Errorf("%q repeats an id or an address in --peers: give each node its own", item)
		}
		peers = append(peers, p)
	}
	return peers, nil
}

// withLoopback completes ":PORT" and "PORT", so that listening on all
// interfaces has to be asked for.
func withLoopback(addr string) string {
	if port := strings.TrimPrefix(addr, ":"); port != "" && strings.Trim(port, "0123456789") == "" {
		return net.JoinHostPort(loopback, port)
	}
	return addr
}

func defaultPeerListen(peerAddr string, clients net.Addr) string {
	if _, port, err := net.SplitHostPort(peerAddr); err == nil {
		return net.JoinHostPort(loopback, port)
	}
	port := portOf(clients) + peerPortOffset
	if port > math.MaxUint16 {
		port -= 2 * peerPortOffset
	}
	return net.JoinHostPort(loopback, strconv.Itoa(port))
}

// warnIfUnreachable names the usual cause of a cluster that never forms. It is no
// error, since a tunnel may lead from the advertised address to this machine's loopback.
func warnIfUnreachable(config cluster.Config, logger hclog.Logger) {
	listening := config.PeerListener.Addr().String()
	remote := func(p cluster.Peer) bool { return p.ID != config.ID && !isLoopback(p.Addr) }
	if isLoopback(listening) && (slices.ContainsFunc(config.Founders, remote) || config.Join != "" && !isLoopback(config.Join)) {
		logger.Warn("--peers or --join names another machine, but this node listens for other nodes on loopback only, where they cannot "+
			"reach it: set --peer-listen to an address of this machine that they can", "peer_listen", listening)
	}
}

func isLoopback(addr string) bool {
	host, _, _ := net.SplitHostPort(addr)
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

func portOf(addr net.Addr) int { return int(netip.MustParseAddrPort(addr.String()).Port()) }

// reachable returns the address at which others reach a listener. For one on all
// interfaces it takes the host of a known address, or else this machine's name.
func reachable(listening net.Addr, known string) string {
	if !netip.MustParseAddrPort(listening.String()).Addr().IsUnspecified() {
		return listening.String()
	}
	host, _, err := net.SplitHostPort(known)
	if err != nil {
		host, _ = os.Hostname()
	}
	return net.JoinHostPort(cmp.Or(host, loopback), strconv.Itoa(portOf(listening)))
}
