package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Offsets from the first port.
const (
	batonPorts    = 0
	peerPorts     = 10
	redisPorts    = 20
	sentinelPorts = 30
	relayPorts    = 50
	metricsPorts  = 60
	nodes         = 3
)

// startBaton starts three nodes, with the default settings but for --log-store. The leader is first.
func (l *lab) startBaton() []*process { return l.startBatonFrom(0) }

// startBatonFrom numbers the nodes from first, so that two clusters can run at once.
func (l *lab) startBatonFrom(first int) []*process { return l.found(first, peerPorts) }

// found starts nodes that reach each other at the ports from an offset: their own, or those of relays.
func (l *lab) found(first, reachedAt int) []*process {
	var peers []string
	for i := first; i < first+nodes; i++ {
		peers = append(peers, fmt.Sprintf("n%d=%s", i, address(l.Port+reachedAt+i)))
	}
	var cluster []*process
	for i := first; i < first+nodes; i++ {
		cluster = append(cluster, l.startNode(i, "--peers", strings.Join(peers, ",")))
	}
	return l.leaderFirst(cluster)
}

func (l *lab) startNode(i int, flags ...string) *process {
	p := l.prepare(batonPorts + i)
	p.args = append([]string{
		l.Baton, "serve", "--id", "n" + strconv.Itoa(i), "--dir", p.dir, "--log-store", l.LogStore,
		"--listen", p.addr(), "--peer-listen", address(l.Port + peerPorts + i),
	}, flags...)
	if l.Pprof {
		p.args = append(p.args, "--pprof", "--metrics-listen", address(p.port+metricsPorts))
	}
	p.start()
	return p
}

// leaderFirst waits until all nodes serve, and sorts them.
func (l *lab) leaderFirst(cluster []*process) []*process {
	l.await("Baton's nodes", func() bool {
		i := slices.IndexFunc(cluster, func(p *process) bool { return p.info("raft", "raft_state") == "leader" })
		if i < 0 || slices.ContainsFunc(cluster, func(p *process) bool { return p.info("raft", "raft_attached") != "1" }) {
			return false
		}
		cluster[0], cluster[i] = cluster[i], cluster[0]
		return true
	})
	return cluster
}

// startRival starts Redis, or the baseline if there is one.
func (l *lab) startRival() []*process {
	if l.Baseline == "" {
		return l.startRedis()
	}
	defer func(ours string) { l.Baton = ours }(l.Baton)
	l.Baton = l.Baseline
	return l.startBatonFrom(nodes)
}

// startRedis starts a primary, which is first, and two replicas. Each syncs every write.
func (l *lab) startRedis() []*process {
	var set []*process
	for i := range nodes {
		p := l.prepare(redisPorts + i)
		p.args = []string{
			"redis-server", "--bind", "127.0.0.1", "--port", strconv.Itoa(p.port), "--dir", p.dir, "--save", "",
			"--appendonly", "yes", "--appendfsync", "always", "--repl-diskless-sync-delay", "0",
		}
		if i > 0 {
			p.args = append(p.args, "--replicaof", "127.0.0.1", strconv.Itoa(set[0].port))
		}
		p.start()
		set = append(set, p)
	}
	l.awaitReplicas(set[0])
	return set
}

func (l *lab) awaitReplicas(primary *process) {
	l.await("Redis's replicas", func() bool {
		return strings.Contains(primary.info("replication", "slave0"), "online") && strings.Contains(primary.info("replication", "slave1"), "online")
	})
}

const masterName = "bench"

func (l *lab) startSentinels(primary *process) []*process {
	var sentinels []*process
	for i := range nodes {
		p := l.prepare(sentinelPorts + i)
		config := filepath.Join(p.dir, "sentinel.conf")
		l.check(os.WriteFile(config, fmt.Appendf(nil, "bind 127.0.0.1\nport %d\ndir %s\nsentinel monitor %s 127.0.0.1 %d 2\n"+
			"sentinel down-after-milliseconds %[3]s 1000\nsentinel failover-timeout %[3]s 5000\n", p.port, p.dir, masterName, primary.port), 0o600))
		p.args = []string{"redis-server", config, "--sentinel"}
		p.start()
		sentinels = append(sentinels, p)
	}
	for _, p := range sentinels {
		l.await("the sentinels", func() bool { return strings.HasSuffix(p.info("sentinel", "master0"), "slaves=2,sentinels=3") })
	}
	return sentinels
}
