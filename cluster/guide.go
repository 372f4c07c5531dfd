package cluster

import (
	"context"
	"errors"
	"slices"
	"strings"

	"baton/cluster/internal/link"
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
	n.network.Handle(peer.Guide, n.guide)
	n.network.Handle(peer.GatewayLink, n.office.serveLink)
	n.network.Handle(peer.GatewayCall, peer.Answering(n.answerGateway))
}

// guide tells a gateway where the leader is, for as long as it listens.
func (n *Node) guide(c *peer.Conn) {
	for n.ctx.Err() == nil {
		leader := n.group.Leaders().Get()
		if c.Send(n.view(leader).Frame()) != nil {
			return
		}
		ctx, cancel := context.WithTimeout(n.ctx, link.ViewEvery)
		n.group.Leaders().Await(ctx, func(l peer.Leader) bool { return l != leader })
		cancel()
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
