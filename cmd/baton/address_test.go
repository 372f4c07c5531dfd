package main

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"baton/cluster"
)

// listeningAt is a listener that has only an address.
type listeningAt struct {
	net.Listener
	addr string
}

func (l listeningAt) Addr() net.Addr { return net.TCPAddrFromAddrPort(netip.MustParseAddrPort(l.addr)) }

func TestLoopbackPeerListenWithRemotePeersIsNamed(t *testing.T) {
	for _, c := range []struct {
		listen, peer, join string
		warns              bool
	}{
		{listen: "127.0.0.1:1", peer: "192.0.2.1:1", warns: true},
		{listen: "[::1]:1", peer: "n1.example:1", warns: true},
		{listen: "127.0.0.1:1", join: "192.0.2.1:1", warns: true},
		{listen: "127.0.0.1:1", peer: "LocalHost:2"},
		{listen: "127.0.0.1:1", join: "127.0.0.2:1"},
		{listen: "0.0.0.0:1", peer: "192.0.2.1:1"},
	} {
		config := cluster.Config{ID: "n0", Join: c.join, PeerListener: listeningAt{addr: c.listen}}
		if c.peer != "" {
			config.Founders = []cluster.Peer{{ID: "n1", Addr: c.peer}}
		}
		var log strings.Builder
		warnIfUnreachable(config, hclog.New(&hclog.LoggerOptions{Output: &log}))
		if strings.Contains(log.String(), "--peer-listen") != c.warns {
			t.Errorf("%+v logs %q", c, log.String())
		}
	}
}
