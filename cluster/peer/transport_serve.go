package peer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/hashicorp/raft"
)

// Serve starts to pass other nodes' requests to Raft.
func (t *Transport) Serve() {
	t.network.Handle(Raft, func(c *Conn) {
		serveCalls(c, func(f Frame) (Frame, error) { return t.answer(c, f) })
	})
}

func (t *Transport) answer(c *Conn, f Frame) (Frame, error) {
	switch f.Kind {
	case frameAppend:
		return t.answerAppend(f)
	case frameSnapshot:
		answer, err := t.answerSnapshot(c, f)
		if err != nil {
			err = errors.Join(errOutOfStep, err)
		}
		return jsonAnswer(answer, err)
	case frameVote:
		return jsonAnswer(t.answerVote(f))
	case framePreVote:
		return jsonAnswer(t.answerPreVote(f))
	case frameTimeoutNow:
		if !t.local.AcceptHandover() {
			return Frame{}, errors.New("the node is not ready to lead")
		}
		return jsonAnswer(&raft.TimeoutNowResponse{}, t.Stand())
	}
	return Frame{}, fmt.Errorf("unknown request %d: upgrade the older node", f.Kind)
}

func (t *Transport) answerAppend(f Frame) (Frame, error) {
	request, err := decodeAppend(f)
	if err != nil {
		return Frame{}, err
	}
	t.local.HeardLeader(request.Term, request.ID, request.Addr)
	if isHeartbeat(request) && t.local.Following(request.Term) && !t.local.Stalled() {
		// Raft would change nothing but its time of last contact. Answering here
		// keeps a follower that is busy with its disk from costing the leader its lease.
		select {
		case t.inbox <- raft.RPC{Command: request, RespChan: make(chan raft.RPCResponse, 1)}:
		default:
		}
		return encodeAppendAnswer(&raft.AppendEntriesResponse{Term: request.Term, Success: true}), nil
	}
	if t.local.SnapshotEndsAt(request.PrevLogEntry, request.PrevLogTerm) {
		// The logs match. Raft would compare with the last entry of a log that the snapshot has overruled.
		request.PrevLogEntry, request.PrevLogTerm = 0, 0
	}
	answer, err := t.dispatch(request, nil)
	if response, ok := answer.(*raft.AppendEntriesResponse); ok && err == nil {
		return encodeAppendAnswer(response), nil
	}
	return Frame{}, err
}

func (t *Transport) answerSnapshot(c *Conn, f Frame) (any, error) {
	request := &raft.InstallSnapshotRequest{}
	if err := json.Unmarshal(f.Payload, request); err != nil {
		return nil, err
	}
	content := io.LimitReader(c.reader, request.Size)
	if t.local.Holds(request.Term, request.LastLogIndex, request.LastLogTerm) {
		// Raft would install it all the same, and drop the later entries that
		// this node has acknowledged.
		_, err := io.Copy(io.Discard, content)
		return &raft.InstallSnapshotResponse{Term: request.Term, Success: true}, err
	}
	return t.dispatch(request, content)
}

// dispatch hands a request to Raft's main loop and waits for its answer.
func (t *Transport) dispatch(request any, content io.Reader) (any, error) {
	if t.local.Stalled() {
		return nil, errStalled
	}
	answered := make(chan raft.RPCResponse, 1)
	select {
	case t.inbox <- raft.RPC{Command: request, Reader: content, RespChan: answered}:
	case <-t.network.ctx.Done():
		return nil, net.ErrClosed
	}
	select {
	case r := <-answered:
		return r.Response, r.Error
	case <-t.network.ctx.Done():
		return nil, net.ErrClosed
	}
}
