package peer

import (
	"encoding/json"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// secondChanceWithin is above the usual time between two followers' timeouts.
const secondChanceWithin = 250 * time.Millisecond

// RequestPreVote implements raft.WithPreVote.
//
// The first follower to miss its leader is refused by those that have not yet.
// If its log is the longest it then refuses them in turn, and all would wait for
// another timeout. So a node asks again when it has refused the one that refused it.
// A pre-vote binds nobody, and repeating it is safe.
func (t *Transport) RequestPreVote(id raft.ServerID, addr raft.ServerAddress, request *raft.RequestPreVoteRequest, answer *raft.RequestPreVoteResponse) error {
	refused := t.refusals.next(id)
	err := t.ask(raftRoute(id, addr), framePreVote, request, answer)
	if err != nil || answer.Granted || answer.Term > request.Term {
		return err
	}
	select {
	case <-refused:
		return t.ask(raftRoute(id, addr), framePreVote, request, answer)
	case <-time.After(secondChanceWithin):
		return nil
	}
}

func (t *Transport) answerPreVote(f Frame) (any, error) {
	request := &raft.RequestPreVoteRequest{}
	if err := json.Unmarshal(f.Payload, request); err != nil {
		return nil, err
	}
	answer, err := t.dispatch(request, nil)
	if response, ok := answer.(*raft.RequestPreVoteResponse); ok && !response.Granted {
		t.refusals.note(raft.ServerID(request.ID))
	}
	return answer, err
}

// refusals announces the pre-votes that this node refuses.
type refusals struct {
	mu      sync.Mutex
	awaited map[raft.ServerID]chan struct{}
}

// next returns a channel that is closed when a node is next refused.
func (r *refusals) next(id raft.ServerID) <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.awaited[id] = make(chan struct{})
	return r.awaited[id]
}

func (r *refusals) note(id raft.ServerID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if refused := r.awaited[id]; refused != nil {
		close(refused)
		delete(r.awaited, id)
	}
}
