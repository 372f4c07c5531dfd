package membership

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
)

// Identity is the part of a data directory that says whose it is.
type Identity interface {
	Identity() store.Identity
	UpdateIdentity(change func(*store.Identity)) error
}

// Book is what this node knows of its cluster's members. It implements peer.Members.
type Book struct {
	flags Flags
	dir   Identity
	// news counts the changes of the roster.
	news *wait.Value[uint64]
	// claimant is a cluster other than its own whose Raft has called this node a member.
	claimant *wait.Value[string]

	mu sync.Mutex
	// own is this directory's record. The roster has a later one if the node is no longer the member.
	own     store.Record
	roster  roster
	version uint64
	// reached is the address at which each member last answered with a card.
	reached map[string]string
	// cardless is the members that last answered without a card, as the first release does.
	cardless map[string]bool
	// shownAt is when each member last showed its card.
	shownAt map[string]time.Time
	// claimedAt is when the claimant last called.
	claimedAt time.Time
}

func newBook(flags Flags, dir Identity) *Book {
	b := &Book{
		flags: flags, dir: dir, news: wait.NewValue[uint64](), claimant: wait.NewValue[string](),
		roster: dir.Identity().Roster, reached: map[string]string{}, cardless: map[string]bool{}, shownAt: map[string]time.Time{},
	}
	b.own, _ = b.roster.find(flags.Self.ID)
	return b
}

// enter stores this directory's own record, with what else is known and any other change.
func (b *Book) enter(own store.Record, known roster, change func(*store.Identity)) error {
	b.mu.Lock()
	b.own, b.roster = own, known.with(own)
	entered := b.roster
	b.mu.Unlock()
	return b.dir.UpdateIdentity(func(id *store.Identity) {
		change(id)
		id.Roster = entered
	})
}

// save stores the roster. If that shows the node to be no longer the member, it
// retires the directory and says why.
func (b *Book) save() error {
	known, why := b.standing()
	if why != "" {
		return b.retire(dismissal(why))
	}
	if slices.Equal(known, b.dir.Identity().Roster) {
		return nil
	}
	return b.dir.UpdateIdentity(func(id *store.Identity) {
		if known, why := b.standing(); why == "" { // again, or a slower save could undo a later one
			id.Roster = known
		}
	})
}

// retire keeps the directory from ever starting again, and returns the reason as an error.
func (b *Book) retire(reason string) error {
	return errors.Join(errors.New(reason), b.dir.UpdateIdentity(func(id *store.Identity) { id.Retired = reason }))
}

// standing returns the roster, and what has become of this node if it is no longer the member.
func (b *Book) standing() (known roster, why string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if now, _ := b.roster.find(b.own.ID); now != b.own {
		why = fate(b.own, now)
	}
	return b.roster, why
}

// note takes in records, and reports whether any was news.
func (b *Book) note(records ...store.Record) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	merged := b.roster.with(records...)
	if slices.Equal(merged, b.roster) {
		return false
	}
	b.roster = merged
	if now, _ := merged.find(b.own.ID); sameProcess(now, b.own) {
		b.own = now
	}
	b.version++
	b.news.Set(b.version)
	return true
}

// ClusterID returns "" while the node is in no cluster.
func (b *Book) ClusterID() string { return b.dir.Identity().ClusterID }

// Card implements peer.Members.
func (b *Book) Card() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	card := []string{word(b.own)}
	for _, r := range b.roster {
		if r != b.own {
			card = append(card, word(r))
		}
	}
	return card
}

// Learn implements peer.Members.
func (b *Book) Learn(card []string) bool {
	var records []store.Record
	for _, w := range card {
		if r, ok := parseWord(w); ok {
			records = append(records, r)
		}
	}
	news := b.note(records...)
	if len(records) > 0 {
		b.mu.Lock()
		defer b.mu.Unlock()
		if now, _ := b.roster.find(records[0].ID); sameProcess(now, records[0]) { // an earlier directory says nothing of the member
			delete(b.cardless, now.ID)
			b.shownAt[now.ID] = time.Now()
		}
	}
	return news
}

// Check implements peer.Members. It admits a party of whom nothing later is
// known, so a node that has missed a change never refuses the rightful member.
func (b *Book) Check(p peer.Party) error {
	known, why := b.standing()
	if why != "" {
		return fmt.Errorf("node %s is no longer a member: %s", b.flags.Self.ID, why)
	}
	now, found := known.find(p.ID)
	if was, shown := parseWord(p.Badge); shown && found && compare(now, was) > 0 && !sameProcess(now, was) {
		return fmt.Errorf("that process is no longer node %s: %s", p.ID, fate(was, now))
	}
	// A process without a card cannot say which directory it has. Raft guards the
	// votes against it, and the leader, which dials every member, knows whether
	// the member's own address is such a process.
	b.mu.Lock()
	defer b.mu.Unlock()
	if p.Badge == "" && p.Purpose == peer.Link && p.Dialler && found && !now.Removed() && !b.cardless[p.ID] {
		return fmt.Errorf("that process is no longer node %s: it was replaced by the node at %s", p.ID, now.PeerAddr)
	}
	return nil
}

// Reached implements peer.Members.
func (b *Book) Reached(p peer.Party, addr string, calledAt time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if p.Badge != "" {
		b.reached[p.ID], b.shownAt[p.ID] = addr, time.Now()
	} else if !calledAt.Before(b.shownAt[p.ID]) { // else a process that was replaced may be answering late
		b.cardless[p.ID] = true
	}
}

// Elsewhere implements peer.Members. --peers counts only until the member has
// answered once: if it moves after that, it knows where to say so.
func (b *Book) Elsewhere(id string) []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.own.ID == "" {
		return nil
	}
	var addrs []string
	if r, found := b.roster.find(id); found && !r.Removed() && !b.cardless[id] {
		addrs = append(addrs, r.PeerAddr)
	}
	if addr := cmp.Or(b.reached[id], b.flags.addrOf(id)); addr != "" && !b.cardless[id] {
		addrs = append(addrs, addr)
	}
	return slices.Compact(addrs)
}

// movedTo returns the address that a member advertises if it has answered there, and else "".
func (b *Book) movedTo(id string) string {
	b.mu.Lock()
	defer b.mu.Unlock()
	if r, _ := b.roster.find(id); id == b.own.ID || b.reached[id] == r.PeerAddr && !b.cardless[id] {
		return r.PeerAddr
	}
	return ""
}

// Where returns a member's address, given the one in Raft's configuration.
func (b *Book) Where(member peer.Address) string {
	return cmp.Or(b.movedTo(member.ID), b.Locate(member))
}

// Locate lets --peers correct the address of a founder that has moved. A node
// that shows no card has no other way to move.
func (b *Book) Locate(to peer.Address) string { return b.flags.relocate(b.dir.Identity().Founders, to) }

// NoteClaim notes that another cluster has this node's id and address among its members.
func (b *Book) NoteClaim(cluster string) {
	b.claimant.SetIf(cluster, func(old string) bool { return old != cluster })
	b.mu.Lock()
	defer b.mu.Unlock()
	b.claimedAt = time.Now()
}

// claimantWithin returns the claimant if it has called in the last while, and else "".
func (b *Book) claimantWithin(while time.Duration) string {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.claimedAt) > while {
		return ""
	}
	return b.claimant.Get()
}
