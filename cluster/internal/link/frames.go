// Package link is what a gateway and the leader say to each other: the frames
// of the link between them, and the calls that a gateway can make.
//
// Invariant: frames arrive in the order in which they were sent, or the link
// ends. Either side ignores a kind of frame that it does not know, and the
// numbers here never change, so nodes of different releases can be linked.
//
// A decoded frame borrows the payload of the peer.Frame that it came from.
package link

import (
	"encoding/json"
	"errors"

	"baton/cluster/peer"
	"baton/fsm"
	"baton/internal/wire"
)

// The kinds of frame.
const (
	// From a gateway to the leader.
	KindHello = 1 + iota
	KindRequest
	KindRead
	KindPong
	KindAnswer
	KindGoodbye

	// From the leader to a gateway.
	KindWelcome
	KindRejected
	KindDelivery
	KindReadDone
	KindPing
	KindQuestion
	KindBusy

	// From a gateway to a leader that writes entry format 2.
	KindRider

	// From any member to a gateway process, on a connection of its own.
	KindView
)

// ErrNotMember is what a Rejected frame means.
var ErrNotMember = errors.New("this node is no longer a member: to bring it back, empty its directory and start it with --join")

// Local is a gateway's end of a link within one process.
type Local struct {
	// ToLeader keeps no reference to the frame's payload.
	ToLeader   func(peer.Frame)
	FromLeader *Outbox
	// Detach ends the link.
	Detach func()
}

// Hello is a gateway's first frame.
type Hello struct {
	Node fsm.Node `json:"node"`
	// Term is that of the leader that the gateway means.
	Term uint64 `json:"term"`
	// Mailbox and Received are the mailbox that the gateway had, and the index up
	// to which it has that mailbox's outputs.
	Mailbox  uint64 `json:"mailbox"`
	Received uint64 `json:"received"`
	// Departed is the clients whose hang-ups may not be in the log yet.
	Departed []uint64 `json:"departed,omitempty"`
}

// Frame encodes h.
func (h Hello) Frame() peer.Frame {
	payload, _ := json.Marshal(h) // numbers and strings always encode
	return peer.Frame{Kind: KindHello, Payload: payload}
}

// AsHello decodes a frame, and reports whether it is a Hello.
func AsHello(f peer.Frame) (h Hello, ok bool) {
	ok = f.Kind == KindHello && json.Unmarshal(f.Payload, &h) == nil
	return h, ok
}

// Request is a request that goes through the log.
type Request struct {
	Seq uint64
	// Received is the index up to which the gateway has its outputs.
	Received uint64
	Body     []byte
	// Rider says that another request follows at once, whose entry this one should share.
	Rider bool
}

// Frame encodes r.
func (r Request) Frame() peer.Frame {
	f := peer.Frame{Kind: KindRequest, A: r.Seq, B: r.Received, Payload: r.Body}
	if r.Rider {
		f.Kind = KindRider
	}
	return f
}

// AsRequest decodes a frame of KindRequest or KindRider.
func AsRequest(f peer.Frame) Request {
	return Request{Seq: f.A, Received: f.B, Body: f.Payload, Rider: f.Kind == KindRider}
}

// Read is a request that is answered without an entry.
type Read struct {
	Session uint64
	Body    []byte
}

// Frame encodes r.
func (r Read) Frame() peer.Frame { return peer.Frame{Kind: KindRead, A: r.Session, Payload: r.Body} }

// AsRead decodes a frame of KindRead.
func AsRead(f peer.Frame) Read { return Read{Session: f.A, Body: f.Payload} }

// Pong answers a Ping.
type Pong struct {
	Round uint64
	// Term is the latest that the node knows of, or 0 if it may not vote.
	Term uint64
	// Received is the index up to which the gateway has its outputs.
	Received uint64
}

// Frame encodes p.
func (p Pong) Frame() peer.Frame {
	return peer.Frame{Kind: KindPong, A: p.Round, B: p.Term, Payload: wire.AppendUint(nil, p.Received)}
}

// AsPong decodes a frame of KindPong.
func AsPong(f peer.Frame) Pong {
	rest := wire.Cursor{Rest: f.Payload}
	return Pong{Round: f.A, Term: f.B, Received: rest.Uint()}
}

// Answer answers a Question.
type Answer struct {
	Question uint64
	Content  []byte
}

// Frame encodes a.
func (a Answer) Frame() peer.Frame {
	return peer.Frame{Kind: KindAnswer, A: a.Question, Payload: a.Content}
}

// AsAnswer decodes a frame of KindAnswer.
func AsAnswer(f peer.Frame) Answer { return Answer{Question: f.A, Content: f.Payload} }

// Goodbye says that the gateway's process is shutting down.
type Goodbye struct{}

// Frame encodes a Goodbye.
func (Goodbye) Frame() peer.Frame { return peer.Frame{Kind: KindGoodbye} }

// Welcome is the leader's first frame.
type Welcome struct {
	Mailbox uint64
	// AppliedSeq is the number of the mailbox's last request.
	AppliedSeq uint64
	// Index is how far the leader has applied the log.
	Index uint64
}

// Frame encodes w.
func (w Welcome) Frame() peer.Frame {
	return peer.Frame{Kind: KindWelcome, A: w.Mailbox, B: w.AppliedSeq, Payload: wire.AppendUint(nil, w.Index)}
}

// AsWelcome decodes a frame of KindWelcome.
func AsWelcome(f peer.Frame) Welcome {
	rest := wire.Cursor{Rest: f.Payload}
	return Welcome{Mailbox: f.A, AppliedSeq: f.B, Index: rest.Uint()}
}

// Busy comes before Welcome, from a leader that has entries to apply or commit first.
// The gateway goes on holding its requests.
type Busy struct{}

// Frame encodes a Busy.
func (Busy) Frame() peer.Frame { return peer.Frame{Kind: KindBusy} }

// Rejected comes instead of Welcome to a node that is no member.
type Rejected struct{}

// Frame encodes a Rejected.
func (Rejected) Frame() peer.Frame { return peer.Frame{Kind: KindRejected} }

// Delivery is the outputs of one entry for the gateway's mailbox.
type Delivery struct {
	Index uint64
	// AppliedSeq is the number of the mailbox's last request.
	AppliedSeq uint64
	Outputs    []byte
}

// Frame encodes d.
func (d Delivery) Frame() peer.Frame {
	return peer.Frame{Kind: KindDelivery, A: d.Index, B: d.AppliedSeq, Payload: d.Outputs}
}

// AsDelivery decodes a frame of KindDelivery.
func AsDelivery(f peer.Frame) Delivery {
	return Delivery{Index: f.A, AppliedSeq: f.B, Outputs: f.Payload}
}

// ReadDone answers a Read.
type ReadDone struct {
	Session uint64
	Outputs []byte
}

// Frame encodes r.
func (r ReadDone) Frame() peer.Frame {
	return peer.Frame{Kind: KindReadDone, A: r.Session, Payload: r.Outputs}
}

// AsReadDone decodes a frame of KindReadDone.
func AsReadDone(f peer.Frame) ReadDone { return ReadDone{Session: f.A, Outputs: f.Payload} }

// Ping asks for a Pong. The first one follows the outputs that the gateway had missed.
type Ping struct {
	// Round is 0 unless reads wait for the answer.
	Round uint64
	// Applied is how far the leader has applied the log, or 0 if it does not say.
	Applied uint64
}

// Frame encodes p.
func (p Ping) Frame() peer.Frame { return peer.Frame{Kind: KindPing, A: p.Round, B: p.Applied} }

// AsPing decodes a frame of KindPing.
func AsPing(f peer.Frame) Ping { return Ping{Round: f.A, Applied: f.B} }

// Question is one gateway's broadcast to all.
type Question struct {
	ID      uint64
	Content []byte
}

// Frame encodes q.
func (q Question) Frame() peer.Frame {
	return peer.Frame{Kind: KindQuestion, A: q.ID, Payload: q.Content}
}

// AsQuestion decodes a frame of KindQuestion.
func AsQuestion(f peer.Frame) Question { return Question{ID: f.A, Content: f.Payload} }
