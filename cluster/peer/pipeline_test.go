package peer

import (
	"testing"

	"github.com/hashicorp/raft"
)

// piped is a leader's pipeline to a follower whose answers the test gives.
type piped struct {
	*pipeline
	t        *testing.T
	receiver *Transport
}

// startPipeline takes the index at which the leader's log ends.
func startPipeline(t *testing.T, end uint64) piped {
	receiving, addr := startNetwork(t, "n1", "ours")
	receiver := NewTransport(receiving, addr, follower{})
	receiver.Serve()
	sending, _ := startNetwork(t, "n0", "ours")
	p, err := NewTransport(sending, "there", follower{durable: end}).AppendEntriesPipeline("n1", raft.ServerAddress(addr))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Close() })
	return piped{p.(*pipeline), t, receiver}
}

func (p piped) send(prev uint64, entries int) error {
	request := &raft.AppendEntriesRequest{Term: 3, PrevLogEntry: prev, PrevLogTerm: 3, LeaderCommitIndex: 100}
	for range entries {
		request.Entries = append(request.Entries, &raft.Log{Term: 3, Data: []byte("job")})
	}
	_, err := p.AppendEntries(request, new(raft.AppendEntriesResponse))
	return err
}

// answer has the follower answer its next request, and checks what both sides saw.
func (p piped) answer(prev uint64, success bool) {
	p.t.Helper()
	rpc := <-p.receiver.Consumer()
	if got := rpc.Command.(*raft.AppendEntriesRequest); got.PrevLogEntry != prev || got.LeaderCommitIndex != lastOf(got) {
		p.t.Fatalf("the follower got %+v, want what follows entry %d, and no commit beyond it", got, prev)
	}
	rpc.Respond(&raft.AppendEntriesResponse{Term: 3, Success: success}, nil)
	if f := <-p.Consumer(); f.Request().PrevLogEntry != prev || f.Response().Success != success {
		p.t.Fatalf("the leader got %+v for %+v", f.Response(), f.Request())
	}
}

func TestRequestsDoNotWaitForEarlierAnswers(t *testing.T) {
	p := startPipeline(t, 20)
	for prev := range uint64(maxUnanswered) {
		if err := p.send(prev+1, 1); err != nil {
			t.Fatal(err)
		}
	}
	for prev := range uint64(maxUnanswered) {
		p.answer(prev+1, true)
	}
}

func TestRefusalFreesASenderThatWaitsForRoom(t *testing.T) {
	p, sent := startPipeline(t, 20), make(chan uint64)
	go func() {
		defer close(sent)
		for prev := uint64(1); p.send(prev, 1) == nil; prev++ {
			sent <- prev
		}
	}()
	for range maxUnanswered + 1 { // one is being waited for
		<-sent
	}
	p.answer(1, false) // Raft takes no answer after this one
	if prev, more := <-sent; more {
		t.Errorf("request %d was accepted after a refusal", prev)
	}
}

func TestRequestIsMadeAgainIfItsConnectionBreaks(t *testing.T) {
	p := startPipeline(t, 20)
	if err := p.send(1, 1); err != nil {
		t.Fatal(err)
	}
	<-p.receiver.Consumer()
	p.conn.Close()
	p.answer(1, true)

	last := make(chan error)
	go func() { last <- p.send(2, 1) }()
	if p.answer(2, true); <-last == nil {
		t.Error("the pipeline goes on without its connection")
	}
}

func TestFollowerThatIsFarBehindGetsItsEntriesAndLeavesThePipeline(t *testing.T) {
	p, last := startPipeline(t, 100), make(chan error)
	go func() { last <- p.send(1, MaxAppendEntries) }()
	if p.answer(1, true); <-last == nil {
		t.Error("the pipeline goes on, at one request for each new entry")
	}
}

func TestPipelineEndsBeforeARequestWouldLeaveEntriesOut(t *testing.T) {
	p, last := startPipeline(t, 2+MaxAppendEntries), make(chan error)
	go func() { last <- p.send(1, 1) }()
	if p.answer(1, true); <-last == nil {
		t.Fatal("the pipeline goes on, and what its next request leaves out would wait for a new entry")
	}
	_ = p.Close()
	if c, _, err := p.transport.network.take(t.Context(), p.route); err != nil || c != p.conn {
		t.Errorf("the follower is dialled again (%v)", err)
	}
}
