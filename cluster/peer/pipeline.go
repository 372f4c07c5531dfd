package peer

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// MaxAppendEntries is how many entries Raft may put into one request.
	MaxAppendEntries = 64
	// maxUnanswered is how many requests a follower may owe an answer to. Then entries wait, and share a request.
	maxUnanswered = 16
	// A follower that lacks farBehindEntries of the synced log may lack more than a request holds.
	farBehindEntries = MaxAppendEntries - maxUnanswered
)

var errPipelineEnded = errors.New("the pipeline has ended")

// pipeline sends a follower requests without waiting for the answers to earlier
// ones. It implements raft.AppendPipeline.
//
// Raft stops taking answers after a refusal, and a sender that then waited for
// room would wait for ever (hashicorp/raft#612). Here every wait ends with the
// goroutine that hands out the answers, and that ends after a refusal.
//
// Raft does not send again at once what a pipeline has failed to deliver. So if
// the connection breaks, the requests that it carried are made again one by one.
type pipeline struct {
	transport *Transport
	route     route
	conn      *Conn
	broken    atomic.Bool
	// drained says that the connection has answered all of its requests, and will get no more.
	drained atomic.Bool

	unanswered chan *pipelined
	answered   chan raft.AppendFuture
	ctx        context.Context
	end        context.CancelFunc
}

// pipelined is a request in a pipeline. It implements raft.AppendFuture.
type pipelined struct {
	request *raft.AppendEntriesRequest
	answer  *raft.AppendEntriesResponse
	sentAt  time.Time
	// written is false if the connection has not taken the request.
	written bool
	err     error
}

func (r *pipelined) Error() error                          { return r.err }
func (r *pipelined) Start() time.Time                      { return r.sentAt }
func (r *pipelined) Request() *raft.AppendEntriesRequest   { return r.request }
func (r *pipelined) Response() *raft.AppendEntriesResponse { return r.answer }

// AppendEntriesPipeline implements raft.Transport.
func (t *Transport) AppendEntriesPipeline(id raft.ServerID, addr raft.ServerAddress) (raft.AppendPipeline, error) {
	p := &pipeline{transport: t, route: raftRoute(id, addr), unanswered: make(chan *pipelined, maxUnanswered), answered: make(chan raft.AppendFuture)}
	var err error
	if p.conn, _, err = t.network.take(t.network.ctx, p.route); err != nil {
		return nil, err
	}
	p.ctx, p.end = context.WithCancel(t.network.ctx)
	go p.handOutAnswers()
	return p, nil
}

func (p *pipeline) follower() raft.ServerID { return raft.ServerID(p.route.to.ID) }

func (p *pipeline) Consumer() <-chan raft.AppendFuture { return p.answered }

func (p *pipeline) Close() error {
	p.end()
	if p.drained.Swap(false) {
		p.transport.network.putBack(p.route, p.conn, true)
	} else {
		p.transport.network.Release(p.conn)
	}
	return nil
}

// AppendEntries returns an error to make Raft go back to one request at a time.
func (p *pipeline) AppendEntries(request *raft.AppendEntriesRequest, answer *raft.AppendEntriesResponse) (raft.AppendFuture, error) {
	t, offered := p.transport, len(request.Entries)
	bounded, err := t.bound(p.follower(), request)
	if err != nil {
		return nil, err
	}
	t.pacer.rest(p.follower(), request.Entries, t.local.Committed)
	r := &pipelined{request: request, answer: answer, sentAt: time.Now()}
	r.written = !p.broken.Load() && t.maySend(request.Term) == nil && p.conn.sendAppend(bounded) == nil
	select {
	case p.unanswered <- r:
	case <-p.ctx.Done():
		return nil, errPipelineEnded
	}
	// In a pipeline Raft makes one request for each new entry, so a follower that is far behind would stay there.
	// It is best to leave before a request is full. Raft then has news of an entry left, and goes on at once.
	full := offered == MaxAppendEntries || len(request.Entries) < offered
	if !r.written || full || t.local.Durable() >= lastOf(request)+farBehindEntries {
		close(p.unanswered)
		<-p.ctx.Done()
		return nil, errPipelineEnded
	}
	return r, nil
}

// handOutAnswers ends after a refusal, and after the request that was the sender's last.
func (p *pipeline) handOutAnswers() {
	defer p.end()
	for {
		var r *pipelined
		select {
		case r = <-p.unanswered:
		case <-p.ctx.Done():
			return
		}
		if r == nil {
			p.drained.Store(!p.broken.Load())
			return
		}
		if r.err = p.awaitAnswer(r); r.err != nil {
			*r.answer = raft.AppendEntriesResponse{} // Raft looks at nothing else
		}
		last := !r.answer.Success || r.answer.Term > r.request.Term || !r.written
		select {
		case p.answered <- r:
		case <-p.ctx.Done():
		}
		if last {
			return
		}
	}
}

func (p *pipeline) awaitAnswer(r *pipelined) error {
	t := p.transport
	if r.written && !p.broken.Load() {
		f, err := receiveAnswer(p.conn)
		if err == nil {
			err = decodeAppendAnswer(f, r.answer)
		}
		if err == nil {
			t.noteAnswer(p.follower(), r.request, r.answer, r.sentAt)
			return nil
		}
		if p.ctx.Err() != nil {
			return errPipelineEnded
		}
		p.broken.Store(true)
		p.conn.Close()
		if !isBroken(err) { // else the process may just have been replaced
			t.local.Attempted(r.request.Term, p.route.to.ID, false)
		}
	}
	return t.AppendEntries(p.follower(), raft.ServerAddress(p.route.to.Addr), r.request, r.answer)
}
