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

// vote is the answer to a candidate.
type vote struct {
	*raft.RequestVoteResponse
	// Card is the voter's, from after it voted. The first release shows none.
	Card []string `json:",omitempty"`
}

// RequestVote implements raft.Transport.
//
// A voter can lose its directory, and with it its vote, while the election goes on.
// Its successor does not know this term, and helps others. But the successor has
// shown its record to a part of every majority, so one of the other voters either
// told it of this term, or tells the candidate of it here.
func (t *Transport) RequestVote(id raft.ServerID, addr raft.ServerAddress, request *raft.RequestVoteRequest, answer *raft.RequestVoteResponse) error {
	v, members := vote{RequestVoteResponse: answer}, t.network.options.Members
	if err := t.ask(raftRoute(id, addr), frameVote, request, &v); err != nil || !answer.Granted || members == nil {
		return err
	}
	if members.Learn(v.Card) {
		t.network.Recheck()
	}
	return t.tally.count(request.Term, Party{ID: string(id), Badge: badge(v.Card), Purpose: Raft}, members)
}

// tally is the voters that Raft has counted in this node's latest election.
type tally struct {
	mu     sync.Mutex
	term   uint64
	voters []Party
}

// count adds a voter, unless it or an earlier one is no longer the member. Raft
// cannot take a vote back, so the election is then lost, and the next one is clean.
func (t *tally) count(term uint64, voter Party, members Members) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if term < t.term {
		return errors.New("the election is over")
	}
	if term > t.term {
		t.term, t.voters = term, nil
	}
	voters := append(t.voters, voter)
	for _, p := range voters {
		if err := members.Check(p); err != nil {
			return err
		}
	}
	t.voters = voters
	return nil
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
	answer, err := t.dispatch(request, nil)
	if response, ok := answer.(*raft.RequestVoteResponse); ok && t.network.options.Members != nil {
		return vote{response, t.network.options.Members.Card()}, err
	}
	return answer, err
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

// LeaveTerm makes Raft go on to the next term, unless it has a leader or is there
// already. It asks for a vote for an empty log, so the node must have entries.
func (t *Transport) LeaveTerm(term uint64) error {
	_, err := t.dispatch(&raft.RequestVoteRequest{RPCHeader: ownHeader, Term: term + 1, LeadershipTransfer: t.local.StaleLeader() != ""}, nil)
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
