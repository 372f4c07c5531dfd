package cluster

import (
	"context"
	"encoding/json"
	"fmt"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/leader"
	"baton/cluster/internal/link"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
)

// leadership is the parts that a node has while it leads.
type leadership struct {
	term   *consensus.Term
	leader *leader.Leader
	// calls answers each kind of call.
	calls map[byte]func(request []byte) (any, error)
}

// lead serves one term.
func (n *Node) lead(term *consensus.Term) {
	l := &leadership{term: term, leader: leader.Start(leader.Options{
		Self: peer.Address{ID: n.config.ID, Addr: n.config.PeerAddr}, Term: term, Replica: n.replica, Absences: &n.absences,
		Crashed: term.Crashed(), Dead: term.Dead(), Format: term.FoundingFormat(),
		Shared: n.gateway.Shared, FirstSettings: n.config.FirstSettings, WallClock: n.config.WallClock, Timing: n.timing, Logger: n.log,
		Spin: n.config.Spin,
	})}
	defer l.leader.Stop()
	keeper := n.seat.Keep(term, l.leader)
	l.calls = map[byte]func([]byte) (any, error){
		link.CallBroadcast:     decoding(l.leader.Broadcast),
		link.CallHandOver:      decoding(l.leader.HandOver),
		link.CallAbortHandover: func([]byte) (any, error) { return nil, l.leader.AbortHandover() },
		link.CallStatus:        func([]byte) (any, error) { return n.status(l), nil },
		link.CallStats:         func([]byte) (any, error) { return n.Stats(false), nil },
		link.CallAdmit:         decoding(keeper.Admit),
		link.CallRemove:        decoding(keeper.Remove),
	}
	n.office.current.Set(l)
	defer n.office.current.Set(nil)
	term.Announce()
	<-term.Context().Done()
}

func decoding[Request, Answer any](answer func(Request) (Answer, error)) func([]byte) (any, error) {
	return func(encoded []byte) (any, error) {
		var request Request
		if err := json.Unmarshal(encoded, &request); err != nil {
			return nil, err
		}
		return answer(request)
	}
}

// office passes links and calls to the node's leadership, when it has one.
type office struct {
	ctx     context.Context
	current *wait.Value[*leadership]
	leading func() bool
	timing  timing.Values
}

// Attach links the node's own gateway.
func (o office) Attach(h link.Hello) (link.Local, error) {
	l := o.current.Get()
	if l == nil {
		return link.Local{}, link.ErrNotLeader
	}
	return l.leader.Attach(h)
}

// serveLink serves another node's gateway.
func (o office) serveLink(c *peer.Conn) {
	f, err := c.Receive()
	h, ok := link.AsHello(f)
	if err != nil || !ok || h.Node.ID != c.From {
		return
	}
	var l *leadership
	if link.WhileBusy(c, o.timing.Ping, func() { l = o.await(h.Term) }); l != nil {
		l.leader.Serve(c, h)
	}
}

// await returns the leadership of a term or a later one, or nil if this node does not
// lead. A gateway hears of a leader before that has applied its log and is ready.
func (o office) await(term uint64) *leadership {
	for {
		ctx, cancel := context.WithTimeout(o.ctx, o.timing.Watch)
		l, ready := o.current.Await(ctx, func(l *leadership) bool { return l != nil && l.term.Number() >= term })
		if cancel(); ready {
			return l
		}
		if o.ctx.Err() != nil || !o.leading() {
			return nil
		}
	}
}

// Answer answers a call.
func (o office) Answer(call byte, request []byte) (any, error) {
	l := o.current.Get()
	if l == nil {
		return nil, link.ErrNotLeader
	}
	if answer := l.calls[call]; answer != nil {
		return answer(request)
	}
	return nil, fmt.Errorf("unknown call %d: upgrade the older node", call)
}
