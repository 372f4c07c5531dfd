package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/finder"
	"baton/cluster/internal/gateway"
	"baton/cluster/internal/link"
	"baton/cluster/internal/timing"
	"baton/cluster/peer"
	"baton/fsm"
	"baton/fsm/acl"
	"baton/fsm/settings"
)

// OutpostConfig describes an Outpost.
type OutpostConfig struct {
	// Name and ClientAddr are only shown to operators, and need not be unique.
	Name, ClientAddr string
	// Nodes are peer addresses of members. One that answers is enough.
	Nodes []string
	// ClusterID, if set, is the only cluster to accept.
	ClusterID string
	// ElectionTimeout is the nodes', and HoldTimeout is how long commands wait for a leader. 0 is the default.
	ElectionTimeout, HoldTimeout time.Duration
	// Dial is plain TCP if nil, and LookUp the system's resolver.
	Dial   peer.Dialer
	LookUp func(ctx context.Context, host string) ([]string, error)
	Logger hclog.Logger
}

// Outpost is a Gateway in a process that is no member: it has no Raft, disk or
// data. Its methods do what a Node's of the same names do.
type Outpost struct {
	id      string
	timing  timing.Values
	network *peer.Network
	finder  *finder.Finder
	gateway *gateway.Gateway
	// stats is the last that a leader gave.
	stats atomic.Pointer[fsm.Stats]

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	failed  chan error
}

// OpenOutpost starts an Outpost. It returns without waiting for any node.
func OpenOutpost(c OutpostConfig) *Outpost {
	// Each run is a stranger to the cluster, so two gateways of one name cannot displace each other.
	run := rand.Uint64()
	o := &Outpost{id: fmt.Sprintf("%s/%012x", c.Name, run>>16), timing: timing.For(c.ElectionTimeout, c.HoldTimeout), failed: make(chan error, 1)}
	o.ctx, o.cancel = context.WithCancel(context.Background())
	o.stats.Store(&fsm.Stats{})
	if c.LookUp == nil {
		c.LookUp = net.DefaultResolver.LookupHost
	}
	self := fsm.Node{ID: fsm.GatewayPrefix + o.id, Run: run, ClientAddr: c.ClientAddr, EntryFormat: fsm.EntryFormat}
	o.network = peer.NewNetwork(peer.Options{
		NodeID: self.ID, ClusterID: func() string { return o.finder.Cluster() }, Locate: func(to peer.Address) string { return o.finder.Locate(to) },
		Dial: c.Dial, Logger: c.Logger,
	})
	o.finder = finder.New(finder.Options{
		Seeds: c.Nodes, ClusterID: c.ClusterID, Network: o.network, LookUp: c.LookUp,
		Served: func() bool { return o.gateway.Attached() }, Stranded: func() bool { return o.gateway.Stranded() },
		Timing: o.timing, Logger: c.Logger, Fail: o.fail,
	})
	o.gateway = gateway.New(o.ctx, gateway.Options{
		Self: self, Shared: &fsm.Shared{Settings: settings.Defaults(), Users: acl.Defaults(), Format: link.GatewayFormat},
		Leaders: o.finder.Leaders(), Network: o.network, Timing: o.timing, Logger: c.Logger, Fail: o.fail,
	})
	o.workers.Go(o.gateway.Run)
	o.workers.Go(func() { o.finder.Run(o.ctx) })
	return o
}

func (o *Outpost) fail(err error) {
	select {
	case o.failed <- err:
	default:
	}
}

// Failed yields the error with which the Outpost has stopped working.
func (o *Outpost) Failed() <-chan error { return o.failed }

// Gateway returns the way to the leader.
func (o *Outpost) Gateway() *Gateway { return (*Gateway)(o.gateway) }

// ID is the Outpost's in a Status.
func (o *Outpost) ID() string { return o.id }

// Ready reports whether a leader serves it.
func (o *Outpost) Ready() error {
	if !o.gateway.Attached() {
		return errors.New("no leader")
	}
	return nil
}

// Report has "gateway" for a State, and no indexes.
func (o *Outpost) Report() Report {
	leader := o.gateway.Leader().Get()
	return Report{
		NodeID: o.id, ClusterID: o.finder.Cluster(), State: "gateway", LeaderID: leader.ID, Term: o.finder.Leaders().Get().Term,
		Voters: o.finder.View().Voters, Attached: leader.IsKnown(), Ready: leader.IsKnown(), EntryFormat: o.gateway.Shared().Format,
	}
}

// MemberIDs lists the members as they were last told of.
func (o *Outpost) MemberIDs() []string {
	var ids []string
	for _, m := range o.finder.View().Members {
		ids = append(ids, m.ID)
	}
	return ids
}

// Stats asks the leader if fresh, and falls back on its last answer.
func (o *Outpost) Stats(fresh bool) fsm.Stats {
	if target := o.gateway.Leader().Get(); fresh && target.IsKnown() {
		ctx, cancel := context.WithTimeout(o.ctx, o.timing.LinkSilence)
		defer cancel()
		if stats := new(fsm.Stats); o.gateway.CallOne(ctx, target, link.CallStats, nil, stats) == nil {
			o.stats.Store(stats)
		}
	}
	return *o.stats.Load()
}

// Status asks the leader about the cluster.
func (o *Outpost) Status() (Status, error) {
	var s Status
	err := o.gateway.Call(o.ctx, link.CallStatus, nil, &s)
	s.EntryFormat = o.gateway.Shared().Format
	return s, err
}

// HandOver moves the leadership.
func (o *Outpost) HandOver(target string, timeout time.Duration) error {
	return o.gateway.HandOver(target, timeout)
}

// AbortHandover ends a handover that is still waiting for its target.
func (o *Outpost) AbortHandover() error {
	return o.gateway.Call(o.ctx, link.CallAbortHandover, nil, nil)
}

// Remove fails, as the leader would have it do.
func (*Outpost) Remove(string) error { return errNotForGateways }

// Close says goodbye to the leader, and stops. Close its sessions first.
func (o *Outpost) Close() {
	o.gateway.Leave()
	o.cancel()
	o.network.Close()
	o.workers.Wait()
}
