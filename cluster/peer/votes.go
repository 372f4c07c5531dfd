package peer

import (
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

var errAbstains = errors.New("the node leaves this election to the others")

// RequestPreVote implements raft.WithPreVote.
//
// The first follower to miss its leader is refused by those that have not yet.
// If its log is the longest it then refuses them in turn, and all would wait for
// another timeout. So a node asks again when it has refused the one that refused it.
// A pre-vote binds nobody, and repeating it is safe.
func (t *Transport) RequestPreVote(id raft.ServerID, addr raft.ServerAddress, request *raft.RequestPreVoteRequest, answer *raft.RequestPreVoteResponse) error {
	if !t.local.MayStand() {
		return errAbstains
	}
	refused := t.refusals.next(id)
	err := t.ask(raftRoute(id, addr), framePreVote, request, answer)
	if err != nil || answer.Granted || answer.Term > request.Term {
		return err
	}
	select {
	case <-refused:
		return t.ask(raftRoute(id, addr), framePreVote, request, answer)
	case <-time.After(t.local.ElectionTimeout()):
		return nil
	}
}

func (t *Transport) answerPreVote(f Frame) (any, error) {
	request := &raft.RequestPreVoteRequest{}
	if err := json.Unmarshal(f.Payload, request); err != nil {
		return nil, err
	}
	if !t.local.Supports(request.LastLogTerm, request.LastLogIndex) {
		return nil, errAbstains
	}
	candidate := raft.ServerID(request.ID)
	if leader := t.local.StaleLeader(); leader != "" {
		request.Addr = []byte(leader) // a pre-vote records nothing
	}
	t.vouchFor(&request.RPCHeader)
	answer, err := t.dispatch(request, nil)
	if response, ok := answer.(*raft.RequestPreVoteResponse); ok && !response.Granted {
		t.refusals.note(candidate)
	}
	return answer, err
}

func (t *Transport) answerVote(f Frame) (any, error) {
	request := &raft.RequestVoteRequest{}
	if err := json.Unmarshal(f.Payload, request); err != nil {
		return nil, err
	}
	if !t.local.Supports(request.LastLogTerm, request.LastLogIndex) {
		return nil, errAbstains
	}
	request.LeadershipTransfer = request.LeadershipTransfer || t.local.StaleLeader() != ""
	// Raft records a vote by the candidate's address, which another member can take within the term.
	request.Addr = slices.Concat(request.Addr, []byte(idMark), request.ID)
	t.vouchFor(&request.RPCHeader)
	return t.dispatch(request, nil)
}

// idMark comes between the address and the id in a recorded vote. No address holds it.
const idMark = " id="

// vouchFor presents a candidate under the id of a voter. Raft refuses one that its
// own configuration lacks, but that may be stale, and a true majority would then
// elect nobody. The id in the header serves only that check.
func (t *Transport) vouchFor(candidate *raft.RPCHeader) { candidate.ID = []byte(t.local.AnyVoter()) }

// Settle returns once Raft has dealt with the requests that have arrived.
func (t *Transport) Settle() error {
	_, err := t.dispatch(&raft.RequestPreVoteRequest{RPCHeader: ownHeader}, nil) // which changes nothing
	return err
}

// Stand makes Raft stand for election now, without a pre-vote.
func (t *Transport) Stand() error {
	_, err := t.dispatch(&raft.TimeoutNowRequest{RPCHeader: ownHeader}, nil)
	return err
}

var ownHeader = raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}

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
