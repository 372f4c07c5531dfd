package cluster

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"baton/cluster/internal/link"
	"baton/cluster/peer"
	"baton/fsm"
)

// Status is the leader's view of the cluster.
type Status struct {
	ClusterID string   `json:"cluster_id"`
	Leader    string   `json:"leader"`
	Term      uint64   `json:"term"`
	LastIndex uint64   `json:"last_index"`
	Members   []Member `json:"members"`
	// Gateways is the gateway processes.
	Gateways []GatewayStatus `json:"gateways"`
	// EntryFormat is the one in force. FormatHeldBy is the members that keep a
	// later one off, because they run an earlier release or are down.
	EntryFormat  uint64   `json:"entry_format"`
	FormatHeldBy []string `json:"format_held_by,omitempty"`
}

// Member is one node in a Status.
type Member struct {
	ID string `json:"id"`
	// Role is "leader", "follower" or "non-voter".
	Role string `json:"role"`
	// ClientAddr is empty until the node has attached once.
	ClientAddr string `json:"client_addr"`
	PeerAddr   string `json:"peer_addr"`
	// Attached is whether the node has a link to the leader, and so serves clients.
	Attached bool `json:"attached"`
	// LagEntries is how many of the leader's entries the node has not applied.
	LagEntries     uint64 `json:"lag_entries"`
	BlockedClients int    `json:"blocked_clients"`
}

// Status asks the leader about the cluster.
func (n *Node) Status() (Status, error) {
	var s Status
	err := n.gateway.Call(n.ctx, link.CallStatus, nil, &s)
	s.EntryFormat, s.FormatHeldBy = n.format() // a leader of the first release does not say
	return s, err
}

// format returns the entry format in force, and the members that hold a later one back.
func (n *Node) format() (inForce uint64, heldBy []string) {
	shared := n.gateway.Shared()
	if shared.Format == fsm.EntryFormat {
		return shared.Format, nil
	}
	n.Inspect(func(machine *fsm.Machine) {
		for _, id := range n.MemberIDs() {
			if node, _ := machine.Node(id); node.EntryFormat <= shared.Format || !shared.Discovery.Find(id).Up {
				heldBy = append(heldBy, id)
			}
		}
	})
	slices.Sort(heldBy)
	return shared.Format, heldBy
}

// Ready reports whether the node serves clients and could take over from the
// leader: it is a voter, may vote, and keeps up with applying the log.
func (n *Node) Ready() error {
	switch self, member := n.group.Members().Find(n.config.ID); {
	case !n.gateway.Attached():
		return errors.New("no leader")
	case !n.group.KeepsUp() || !n.store.Identity().MayVote || !member || !self.Votes():
		return errors.New("catching up with the leader")
	}
	return nil
}

func (n *Node) status(l *leadership) Status {
	s := Status{ClusterID: n.store.Identity().ClusterID, Leader: n.config.ID, Term: l.term.Number(), LastIndex: l.term.LastIndex(), Members: n.Members()}
	s.Gateways = n.gateways(l)
	// A member that keeps up has this entry within the time, and so shows no lag under load either.
	applied := n.replica.Index()
	ctx, cancel := context.WithTimeout(n.ctx, n.timing.Election)
	defer cancel()
	var asking sync.WaitGroup
	for i := range s.Members {
		m := &s.Members[i]
		switch m.Attached, _ = l.leader.Linked(m.ID); {
		case m.ID == s.Leader:
		case m.Attached:
			asking.Go(func() { m.LagEntries = applied - min(l.term.AwaitApplied(ctx, m.ID, applied), applied) })
		default:
			m.LagEntries = s.LastIndex - min(l.term.Synced(m.ID), s.LastIndex)
		}
	}
	asking.Wait()
	return s
}

// MemberIDs lists the members as this node knows them.
func (n *Node) MemberIDs() []string {
	var ids []string
	for _, m := range n.group.Members() {
		ids = append(ids, m.ID)
	}
	return ids
}

// Members lists the members as this node's replica knows them, without asking
// the leader. Attached and LagEntries are not filled in.
func (n *Node) Members() []Member {
	var members []Member
	leader := n.gateway.Leader().Get().ID
	n.Inspect(func(machine *fsm.Machine) {
		for _, server := range n.group.Members() {
			m := Member{ID: server.ID, Role: "follower", PeerAddr: n.book.Where(peer.Address{ID: server.ID, Addr: server.Addr})}
			if m.ID == leader {
				m.Role = "leader"
			} else if !server.Votes() {
				m.Role = "non-voter"
			}
			node, _ := machine.Node(m.ID)
			m.ClientAddr, m.BlockedClients = node.ClientAddr, machine.WaitersOn(m.ID)
			members = append(members, m)
		}
	})
	return members
}

// Report is what a node knows of Raft by itself.
type Report struct {
	NodeID, ClusterID string
	// State is "leader", "follower" or "candidate".
	State string
	// LeaderID is empty while the node knows of none.
	LeaderID              string
	Term                  uint64
	FirstIndex, LastIndex uint64
	CommitIndex           uint64
	SnapshotIndex         uint64
	Voters                int
	Attached, MayVote     bool
	// Ready is as in Node.Ready.
	Ready bool
	// EntryFormat and FormatHeldBy are as in a Status, the members separated by commas.
	EntryFormat  uint64
	FormatHeldBy string
}

// Report never waits for another node.
func (n *Node) Report() Report {
	ready := n.Ready() == nil // first, so that the rest shows why
	identity := n.store.Identity()
	report := Report{
		NodeID: n.config.ID, ClusterID: identity.ClusterID, Voters: len(n.group.Members().Voters()),
		Attached: n.gateway.Attached(), MayVote: identity.MayVote, SnapshotIndex: n.store.Log.SnapshotIndex(),
	}
	inForce, heldBy := n.format()
	report.Ready, report.EntryFormat, report.FormatHeldBy = ready, inForce, strings.Join(heldBy, ",")
	report.FirstIndex, _ = n.store.Log.FirstIndex()
	state := n.group.State()
	report.State, report.LeaderID = state.Role, state.LeaderID
	report.Term, report.LastIndex, report.CommitIndex = state.Term, state.LastIndex, state.CommitIndex
	return report
}

// Stats summarises the data. With fresh it asks the leader, if one answers
// promptly, because a follower's replica lags. The Index is always this node's.
func (n *Node) Stats(fresh bool) fsm.Stats {
	var own, leaders fsm.Stats
	target := n.gateway.Leader().Get()
	n.Inspect(func(machine *fsm.Machine) {
		if own = machine.Stats(); target.ID == n.config.ID {
			own.OwnWaiters = machine.WaitersOn(n.config.ID)
		}
	})
	if fresh && target.IsKnown() && target.ID != n.config.ID {
		ctx, cancel := context.WithTimeout(n.ctx, n.timing.Election)
		defer cancel()
		if n.gateway.CallOne(ctx, target, link.CallStats, nil, &leaders) == nil {
			leaders.Index, leaders.OwnWaiters = own.Index, 0
			return leaders
		}
	}
	return own
}
