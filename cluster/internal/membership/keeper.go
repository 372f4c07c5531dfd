package membership

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/link"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
)

const (
	// maxMembers is well above the seven voters beyond which Raft only gets slower.
	maxMembers = 15
	// cannotJoin starts a refusal that trying again will not change.
	cannotJoin = "cannot join: "
	// promoteWithinEntries is how far behind a new member may be to get its vote.
	promoteWithinEntries = 256
)

// Term is the log during one term in which this node leads.
type Term interface {
	// Context ends with the term.
	Context() context.Context
	Number() uint64
	Members() consensus.Members
	LastIndex() uint64
	// Synced returns the index up to which a member has the log on its disk.
	Synced(member string) uint64
	// Set adds a member or changes it, and Remove removes one. They fail only with the leadership.
	Set(consensus.Member) error
	Remove(member string) error
}

// Links is the leader's links with the members.
type Links interface {
	Linked(member string) (attached, mayVote bool)
	Broadcast(question []byte) (map[string][]byte, error)
	Dismiss(member string)
	// Format returns the entry format in force.
	Format() uint64
}

// Keeper changes the members during one term, one change at a time.
type Keeper struct {
	self      peer.Address
	term      Term
	ctx       context.Context // ends with the term, or as soon as a removal fails
	end       context.CancelFunc
	links     Links
	book      *Book
	introduce func() Introduction
	timing    timing.Values
	log       hclog.Logger
	began     time.Time

	// changing is held during a change of members.
	changing chan struct{}
}

// Keep starts the Keeper of a term.
func (s *Seat) Keep(term Term, links Links) *Keeper {
	k := &Keeper{
		self: s.flags.Self, term: term, links: links, book: s.book,
		introduce: s.introduce, timing: s.timing, log: s.log, began: time.Now(), changing: make(chan struct{}, 1),
	}
	k.ctx, k.end = context.WithCancel(term.Context())
	go k.tend()
	return k
}

// Joiner is a node that asks for a place. The first release gives only ID and Addr.
type Joiner struct {
	ID, Addr    string
	Incarnation string `json:",omitempty"`
	// EntryFormat is the newest that the node reads.
	EntryFormat uint64 `json:",omitempty"`
}

func (k *Keeper) isLinked(id string) bool {
	attached, _ := k.links.Linked(id)
	return attached
}

// Admit adds a node with an empty directory, without a vote.
func (k *Keeper) Admit(joiner Joiner) (Introduction, error) {
	k.changing <- struct{}{}
	defer func() { <-k.changing }()
	members := k.term.Members()
	existing, known := members.Find(joiner.ID)
	if reads, needed := max(joiner.EntryFormat, 1), k.links.Format(); reads < needed {
		return Introduction{}, fmt.Errorf("%sthe cluster writes entry format %d, but this node reads up to %d: upgrade baton on this node", cannotJoin, needed, reads)
	}
	roster, _ := k.book.standing()
	record, recorded := roster.find(joiner.ID)
	own := store.Record{ID: joiner.ID, Incarnation: joiner.Incarnation, PeerAddr: joiner.Addr}
	if known && !existing.Votes() && sameProcess(record, own) {
		return k.welcome(), nil // it has asked twice
	}
	running := known && k.isRunning(joiner.ID)
	if k.ctx.Err() != nil { // the wait was cut short, and shows nothing
		return Introduction{}, link.ErrNotLeader
	}
	if running {
		return Introduction{}, fmt.Errorf("%sthe id %q belongs to a running member: choose another --id", cannotJoin, joiner.ID)
	}
	if i := slices.IndexFunc(members, func(m consensus.Member) bool { return m.Addr == joiner.Addr }); i >= 0 && members[i] != existing {
		return Introduction{}, fmt.Errorf("%sthe peer address %s belongs to member %s: remove that one first", cannotJoin, joiner.Addr, members[i].ID)
	}
	if !known && len(members) >= maxMembers {
		return Introduction{}, fmt.Errorf("%sa cluster may have %d members", cannotJoin, maxMembers)
	}
	if known { // its earlier directory is gone, and its vote with it
		if err := k.dismiss(joiner.ID); err != nil {
			return Introduction{}, err
		}
	}
	// An earlier request of the same directory may have been granted, so only a
	// joiner that does not name its directory leaves the id struck.
	if joiner.Incarnation == "" && (known || recorded) {
		k.strike(joiner.ID)
	}
	if err := k.term.Set(consensus.Member{ID: joiner.ID, Addr: joiner.Addr, Suffrage: consensus.Nonvoter}); err != nil {
		return Introduction{}, err
	}
	if own.Term, own.Index = k.term.Number(), k.term.LastIndex(); joiner.Incarnation != "" {
		k.book.note(roster.succeeding(own))
	}
	k.log.Info("a node has joined; it votes once it has caught up", "node", joiner.ID)
	return k.welcome(), nil
}

// welcome has the joiner's record, which may not have been stored yet.
func (k *Keeper) welcome() Introduction {
	i := k.introduce()
	i.Identity.Roster, _ = k.book.standing()
	return i
}

// isRunning gives a member the time to attach to a new leader, and a link that is dead the time to end.
func (k *Keeper) isRunning(id string) bool {
	if id == k.self.ID {
		return true
	}
	attached := wait.PollFor(k.ctx, time.Until(k.began.Add(k.timing.AttachGrace)), func() bool { return k.isLinked(id) })
	return attached && !wait.PollFor(k.ctx, k.timing.LinkSilence+k.timing.Ping, func() bool { return !k.isLinked(id) })
}

// Remove takes a member out, unless that would lose the majority.
func (k *Keeper) Remove(id string) (struct{}, error) {
	k.changing <- struct{}{}
	defer func() { <-k.changing }()
	if k.ctx.Err() != nil {
		return struct{}{}, link.ErrNotLeader
	}
	if _, known := k.term.Members().Find(id); !known {
		return struct{}{}, nil // an earlier leader did it, and could not say so
	}
	if id == k.self.ID {
		return struct{}{}, fmt.Errorf("node %s leads, and without it there would be no majority", id)
	}
	return struct{}{}, k.dismiss(id)
}

func (k *Keeper) dismiss(id string) error {
	remaining := slices.DeleteFunc(k.term.Members().Voters(), func(other string) bool { return other == id })
	// A broadcast shows who is up now, not who was a moment ago.
	answers, err := k.links.Broadcast(nil)
	if err != nil {
		return err
	}
	up := 0
	for _, other := range remaining {
		_, answered := answers[other]
		if _, mayVote := k.links.Linked(other); answered && mayVote {
			up++
		}
	}
	if up < consensus.Majority(len(remaining)) {
		return fmt.Errorf("removing %s would lose the majority: only %d of the other %d voters are up", id, up, len(remaining))
	}
	if err := k.term.Remove(id); err != nil {
		// The configuration lacks the member, but the next leader may overrule that.
		// The term's context ends only a moment later.
		k.end()
		return err
	}
	k.log.Info("removed a member", "node", id)
	k.links.Dismiss(id)
	return nil
}

// strike records that an id is no member. changing is held. Even from a leader
// that has been deposed this is true, because it speaks only of its own term.
func (k *Keeper) strike(id string) {
	if k.ctx.Err() == nil {
		k.book.note(store.Record{ID: id, Term: k.term.Number(), Index: k.term.LastIndex()})
	}
}

// tend keeps Raft's configuration and the roster in step.
func (k *Keeper) tend() {
	for ; k.ctx.Err() == nil; wait.Sleep(k.ctx, k.timing.Ping) {
		k.changing <- struct{}{}
		members := k.term.Members()
		for _, m := range members {
			k.tendMember(m)
		}
		roster, _ := k.book.standing()
		for _, r := range roster.addresses() {
			// A node that is still linked may have the reply to its own removal to pass on.
			if _, member := members.Find(r.ID); !member && !k.isLinked(r.ID) {
				k.strike(r.ID)
			}
		}
		<-k.changing
	}
}

// tendMember follows a member that has moved, and gives a vote to a new one that has caught up.
func (k *Keeper) tendMember(m consensus.Member) {
	if addr := k.book.movedTo(m.ID); addr != "" && addr != m.Addr && k.vacate(addr) {
		if k.term.Set(consensus.Member{ID: m.ID, Addr: addr, Suffrage: m.Suffrage}) == nil {
			k.log.Info("a member has moved", "node", m.ID, "peer_addr", addr)
			m.Addr = addr
		}
	}
	if _, mayVote := k.links.Linked(m.ID); !m.Votes() && mayVote && k.term.Synced(m.ID)+promoteWithinEntries >= k.term.LastIndex() {
		if k.term.Set(consensus.Member{ID: m.ID, Addr: m.Addr}) == nil {
			k.log.Info("a new member has caught up and now votes", "node", m.ID)
		}
	}
}

// vacate reports whether no member has an address in the configuration, where Raft
// allows each only once. Members may have taken each other's, so one that has moved
// on makes way with a name that nobody can dial. Its record says where it is.
func (k *Keeper) vacate(addr string) bool {
	for _, m := range k.term.Members() {
		if m.Addr == addr {
			now := k.book.movedTo(m.ID)
			return now != "" && now != addr && k.term.Set(consensus.Member{ID: m.ID, Addr: "moving/" + m.ID, Suffrage: m.Suffrage}) == nil
		}
	}
	return true
}
