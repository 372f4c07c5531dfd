package consensus

import (
	"slices"

	"github.com/hashicorp/raft"

	"baton/cluster/peer"
)

// Suffrage says whether a member votes. Nodes exchange its values, which are Raft's.
type Suffrage int

// The kinds of member.
const (
	Voter    = Suffrage(raft.Voter)
	Nonvoter = Suffrage(raft.Nonvoter)
)

// Member is a node in Raft's configuration.
type Member struct {
	Suffrage Suffrage
	ID       string
	Addr     string `json:"Address"`
}

// Votes reports whether the member counts towards a majority.
func (m Member) Votes() bool { return m.Suffrage == Voter }

// Members is a configuration.
type Members []Member

// Find returns the member with an id.
func (ms Members) Find(id string) (Member, bool) {
	if i := slices.IndexFunc(ms, func(m Member) bool { return m.ID == id }); i >= 0 {
		return ms[i], true
	}
	return Member{}, false
}

func (m Member) address() peer.Address { return peer.Address{ID: m.ID, Addr: m.Addr} }

func (ms Members) without(id string) Members {
	return slices.DeleteFunc(slices.Clone(ms), func(m Member) bool { return m.ID == id })
}

// Voters returns the ids of the members that vote.
func (ms Members) Voters() []string {
	var ids []string
	for _, m := range ms {
		if m.Votes() {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// Majority is how many of a number of voters decide.
func Majority(voters int) int { return voters/2 + 1 }

// Members returns the latest configuration that this node has.
func (g *Group) Members() Members {
	if r := g.raft.Load(); r != nil {
		return membersOf(r.GetConfiguration().Configuration())
	}
	return nil
}

func membersOf(c raft.Configuration) Members {
	var ms Members
	for _, s := range c.Servers {
		ms = append(ms, Member{Suffrage: Suffrage(s.Suffrage), ID: string(s.ID), Addr: string(s.Address)})
	}
	return ms
}

func (ms Members) configuration() raft.Configuration {
	var c raft.Configuration
	for _, m := range ms {
		c.Servers = append(c.Servers, raft.Server{Suffrage: raft.ServerSuffrage(m.Suffrage), ID: raft.ServerID(m.ID), Address: raft.ServerAddress(m.Addr)})
	}
	return c
}
