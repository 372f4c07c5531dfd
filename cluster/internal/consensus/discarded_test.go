package consensus

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"runtime"
	"testing"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"baton/cluster/internal/replica"
	"baton/cluster/internal/timing"
	"baton/cluster/peer"
	"baton/cluster/store"
	"baton/fsm"
)

// sender is a leader that has committed nothing.
type sender struct{ peer.Local }

func (sender) Stalled() bool                       { return false }
func (sender) Resigned(uint64) bool                { return false }
func (sender) Durable() uint64                     { return 0 }
func (sender) Committed() uint64                   { return 0 }
func (sender) Replicating(uint64, string) bool     { return false }
func (sender) Attempted(uint64, string, bool)      {}
func (sender) Replicated(uint64, string, uint64)   {}
func (sender) SentSnapshot(uint64, string, uint64) {}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T, id string) (*peer.Network, peer.Address) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	n := peer.NewNetwork(peer.Options{
		NodeID: id, ClusterID: func() string { return "ours" }, Locate: func(a peer.Address) string { return a.Addr },
		Claimed: func(string) {}, Listener: listener, Logger: hclog.NewNullLogger(),
	})
	t.Cleanup(n.Close)
	return n, peer.Address{ID: id, Addr: listener.Addr().String()}
}

func startFollower(t *testing.T) *Group {
	fail := func(err error) {
		t.Error(err)
		runtime.Goexit()
	}
	s, err := store.Open(store.Options{Dir: t.TempDir(), NodeID: "n1", Logger: hclog.NewNullLogger(), Fail: fail})
	must(t, err)
	network, self := listen(t, "n1")
	g := New(t.Context(), Options{
		Self: self, Store: s, Replica: replica.New(fsm.NewTable(), fail), Network: network, Timing: timing.Default(), Logger: hclog.NewNullLogger(),
	})
	must(t, g.Start())
	t.Cleanup(func() {
		g.Stop()
		must(t, s.Close())
	})
	return g
}

func TestFollowerTakesTheEntriesAfterASnapshotThatOverruledItsLog(t *testing.T) {
	const snapshot = 5
	for _, overruled := range []uint64{snapshot - 1, snapshot, snapshot + 1, snapshot + 4} {
		t.Run(fmt.Sprint("up to ", overruled), func(t *testing.T) {
			g := startFollower(t)
			network, self := listen(t, "n0")
			leader, addr := peer.NewTransport(network, self.Addr, sender{}), raft.ServerAddress(g.self.Addr)
			header := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(self.ID), Addr: []byte(self.Addr)}
			takes := func(term, previous, last uint64) bool {
				request := &raft.AppendEntriesRequest{RPCHeader: header, Term: term, PrevLogEntry: previous, PrevLogTerm: term}
				for index := previous + 1; index <= last; index++ {
					request.Entries = append(request.Entries, &raft.Log{Index: index, Term: term, Type: raft.LogNoop})
				}
				var answer raft.AppendEntriesResponse
				must(t, leader.AppendEntries("n1", addr, request, &answer))
				return answer.Success
			}
			if !takes(1, 0, overruled) {
				t.Fatal("the first entries are refused")
			}

			var state bytes.Buffer
			must(t, g.replica.Snapshot().Save(&state))
			var installed raft.InstallSnapshotResponse
			must(t, leader.InstallSnapshot("n1", addr, &raft.InstallSnapshotRequest{
				RPCHeader: header, SnapshotVersion: raft.SnapshotVersionMax, Term: 2, LastLogIndex: snapshot, LastLogTerm: 2,
				Configuration: raft.EncodeConfiguration(Members{{ID: self.ID, Addr: self.Addr}}.configuration()), ConfigurationIndex: 1, Size: int64(state.Len()),
			}, &installed, &state))
			if !installed.Success {
				t.Fatal("the snapshot is refused")
			}
			if err := g.store.Log.GetLog(snapshot+1, new(raft.Log)); !errors.Is(err, raft.ErrLogNotFound) {
				t.Errorf("reading a discarded entry gives %v", err)
			}
			if takes(2, snapshot+1, snapshot+2) {
				t.Fatal("an entry is taken after a gap")
			}
			if !takes(2, snapshot, snapshot+2) || !takes(2, snapshot+2, snapshot+6) {
				t.Fatal("the entries after the snapshot are refused")
			}
			if end := g.store.Log.End(); end != (store.End{Term: 2, Index: snapshot + 6}) {
				t.Errorf("the log ends at %+v", end)
			}
		})
	}
}

func TestStandInForADiscardedEntryIsNotSent(t *testing.T) {
	g := startFollower(t)
	network, self := listen(t, "n0")
	request := &raft.AppendEntriesRequest{Term: 1, Entries: []*raft.Log{{Index: 1, Type: logDiscarded}}}
	if peer.NewTransport(network, self.Addr, sender{}).AppendEntries("n1", raft.ServerAddress(g.self.Addr), request, new(raft.AppendEntriesResponse)) == nil {
		t.Fatal("it was sent")
	}
}
