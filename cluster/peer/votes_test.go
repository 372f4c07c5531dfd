package peer

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
)

func TestARefusedNodeAsksAgainOnceItHasRefusedTheRefuser(t *testing.T) {
	start := func(id string) (*Transport, raft.ServerAddress) {
		network, addr := startNetwork(t, id, "ours")
		transport := NewTransport(network, addr, follower{})
		transport.Serve()
		return transport, raft.ServerAddress(addr)
	}
	ahead, aheadAddr := start("ahead")
	behind, behindAddr := start("behind")
	granted := func(from *Transport, fromID string, to raft.ServerID, addr raft.ServerAddress) <-chan bool {
		result := make(chan bool, 1)
		go func() {
			var answer raft.RequestPreVoteResponse
			err := from.RequestPreVote(to, addr, &raft.RequestPreVoteRequest{RPCHeader: raft.RPCHeader{ID: []byte(fromID)}, Term: 3}, &answer)
			result <- err == nil && answer.Granted
		}()
		return result
	}
	refusal := &raft.RequestPreVoteResponse{Term: 2}

	aheadWins := granted(ahead, "ahead", "behind", behindAddr)
	first := <-behind.Consumer()
	behindWins := granted(behind, "behind", "ahead", aheadAddr)
	second := <-ahead.Consumer()
	second.Respond(&raft.RequestPreVoteResponse{Term: 4}, nil) // a later term ends its campaign at once
	if <-behindWins {
		t.Fatal("a refusal came back as a grant")
	}
	first.Respond(refusal, nil)
	select {
	case again := <-behind.Consumer():
		again.Respond(&raft.RequestPreVoteResponse{Term: 3, Granted: true}, nil)
	case <-aheadWins:
		t.Fatal("the node did not ask again")
	}
	if !<-aheadWins {
		t.Fatal("the second answer was lost")
	}

	aheadWins = granted(ahead, "ahead", "behind", behindAddr)
	alone := <-behind.Consumer()
	if alone.Respond(refusal, nil); <-aheadWins {
		t.Fatal("a refusal with nothing after it did not stand")
	}
}

func TestCandidatesAtOneAddressAreToldApartAndPassForAKnownVoter(t *testing.T) {
	network, addr := startNetwork(t, "voter", "ours")
	voter := NewTransport(network, addr, follower{})
	voter.Serve()
	var recorded []string
	for _, id := range []string{"before", "after"} {
		network, _ := startNetwork(t, id, "ours")
		request := &raft.RequestVoteRequest{RPCHeader: raft.RPCHeader{ID: []byte(id), Addr: []byte("reused:1")}, Term: 3}
		asked := make(chan error)
		go func() {
			asked <- NewTransport(network, "reused:1", follower{}).RequestVote("voter", raft.ServerAddress(addr), request, &raft.RequestVoteResponse{})
		}()
		rpc := <-voter.Consumer()
		seen := rpc.Command.(*raft.RequestVoteRequest)
		if voter.DecodePeer(seen.Addr) != "reused:1" || string(seen.ID) != (follower{}).AnyVoter() {
			t.Errorf("Raft sees the candidate %q at %q", seen.ID, voter.DecodePeer(seen.Addr))
		}
		recorded = append(recorded, string(seen.Addr))
		if rpc.Respond(&raft.RequestVoteResponse{}, nil); <-asked != nil {
			t.Fatal("the request failed")
		}
	}
	if recorded[0] == recorded[1] {
		t.Fatalf("a vote for either is recorded as %q", recorded[0])
	}
}

func TestMemberIsNotToldOfItsRemovalBeforeThatIsCommitted(t *testing.T) {
	network, _ := startNetwork(t, "n0", "ours")
	without := raft.EncodeConfiguration(raft.Configuration{Servers: []raft.Server{{ID: "n0", Address: "a"}, {ID: "n1", Address: "b"}}})
	request := &raft.AppendEntriesRequest{Term: 3, PrevLogEntry: 5, Entries: []*raft.Log{{Index: 6, Term: 3, Type: raft.LogConfiguration, Data: without}}}
	if err := NewTransport(network, "a", follower{}).AppendEntries("n2", "c", request, &raft.AppendEntriesResponse{}); !errors.Is(err, errRemoved) {
		t.Fatalf("got %v", err)
	}
}

func TestCandidateRefusesNoOtherForTheSakeOfAnOldLeader(t *testing.T) {
	network, addr := startNetwork(t, "voter", "ours")
	voter := NewTransport(network, addr, follower{staleLeader: "dead:1"})
	voter.Serve()
	network, _ = startNetwork(t, "other", "ours")
	other, header := NewTransport(network, "other:1", follower{}), raft.RPCHeader{ID: []byte("other"), Addr: []byte("other:1")}
	asked := make(chan error)
	go func() {
		asked <- errors.Join(
			other.RequestPreVote("voter", raft.ServerAddress(addr), &raft.RequestPreVoteRequest{RPCHeader: header, Term: 3}, &raft.RequestPreVoteResponse{}),
			other.RequestVote("voter", raft.ServerAddress(addr), &raft.RequestVoteRequest{RPCHeader: header, Term: 3}, &raft.RequestVoteResponse{}))
	}()
	rpc := <-voter.Consumer()
	if seen := rpc.Command.(*raft.RequestPreVoteRequest); string(seen.Addr) != "dead:1" {
		t.Errorf("Raft would refuse the pre-vote from %q", seen.Addr)
	}
	rpc.Respond(&raft.RequestPreVoteResponse{Granted: true}, nil)
	rpc = <-voter.Consumer()
	if seen := rpc.Command.(*raft.RequestVoteRequest); !seen.LeadershipTransfer || voter.DecodePeer(seen.Addr) != "other:1" {
		t.Errorf("Raft would refuse the vote, or record it for another: %+v", seen)
	}
	if rpc.Respond(&raft.RequestVoteResponse{}, nil); <-asked != nil {
		t.Fatal("a request failed")
	}
}
