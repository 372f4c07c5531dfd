package peer

import (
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
