package cluster

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"baton/cluster/internal/link"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/fsm"
)

// GatewayStatus is one gateway process in a Status.
type GatewayStatus struct {
	// ID is its name, a slash, and a number for this run of it.
	ID         string `json:"id"`
	ClientAddr string `json:"client_addr"`
	// Attached is false for one that is lost, until the cluster forgets it.
	Attached       bool `json:"attached"`
	BlockedClients int  `json:"blocked_clients"`
}

// serveGateways opens the node to gateway processes.
func (n *Node) serveGateways() {
	views, watching := wait.NewValue[link.View](), sync.Once{} // a node without gateways need not watch
	n.network.Handle(peer.Guide, func(c *peer.Conn) {
		watching.Do(func() {
			views.Set(n.view(n.group.Leaders().Get()))
			go n.watchView(views)
		})
		n.guide(c, views)
	})
	n.network.Handle(peer.GatewayLink, n.office.serveLink)
	n.network.Handle(peer.GatewayCall, peer.Answering(n.answerGateway))
}

// watchView keeps views up to date: at once with the leader, and soon with the members.
func (n *Node) watchView(views *wait.Value[link.View]) {
	for n.ctx.Err() == nil {
		leader := n.group.Leaders().Get()
		view := n.view(leader)
		views.SetIf(view, func(old link.View) bool { return !reflect.DeepEqual(old, view) })
		ctx, cancel := context.WithTimeout(n.ctx, n.timing.Watch)
		n.group.Leaders().Await(ctx, func(l peer.Leader) bool { return l != leader })
		cancel()
	}
}

// guide tells a gateway where the leader and the members are, for as long as it listens.
func (n *Node) guide(c *peer.Conn, views *wait.Value[link.View]) {
	for {
		view, changed := views.Watch()
		if c.Send(view.Frame()) != nil {
			return
		}
		select {
		case <-changed:
		case <-time.After(link.ViewEvery):
		case <-n.ctx.Done():
			return
		}
	}
}

func (n *Node) view(leader peer.Leader) link.View {
	members := n.group.Members()
	v := link.View{ClusterID: n.book.ClusterID(), From: n.config.ID, Leader: leader, Voters: len(members.Voters())}
	if leader.IsKnown() {
		v.Leader.Addr = n.book.Where(leader.Address)
	}
	for _, m := range members {
		v.Members = append(v.Members, peer.Address{ID: m.ID, Addr: n.book.Where(peer.Address{ID: m.ID, Addr: m.Addr})})
	}
	if n.gateway.Attached() {
		v.Format = n.gateway.Shared().Format
	}
	return v
}

var errNotForGateways = errors.New("a gateway cannot change the members: send this to a node")

func (n *Node) answerGateway(call byte, request []byte) (any, error) {
	switch call {
	case link.CallBroadcast, link.CallHandOver, link.CallAbortHandover, link.CallStatus, link.CallStats:
		return n.office.Answer(call, request)
	}
	return nil, errNotForGateways
}

func (n *Node) gateways(l *leadership) []GatewayStatus {
	all := []GatewayStatus{}
	n.Inspect(func(machine *fsm.Machine) {
		blocked := machine.WaitersByMailbox()
		for _, box := range machine.Mailboxes() {
			if name, isGateway := strings.CutPrefix(box.Node.ID, fsm.GatewayPrefix); isGateway {
				all = append(all, GatewayStatus{ID: name, ClientAddr: box.Node.ClientAddr, BlockedClients: blocked[box.ID]})
			}
		}
	})
	for i := range all {
		all[i].Attached, _ = l.leader.Linked(fsm.GatewayPrefix + all[i].ID)
	}
	slices.SortFunc(all, func(a, b GatewayStatus) int { return strings.Compare(a.ID, b.ID) })
	return all
}
