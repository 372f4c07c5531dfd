package finder

import (
	"context"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/link"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
)

// world is a Finder among members that say what the test tells them to.
type world struct {
	*Finder
	t        *testing.T
	members  sync.Map // of *member, by address
	ips      atomic.Pointer[[]string]
	stranded atomic.Bool
	failures chan error
}

type member struct {
	network  *peer.Network
	view     *wait.Value[link.View]
	arrivals chan net.Conn
	closed   chan struct{}
}

func (m *member) Addr() net.Addr { return nil }
func (m *member) Close() error   { close(m.closed); return nil }

func (m *member) Accept() (net.Conn, error) {
	select {
	case c := <-m.arrivals:
		return c, nil
	case <-m.closed:
		return nil, net.ErrClosed
	}
}

func newWorld(t *testing.T, seeds ...string) *world {
	w := &world{t: t, failures: make(chan error, 100)}
	w.ips.Store(&[]string{})
	network := peer.NewNetwork(peer.Options{
		NodeID: "@g", ClusterID: func() string { return w.Cluster() }, Locate: func(to peer.Address) string { return to.Addr },
		Dial: func(_ context.Context, addr string) (net.Conn, error) {
			m, found := w.members.Load(addr)
			if !found {
				return nil, syscall.ECONNREFUSED
			}
			ours, theirs := net.Pipe()
			m.(*member).arrivals <- theirs
			return ours, nil
		},
	})
	w.Finder = New(Options{
		Seeds: seeds, Network: network, Timing: timing.Default(), Logger: hclog.NewNullLogger(), Fail: func(err error) { w.failures <- err },
		LookUp: func(context.Context, string) ([]string, error) { return *w.ips.Load(), nil },
		Served: func() bool { return false }, Stranded: w.stranded.Load,
	})
	go w.Run(t.Context())
	t.Cleanup(func() {
		for addr := range w.members.Range {
			w.kill(addr.(string))
		}
	})
	return w
}

// say starts a member if need be. Member x advertises the address x:1.
func (w *world) say(addr, cluster, from string, term uint64, leader string, ids ...string) {
	v := link.View{ClusterID: cluster, From: from, Leader: peer.Leader{Term: term, Address: peer.Address{ID: leader, Addr: leader + ":1"}}}
	for _, id := range ids {
		v.Members = append(v.Members, peer.Address{ID: id, Addr: id + ":1"})
	}
	if m, found := w.members.Load(addr); found {
		m.(*member).view.Set(v)
		return
	}
	m := &member{view: wait.NewValue[link.View](), arrivals: make(chan net.Conn, 10), closed: make(chan struct{})}
	m.view.Set(v)
	m.network = peer.NewNetwork(peer.Options{NodeID: from, ClusterID: func() string { return cluster }, Listener: m, Logger: hclog.NewNullLogger()})
	m.network.Handle(peer.Guide, func(c *peer.Conn) {
		for view, changed := m.view.Watch(); c.Send(view.Frame()) == nil; view, changed = m.view.Watch() {
			select {
			case <-changed:
			case <-m.closed:
			case <-time.After(link.ViewEvery):
			}
		}
	})
	w.members.Store(addr, m)
}

func (w *world) kill(addr string) {
	m, _ := w.members.LoadAndDelete(addr)
	m.(*member).network.Close()
	time.Sleep(time.Second)
}

func (w *world) wantLeader(after time.Duration, id string) {
	w.t.Helper()
	time.Sleep(after)
	synctest.Wait()
	if got := w.Leaders().Get(); got.ID != id {
		w.t.Fatalf("the leader is %+v, want %q", got, id)
	}
}

func TestANewLeaderIsKnownAtOnceFromAMemberThatWasNoSeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, "a:1")
		w.say("a:1", "c", "a", 1, "a", "a", "b")
		w.say("b:1", "c", "b", 1, "a", "a", "b")
		w.wantLeader(time.Second, "a")
		w.say("b:1", "c", "b", 2, "b", "a", "b")
		w.wantLeader(0, "b")
		w.wantLeader(time.Minute, "b") // although a goes on naming itself
	})
}

func TestANameIsLookedUpAgainWhenAllNodesHaveMoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, "nodes:1")
		w.ips.Store(&[]string{"10.0.0.1", "10.0.0.2"})
		w.say("10.0.0.2:1", "c", "a", 1, "a", "a")
		w.wantLeader(2*time.Second, "a")
		w.kill("10.0.0.2:1")
		w.ips.Store(&[]string{"10.0.0.3", "10.0.0.4"})
		w.say("10.0.0.3:1", "c", "b", 2, "b", "b")
		w.wantLeader(2*time.Second, "b")
		if addr := w.Locate(w.Leaders().Get().Address); addr != "10.0.0.3:1" {
			t.Errorf("the leader would be dialled at %s, where it does not answer", addr)
		}
	})
}

func TestAnotherClusterIsNeverFollowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, "a:1", "b:1")
		w.say("a:1", "old", "a", 1, "a", "a")
		w.wantLeader(time.Second, "a")
		w.say("b:1", "new", "b", 9, "b", "b")
		w.kill("a:1")
		if w.wantLeader(time.Minute, "a"); len(w.failures) > 0 {
			t.Fatalf("while commands are still held: %v", <-w.failures)
		}
		w.stranded.Store(true)
		if err := <-w.failures; !strings.Contains(err.Error(), "no node of cluster old answers, and b:1 is in cluster new") {
			t.Error(err)
		}
	})
}

func TestANodeThatKnowsOfNoMemberYetMakesNoneForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, "a:1")
		w.say("a:1", "c", "a", 1, "a", "a", "b", "c")
		w.say("b:1", "c", "b", 1, "a", "a", "b", "c")
		w.say("c:1", "c", "c", 1, "a", "a", "b", "c")
		w.wantLeader(time.Second, "a")
		w.kill("a:1")
		w.say("b:1", "c", "b", 2, "a") // it has lost its disk
		w.wantLeader(0, "a")
		if members := w.View().Members; len(members) != 3 {
			t.Errorf("Sentinel clients are told of the members %v", members)
		}
		w.wantLeader(5*time.Second, "a")
		w.say("c:1", "c", "c", 3, "c", "a", "b", "c")
		w.wantLeader(5*time.Second, "c")
	})
}
