package peer

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

func startNetwork(t *testing.T, node, cluster string) (*Network, string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n := NewNetwork(Options{
		NodeID: node, ClusterID: func() string { return cluster }, Locate: func(a Address) string { return a.Addr },
		Claimed: func(string) {}, Listener: listener, Logger: hclog.NewNullLogger(),
	})
	t.Cleanup(n.Close)
	return n, listener.Addr().String()
}

func TestOnlyTheRightClusterAndNodeAreAnswered(t *testing.T) {
	server, addr := startNetwork(t, "n0", "ours")
	echo := Answering(func(_ byte, request []byte) (any, error) { return string(request), nil })
	server.Handle(Call, echo)
	server.Handle(Meet, echo)
	for _, c := range []struct {
		cluster, to string
		purpose     Purpose
		refusal     string
	}{
		{"ours", "n0", Call, ""},
		{"", "", Meet, ""},
		{"", "n0", Call, "another cluster"},
		{"theirs", "n0", Call, "another cluster"},
		{"ours", "n2", Call, "this is node n0"},
		{"ours", "n0", Raft, "still starting"},
	} {
		client, _ := startNetwork(t, "n1", c.cluster)
		var answer string
		err := client.Ask(context.Background(), Address{c.to, addr}, c.purpose, 1, 7, &answer)
		var refusal Refusal
		if errors.As(err, &refusal); c.refusal == "" && (err != nil || answer != "7") || !strings.Contains(string(refusal), c.refusal) {
			t.Errorf("%+v: got %q, %v", c, answer, err)
		}
	}
}

// follower records the requests that reach a node's Raft, and accepts them.
type follower struct {
	Local
	durable     uint64
	staleLeader string
}

func (follower) Resigned(uint64) bool               { return false }
func (follower) Supports(_, _ uint64) bool          { return true }
func (f follower) StaleLeader() string              { return f.staleLeader }
func (follower) MayStand() bool                     { return true }
func (follower) AnyVoter() string                   { return "n0" }
func (follower) ElectionTimeout() time.Duration     { return 250 * time.Millisecond }
func (follower) Attempted(uint64, string, bool)     {}
func (follower) Replicating(uint64, string) bool    { return true }
func (follower) Committed() uint64                  { return 0 }
func (follower) Stalled() bool                      { return false }
func (follower) SnapshotEndsAt(_, _ uint64) bool    { return false }
func (f follower) Durable() uint64                  { return f.durable }
func (follower) HeardLeader(uint64, []byte, []byte) {}
func (follower) Replicated(uint64, string, uint64)  {}

func TestFollowersAreToldOfNoCommitBeyondTheRequestOrTheLeadersSync(t *testing.T) {
	receiving, addr := startNetwork(t, "n1", "ours")
	receiver := NewTransport(receiving, addr, follower{})
	receiver.Serve()
	sending, _ := startNetwork(t, "n0", "ours")
	for _, c := range []struct{ commit, durable, want uint64 }{{5, 9, 5}, {9, 9, 6}, {6, 4, 4}} {
		sent := &raft.AppendEntriesRequest{
			RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("n0"), Addr: []byte("there")},
			Term:      3, PrevLogEntry: 5, PrevLogTerm: 2, LeaderCommitIndex: c.commit,
			Entries: []*raft.Log{{Index: 6, Term: 3, Data: bytes.Repeat([]byte("job"), pieceBytes)}},
		}
		got := make(chan any, 1)
		go func() {
			rpc := <-receiver.Consumer()
			got <- rpc.Command
			rpc.Respond(&raft.AppendEntriesResponse{Term: 3, LastLog: 6, Success: true}, nil)
		}()
		var answer raft.AppendEntriesResponse
		err := NewTransport(sending, "there", follower{durable: c.durable}).AppendEntries("n1", raft.ServerAddress(addr), sent, &answer)
		if err != nil || !answer.Success || answer.LastLog != 6 {
			t.Fatalf("got %+v, %v", answer, err)
		}
		if sent.LeaderCommitIndex = c.want; !reflect.DeepEqual(<-got, sent) {
			t.Errorf("%+v: the follower got another request", c)
		}
	}
}

// encodeAppend returns the bytes that sendAppend writes.
func encodeAppend(request *raft.AppendEntriesRequest) []byte {
	near, far := net.Pipe()
	go func() {
		defer near.Close()
		_ = newConn(near).sendAppend(request)
	}()
	encoded, _ := io.ReadAll(far)
	return encoded
}

func FuzzFrames(f *testing.F) {
	f.Add(encodeAppend(&raft.AppendEntriesRequest{Term: 1, Entries: []*raft.Log{{Data: []byte("job")}}}))
	f.Add([]byte("\x7f\xff\xff\xff\x01"))
	f.Fuzz(func(t *testing.T, input []byte) {
		near, far := net.Pipe()
		go func() {
			_, _ = far.Write(input)
			far.Close()
		}()
		defer near.Close()
		frame, err := newConn(near).Receive()
		if err != nil {
			return
		}
		if again, _, err := CutFrame(frame.AppendTo(nil)); err != nil || !reflect.DeepEqual(again, frame) {
			t.Fatalf("%+v came back as %+v, %v", frame, again, err)
		}
		request, err := decodeAppend(frame)
		if err != nil {
			return
		}
		frame, _, _ = CutFrame(encodeAppend(request))
		if again, err := decodeAppend(frame); err != nil || !reflect.DeepEqual(again, request) {
			t.Fatalf("%+v came back as %+v, %v", request, again, err)
		}
	})
}
