package membership

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/peer"
	"baton/cluster/store"
)

// memory is a directory's identity without the directory.
type memory struct {
	mu sync.Mutex
	id store.Identity
}

func (m *memory) Identity() store.Identity {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.id
}

func (m *memory) UpdateIdentity(change func(*store.Identity)) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.id)
	return nil
}

// process is a Book on a network.
type process struct {
	*Book
	network *peer.Network
	addr    peer.Address
}

// run starts a process that is a member as own says, and knows some other records.
// Without an incarnation it is of the first release, and shows no card.
func run(t *testing.T, own store.Record, known ...store.Record) process {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	own.PeerAddr = listener.Addr().String()
	p := process{addr: peer.Address{ID: own.ID, Addr: own.PeerAddr}}
	p.Book = newBook(Flags{Self: p.addr}, &memory{id: store.Identity{ClusterID: "ours", Roster: roster(nil).with(own).with(known...)}})
	o := peer.Options{NodeID: own.ID, ClusterID: p.ClusterID, Locate: p.Locate, Listener: listener, Logger: hclog.NewNullLogger()}
	if own.Incarnation != "" {
		o.Members = p.Book
	}
	p.network = peer.NewNetwork(o)
	t.Cleanup(p.network.Close)
	for _, purpose := range []peer.Purpose{peer.Raft, peer.Link} {
		p.network.Handle(purpose, peer.Answering(func(byte, []byte) (any, error) { return own.PeerAddr, nil }))
	}
	return p
}

// call returns the address of the process that answered.
func (p process) call(to peer.Address, purpose peer.Purpose) (addr string, err error) {
	err = p.network.Ask(context.Background(), to, purpose, 1, nil, &addr)
	return addr, err
}

func (p process) mustReach(t *testing.T, other process, purpose peer.Purpose) {
	t.Helper()
	if addr, err := p.call(other.addr, purpose); err != nil || addr != other.addr.Addr {
		t.Fatalf("%v called %v and got %q, %v", p.addr, other.addr, addr, err)
	}
}

func second(id string) store.Record {
	return store.Record{ID: id, Incarnation: "second", Term: 5, Index: 91}
}

func TestStaleMemberTakesTheSuccessorAndDropsTheProcessBefore(t *testing.T) {
	copied := first("n1")
	copied.Moves++
	for fate, record := range map[string]store.Record{"it was replaced": second("n1"), "a copy of its directory was started": copied} {
		stale, old, successor := run(t, first("n0")), run(t, first("n1")), run(t, record)
		old.mustReach(t, stale, peer.Link)
		stale.mustReach(t, old, peer.Raft)

		successor.mustReach(t, stale, peer.Link)
		// Both use the connections that they have kept, if they can.
		if _, err := old.call(stale.addr, peer.Link); err == nil {
			t.Errorf("%s, and is still served", fate)
		}
		if addr, _ := stale.call(old.addr, peer.Raft); addr == old.addr.Addr {
			t.Errorf("%s, and is still asked", fate)
		}
		if err := old.save(); err == nil || !strings.Contains(err.Error(), fate) || old.dir.Identity().Retired == "" {
			t.Errorf("%s, and says %v", fate, err)
		}
	}
}

func TestMemberThatMissedAChangeLearnsOfItFromAnyOther(t *testing.T) {
	for _, change := range []store.Record{second("n2"), {ID: "n2", Term: 5, Index: 91}} {
		stale, informed, old := run(t, first("n0")), run(t, first("n1"), change), run(t, first("n2"))
		old.mustReach(t, stale, peer.Raft)
		stale.mustReach(t, informed, peer.Raft)
		if _, err := old.call(stale.addr, peer.Raft); err == nil {
			t.Errorf("after %+v the old process is still served", change)
		}
	}
}

func TestMemberIsFoundAtItsNewAddress(t *testing.T) {
	movedRecord := first("n1")
	movedRecord.Moves++
	staying, before := run(t, first("n0")), run(t, first("n1"))
	staying.mustReach(t, before, peer.Raft)
	before.network.Close()
	after := run(t, movedRecord)
	after.mustReach(t, staying, peer.Link)
	if addr, err := staying.call(before.addr, peer.Raft); addr != after.addr.Addr || staying.Where(before.addr) != addr {
		t.Errorf("n1 is at %s, but the call reached %q, %v", after.addr.Addr, addr, err)
	}
}

func TestProcessWithoutACardLinksOnlyIfTheMembersAddressHasNoneEither(t *testing.T) {
	leader, released, successor := run(t, first("n0")), run(t, store.Record{ID: "n1"}), run(t, second("n1"))
	released.mustReach(t, leader, peer.Link)
	calledAt := time.Now().Add(-time.Second)
	leader.mustReach(t, successor, peer.Raft)
	leader.Reached(peer.Party{ID: "n1"}, released.addr.Addr, calledAt) // it was frozen, and answers late
	if _, err := released.call(leader.addr, peer.Link); err == nil {
		t.Error("a released process that was replaced is still served")
	}

	// The member goes back to the release.
	successor.network.Close()
	leader.mustReach(t, released, peer.Raft)
	released.mustReach(t, leader, peer.Link)
}

func TestRostersMergeAlikeInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		var records []store.Record
		for range 100 {
			r := store.Record{ID: fmt.Sprint("n", random.IntN(maxRemoved)), Term: random.Uint64N(3), Index: random.Uint64N(3)}
			if random.IntN(3) > 0 {
				r.Incarnation, r.Moves, r.PeerAddr = fmt.Sprint(random.IntN(2)), random.Uint64N(2), fmt.Sprintf("[fe80::%d%%a, b]:1", random.IntN(2))
			}
			if parsed, ok := parseWord(word(r)); !ok || parsed != r || len(strings.Fields(word(r))) != 1 {
				t.Fatalf("%+v becomes %q and then %+v", r, word(r), parsed)
			}
			records = append(records, r)
		}
		want := roster(nil).with(records...)
		random.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
		if got := roster(nil).with(records[50:]...).with(roster(nil).with(records[:50]...)...); !slices.Equal(got, want) {
			t.Fatalf("one order gives %v, another %v", got, want)
		}
	}
}

func TestOnlyTheLatestRemovalsAreRemembered(t *testing.T) {
	known := roster{first("kept")}
	for i := range uint64(10 * maxRemoved) {
		known = known.with(store.Record{ID: fmt.Sprint("n", i), Term: 2, Index: i})
	}
	_, kept := known.find("kept")
	if _, latest := known.find(fmt.Sprint("n", 10*maxRemoved-1)); !kept || !latest || len(known) != 1+maxRemoved {
		t.Errorf("the roster is %v", known)
	}
}
