// Package cluster replicates the state machine with Raft and carries each
// node's requests to the leader and their outputs back.
//
// Invariant: an output leaves the leader only when its entry is synced on a
// majority, a read is answered only after a majority has confirmed the leader
// since the read arrived, and a request runs at most once however often it is
// sent. This package does not know what a command means.
//
// Every Node has a Gateway, through which its connections send requests, and a
// replica, to which Raft applies the log. While it leads it also has a leader,
// which holds a link from every gateway, its own included.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"baton/cluster/peer"
	"baton/cluster/store"
	"baton/fsm"
	"baton/fsm/command"
)

type disk = store.Disk

// Peer is a member and its peer address.
type Peer struct{ ID, Addr string }

// Config describes a node.
type Config struct {
	ID  string
	Dir string
	// ClientAddr and PeerAddr are where clients and other nodes reach this one.
	ClientAddr, PeerAddr string
	// SentinelAddr is where clients reach its separate Sentinel port, if it has one.
	SentinelAddr string
	// Founders is the founding members, this node among them, unless it joins.
	Founders []Peer
	// Join is the address of any member of the cluster to join.
	Join string
	// SnapshotBytes is the least amount of log after which a snapshot is taken.
	SnapshotBytes uint64
	// LogStore, if set, chooses where a new directory keeps its log.
	LogStore store.Kind

	// PeerListener is closed with the node, or when Open fails.
	PeerListener net.Listener
	// Dial is plain TCP if nil.
	Dial   peer.Dialer
	Table  *command.Table
	Logger hclog.Logger
}

// Node is one member of a cluster.
type Node struct {
	config  Config
	log     hclog.Logger
	store   *store.Store
	network *peer.Network
	replica *replica
	gateway *Gateway

	raft     atomic.Pointer[raft.Raft] // nil until the node is in a cluster
	leader   *signalled[*leader]       // nil unless this node leads
	heard    *signalled[leaderInfo]    // the leader of the latest term
	progress progress
	counters counters
	// handedOverAt is when a leader last asked this node to take over.
	handedOverAt  atomic.Pointer[time.Time]
	snapshots     snapshotter
	reconfiguring sync.Mutex
	// claimedBy is a cluster other than its own whose leader has called this node a member.
	claimedBy  atomic.Pointer[string]
	catchingUp sync.Once

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	failed  chan error
}

// Open locks and loads the data directory and starts the node. It returns
// without waiting for other nodes.
func Open(config Config) (*Node, error) {
	n := &Node{
		config: config, log: config.Logger, failed: make(chan error, 1),
		leader: newSignalled[*leader](), heard: newSignalled[leaderInfo](),
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	opened := make(chan error, 1)
	go func() { opened <- n.open() }()
	var err error
	select {
	case err = <-opened:
	case err = <-n.failed:
	}
	if err != nil {
		_ = config.PeerListener.Close()
		return nil, err
	}
	return n, nil
}

func (n *Node) open() (err error) {
	if err := foundRestored(n.config); err != nil {
		return err
	}
	n.store, err = store.Open(store.Options{
		Dir: n.config.Dir, NodeID: n.config.ID, LogStore: n.config.LogStore, Logger: raftLogger(n.log), Fail: n.halt, WrapDisk: wrapDisk,
	})
	if err != nil {
		return err
	}
	if n.replica, err = loadReplica(n.config, n.store, n.halt); err != nil {
		return errors.Join(err, n.store.Close())
	}
	n.network = peer.NewNetwork(peer.Options{
		NodeID: n.config.ID, ClusterID: func() string { return n.store.Identity().ClusterID },
		Locate: n.locate, Claimed: n.noteClaim, Listener: n.config.PeerListener, Dial: n.config.Dial, Logger: n.log,
	})
	n.gateway = newGateway(n)
	n.network.Handle(peer.Meet, peer.Answering(n.answerMeeting))
	n.network.Handle(peer.Call, peer.Answering(n.answerCall))
	n.network.Handle(peer.Link, n.serveLink)
	n.workers.Go(func() {
		if err := n.run(); err != nil && n.ctx.Err() == nil {
			n.fail(err)
		}
	})
	return nil
}

func (n *Node) run() error {
	n.workers.Go(n.gateway.run)
	n.workers.Go(n.gateway.watchHolds)
	if err := n.enterCluster(); err != nil {
		return err
	}
	r, err := n.startRaft()
	if err != nil {
		return fmt.Errorf("cannot start Raft: %w", err)
	}
	n.workers.Go(n.takeSnapshots)
	n.workers.Go(func() { n.easeElections(r) })
	n.followLeadership(r)
	return nil
}

// Gateway returns the node's way to the leader.
func (n *Node) Gateway() *Gateway { return n.gateway }

// ID returns the node's id.
func (n *Node) ID() string { return n.config.ID }

// Failed yields the error with which the node has stopped working. The process
// should then exit, without calling Close.
func (n *Node) Failed() <-chan error { return n.failed }

func (n *Node) fail(err error) {
	select {
	case n.failed <- err:
	default:
	}
}

// halt fails the node and never returns, so that nothing acts on a write that
// did not happen or on an entry that cannot be trusted.
func (n *Node) halt(err error) {
	n.fail(err)
	select {}
}

// Inspect calls look with this node's replica, which may lag behind the leader's.
// Entries wait meanwhile.
func (n *Node) Inspect(look func(*fsm.Machine)) {
	n.replica.mu.Lock()
	defer n.replica.mu.Unlock()
	look(n.replica.machine)
}

// Close stops the node. Close its sessions, and call Retire, first.
func (n *Node) Close() error {
	n.gateway.Leave()
	n.cancel()
	n.network.Close()
	closed := make(chan error, 1)
	go func() {
		n.workers.Wait()
		if r := n.raft.Load(); r != nil {
			_ = r.Shutdown().Error() // it has no failure to report
		}
		closed <- n.store.Close()
	}()
	select {
	case err := <-closed:
		return err
	case err := <-n.failed:
		return err
	case <-time.After(closeTimeout):
		return errors.New("the disk does not respond; all acknowledged writes were already synced")
	}
}
