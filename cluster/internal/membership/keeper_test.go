package membership

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/link"
	"baton/cluster/internal/timing"
	"baton/cluster/peer"
	"baton/cluster/store"
)

// office is a leader's term and links, in which every change commits at once.
type office struct {
	ctx     context.Context
	number  uint64
	index   uint64
	members consensus.Members
	linked  []string
	// failure is what each change returns, though it has reached the configuration.
	failure error
}

func (o *office) Context() context.Context   { return o.ctx }
func (o *office) Number() uint64             { return o.number }
func (o *office) LastIndex() uint64          { return o.index }
func (o *office) Synced(string) uint64       { return o.index }
func (o *office) Members() consensus.Members { return slices.Clone(o.members) }
func (o *office) Dismiss(string)             {}
func (o *office) Format() uint64             { return 1 }

func (o *office) Linked(id string) (attached, mayVote bool) {
	return slices.Contains(o.linked, id), slices.Contains(o.linked, id)
}

func (o *office) Broadcast([]byte) (map[string][]byte, error) {
	return map[string][]byte{"n0": nil, "n1": nil}, nil
}

func (o *office) Remove(id string) error {
	o.index++
	o.members = slices.DeleteFunc(o.members, func(m consensus.Member) bool { return m.ID == id })
	return o.failure
}

func (o *office) Set(m consensus.Member) error {
	if slices.ContainsFunc(o.members, func(other consensus.Member) bool { return other.Addr == m.Addr && other.ID != m.ID }) {
		return errors.New("found duplicate address in configuration")
	}
	err := o.Remove(m.ID)
	o.members = append(o.members, m)
	return err
}

func bookOf(own store.Record, known ...store.Record) *Book {
	return newBook(Flags{Self: at(own.ID)}, &memory{id: store.Identity{Roster: roster(known).with(own)}})
}

// keeper is that of n0 in a new term, knowing only the founders' records.
func (o *office) keeper() *Keeper {
	o.number++
	ctx, end := context.WithCancel(o.ctx)
	return &Keeper{
		self: at("n0"), term: o, ctx: ctx, end: end, links: o, book: bookOf(first("n0"), first("n1"), first("n2")), timing: timing.Default(),
		introduce: func() Introduction { return Introduction{} }, log: hclog.NewNullLogger(), changing: make(chan struct{}, 1),
	}
}

func TestRepeatedRequestToJoinDoesNotRetireTheJoiner(t *testing.T) {
	o := &office{ctx: t.Context(), index: 90, members: member("n0", "n0", "n1", "n2").Members, linked: []string{"n0", "n1"}}
	joiner, k := Joiner{ID: "n2", Addr: at("n2").Addr, Incarnation: "second"}, o.keeper()
	welcome, err := k.Admit(joiner)
	if err != nil {
		t.Fatal(err)
	}
	admitted, _ := roster(welcome.Identity.Roster).find("n2")
	successor, old := bookOf(admitted), bookOf(first("n2"))
	for _, k := range []*Keeper{k, o.keeper()} {
		if _, err := k.Admit(joiner); err != nil {
			t.Fatal(err)
		}
		if err := k.book.Check(peer.Party{ID: "n2", Badge: successor.Card()[0]}); err != nil {
			t.Errorf("the joiner is refused: %v", err)
		}
		successor.Learn(k.book.Card())
		if err := successor.save(); err != nil {
			t.Errorf("the joiner stops: %v", err)
		}
		if old.Learn(k.book.Card()); old.save() == nil {
			t.Error("the directory before goes on")
		}
	}
}

func TestRemovalThatMayBeOverruledRetiresNobody(t *testing.T) {
	o := &office{ctx: t.Context(), members: member("n0", "n0", "n1", "n2").Members, linked: []string{"n0", "n1"}, failure: link.ErrNotLeader}
	k := o.keeper()
	for range 2 {
		if _, err := k.Remove("n2"); err == nil {
			t.Error("the removal is reported as done")
		}
	}
	k.strike("n2")
	member := bookOf(first("n2"))
	member.Learn(k.book.Card())
	if err := member.save(); err != nil {
		t.Errorf("the member stops: %v", err)
	}
}

// lateLinks has every member attach at a certain time.
type lateLinks struct {
	*office
	at time.Time
}

func (l lateLinks) Linked(id string) (attached, mayVote bool) {
	if time.Now().After(l.at) {
		return true, true
	}
	return l.office.Linked(id)
}

func TestJoinerDoesNotDisplaceAMemberThatIsAboutToAttach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := &office{ctx: t.Context(), members: member("n0", "n0", "n1", "n2").Members, linked: []string{"n0", "n1"}}
		k := o.keeper()
		k.began, k.links = time.Now(), lateLinks{o, time.Now().Add(k.timing.AttachGrace / 2)}
		_, err := k.Admit(Joiner{ID: "n2", Addr: "elsewhere:1", Incarnation: "second"})
		if err == nil || !strings.Contains(err.Error(), "running member") {
			t.Errorf("the joiner is told %v, and the members are %v", err, o.members)
		}
	})
}

func TestJoinerIsNotTurnedAwayForGoodByTheEndOfATerm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := &office{ctx: t.Context(), members: member("n0", "n0", "n1", "n2").Members, linked: []string{"n0", "n1", "n2"}}
		k := o.keeper()
		time.AfterFunc(k.timing.LinkSilence/2, k.end)
		if _, err := k.Admit(Joiner{ID: "n2", Addr: "elsewhere:1", Incarnation: "second"}); !errors.Is(err, link.ErrNotLeader) {
			t.Errorf("the joiner is told %v", err)
		}
	})
}

func TestMembersTakeEachOthersAddresses(t *testing.T) {
	for _, takes := range []map[string]string{{"n1": "n2", "n2": "n1"}, {"n0": "n1", "n1": "n2", "n2": "n0"}, {"n1": "n2", "n2": "new"}} {
		o := &office{ctx: t.Context(), members: member("n0", "n0", "n1", "n2").Members}
		k := o.keeper()
		for id, other := range takes {
			moved := first(id)
			moved.PeerAddr, moved.Moves = at(other).Addr, 1
			k.book.note(moved)
			k.book.Reached(peer.Party{ID: id, Badge: word(moved)}, moved.PeerAddr, time.Now())
		}
		for _, m := range o.Members() {
			k.tendMember(m)
		}
		for id, other := range takes {
			if m, _ := o.members.Find(id); m != (consensus.Member{ID: id, Addr: at(other).Addr}) {
				t.Errorf("after the moves %v the members are %v", takes, o.members)
			}
		}
	}
}
