// Package cluster replicates the state machine with Raft and carries each
// node's requests to the leader and their outputs back.
//
// Invariant: an output leaves the leader only when its entry is synced on a
// majority, a read is answered only after a majority has confirmed the leader
// since the read arrived, and a request runs at most once however often it is
// sent. This package does not know what a command means.
//
// A Node only wires its parts together, which are the packages under internal.
// It has a Gateway, through which its connections send requests, and a replica,
// to which consensus applies the log. While it leads it also has a leader,
// which holds a link from every gateway, its own included.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/gateway"
	"baton/cluster/internal/leader"
	"baton/cluster/internal/membership"
	"baton/cluster/internal/replica"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/vfs"
)

type disk = store.Disk

// Peer is a member and its peer address.
type Peer struct{ ID, Addr string }

// DefaultSnapshotBytes is the default of Config.SnapshotBytes.
const DefaultSnapshotBytes = 64 << 20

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
	// ElectionTimeout is the silence after which a node stands for election, and
	// HoldTimeout is how long commands wait for a leader. 0 is the default.
	ElectionTimeout, HoldTimeout time.Duration
	// FirstSettings are, by name, values for CONFIG SET. A new cluster starts with those of its first leader.
	FirstSettings map[string]string
	// FS holds Dir. It is the machine's file system if nil.
	FS vfs.FS

	// PeerListener is closed with the node, or when Open fails.
	PeerListener net.Listener
	// Dial is plain TCP if nil.
	Dial   peer.Dialer
	Table  *command.Table
	Logger hclog.Logger

	// WallClock is the system's clock if nil.
	WallClock func() time.Time
	// BeforeApply, if set, is called before each entry is applied. A simulator waits in it.
	BeforeApply func()
	// Spin, if set, is switched on while the leader waits for many requests that are about to arrive. It must not wait.
	Spin func(on bool)
}

// Node is one member of a cluster.
type Node struct {
	config Config
	timing timing.Values
	log    hclog.Logger

	store   *store.Store
	replica *replica.Replica
	network *peer.Network
	group   *consensus.Group
	book    *membership.Book
	seat    *membership.Seat
	gateway *gateway.Gateway
	office  office

	absences leader.Absences

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	failed  chan error
}

// Open locks and loads the data directory and starts the node. It returns
// without waiting for other nodes.
func Open(config Config) (*Node, error) {
	if config.WallClock == nil {
		config.WallClock = wallClock
	}
	n := &Node{config: config, timing: timing.For(config.ElectionTimeout, config.HoldTimeout), log: config.Logger, failed: make(chan error, 1)}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	opened := make(chan error, 1)
	go func() { opened <- n.open() }()
	var err error
	select {
	case err = <-opened:
	case err = <-n.failed:
	}
	if err != nil {
		n.cancel()
		_ = config.PeerListener.Close()
		return nil, err
	}
	return n, nil
}

func (n *Node) open() (err error) {
	c := n.config
	flags := membership.Flags{Self: peer.Address{ID: c.ID, Addr: c.PeerAddr}, Join: c.Join}
	for _, f := range c.Founders {
		flags.Founders = append(flags.Founders, peer.Address(f))
	}
	directory := store.Options{Dir: c.Dir, NodeID: c.ID, LogStore: c.LogStore, FS: c.FS}
	if err := membership.FoundRestored(flags, directory, c.Table); err != nil {
		return err
	}
	directory.Fail, directory.WrapDisk, directory.Heal = n.halt, wrapDisk, true
	if n.store, err = store.Open(directory); err != nil {
		return err
	}
	if healing := n.store.Identity().Healing; healing != nil {
		n.log.Error("the data directory was damaged: its files are set aside, and the other nodes will rebuild it",
			"cause", healing.Cause, "kept_in", filepath.Join(c.Dir, healing.Aside))
	}
	if n.replica, err = consensus.LoadReplica(c.Dir, c.Table, n.store, n.halt); err != nil {
		return errors.Join(err, n.store.Close())
	}
	n.replica.BeforeApply = c.BeforeApply
	if n.book, err = membership.Open(flags, n.store); err != nil {
		return errors.Join(err, n.store.Close())
	}
	n.wire(flags)
	n.workers.Go(n.gateway.Run)
	n.workers.Go(func() { n.check(n.run()) })
	return nil
}

// wire makes the parts, and hands each what it needs of the others.
func (n *Node) wire(flags membership.Flags) {
	c := n.config
	n.network = peer.NewNetwork(peer.Options{
		NodeID: c.ID, ClusterID: n.book.ClusterID, Locate: n.book.Locate, Claimed: n.book.NoteClaim, Members: n.book,
		Listener: c.PeerListener, Dial: c.Dial, Logger: n.log,
	})
	n.group = consensus.New(n.ctx, consensus.Options{
		Self: flags.Self, Store: n.store, Replica: n.replica, Network: n.network,
		SnapshotBytes: c.SnapshotBytes, Timing: n.timing, Logger: n.log,
	})
	n.seat = membership.NewSeat(n.ctx, membership.Options{
		Book: n.book, Store: n.store, Network: n.network, Group: n.group, Applied: n.replica.Index, Timing: n.timing, Logger: n.log,
	})
	n.office = office{ctx: n.ctx, current: wait.NewValue[*leadership](), leading: n.group.Leading, timing: n.timing}

	// Until a leader says otherwise, the snapshot's settings are the best guess,
	// but its pause is long over.
	var shared *fsm.Shared
	n.Inspect(func(m *fsm.Machine) { shared = m.Shared() })
	shared.Pause = fsm.Pause{}
	n.gateway = gateway.New(n.ctx, gateway.Options{
		Self:   fsm.Node{ID: c.ID, Run: rand.Uint64(), ClientAddr: c.ClientAddr, SentinelAddr: c.SentinelAddr, EntryFormat: fsm.EntryFormat},
		Shared: shared, Leaders: n.group.Leaders(), Network: n.network, Local: n.office, Group: n.group, Voter: n.seat,
		Timing: n.timing, Logger: n.log, Fail: n.fail,
	})
	n.network.Handle(peer.Meet, n.seat.Meeting(n.gateway))
	n.network.Handle(peer.Call, peer.Answering(n.office.Answer))
	n.network.Handle(peer.Link, n.office.serveLink)
	n.serveGateways()
}

func (n *Node) run() error {
	if err := n.seat.Enter(); err != nil {
		return err
	}
	if err := n.group.Start(); err != nil {
		return fmt.Errorf("cannot start Raft: %w", err)
	}
	n.workers.Go(func() { n.check(n.seat.Run()) })
	n.workers.Go(func() {
		n.absences.Count(n.ctx, n.replica, n.timing.Ping, func() bool { return !n.gateway.Leader().Get().IsNone() && n.group.KeepsUp() })
	})
	n.group.Run(n.gateway.Leader(), n.lead)
	return nil
}

// check fails the node if a worker has ended with an error before Close.
func (n *Node) check(err error) {
	if err != nil && n.ctx.Err() == nil {
		n.fail(err)
	}
}

// Gateway returns the node's way to the leader.
func (n *Node) Gateway() *Gateway { return (*Gateway)(n.gateway) }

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
	<-n.ctx.Done()
	runtime.Goexit()
}

// Inspect calls look with this node's replica, which may lag behind the leader's.
// Entries wait meanwhile.
func (n *Node) Inspect(look func(*fsm.Machine)) { n.replica.Inspect(look) }

// Snapshot takes a snapshot and truncates the log, while writes go on.
func (n *Node) Snapshot() error { return n.group.Snapshot() }

// Close stops the node. Close its sessions, and call Retire, first.
func (n *Node) Close() error {
	n.gateway.Leave()
	n.cancel()
	n.network.Close()
	closed := make(chan error, 1)
	go func() {
		n.workers.Wait()
		n.group.Stop()
		closed <- n.store.Close()
	}()
	select {
	case err := <-closed:
		return err
	case err := <-n.failed:
		return err
	case <-time.After(n.timing.Close):
		return errors.New("the disk does not respond; all acknowledged writes were already synced")
	}
}
