package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"baton/cluster/internal/link"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/fsm"
)

// maxCalls of one kind are under way at once, since each takes a connection to the leader.
const maxCalls = 3

// ErrNoLeader means that there was no leader to ask for as long as a command waits.
var ErrNoLeader = errors.New("the cluster has no leader")

// OnQuestion sets how this node answers a Broadcast. Each call has a goroutine of its own.
func (g *Gateway) OnQuestion(answer func(question []byte) []byte) { g.answer.Store(&answer) }

// Broadcast asks every attached node, this one too, through the leader, and
// returns the answers by node. A node answers only after it has received every
// output that the caller has, so an empty question is a barrier.
func (g *Gateway) Broadcast(question []byte) (map[string][]byte, error) {
	var answers map[string][]byte
	err := g.Call(g.ctx, link.CallBroadcast, question, &answers)
	return answers, err
}

// Call makes a call of the leader, and makes it again if the leader changes under it.
func (g *Gateway) Call(ctx context.Context, kind byte, request, answer any) error {
	patience, cancel := context.WithTimeout(ctx, g.timing.Hold)
	defer cancel()
	for {
		target, attached := g.attached.Await(patience, peer.Leader.IsKnown)
		if !attached {
			return ErrNoLeader
		}
		err := g.callInTurn(ctx, target, kind, request, answer)
		var refusal peer.Refusal
		if err == nil || errors.As(err, &refusal) && string(refusal) != link.ErrNotLeader.Error() {
			return err
		}
		if !wait.Sleep(patience, g.timing.Retry) {
			return ErrNoLeader
		}
	}
}

func (g *Gateway) callInTurn(ctx context.Context, target peer.Leader, kind byte, request, answer any) error {
	if turns := g.turns[kind]; turns != nil {
		turns <- struct{}{}
		defer func() { <-turns }()
		if g.attached.Get() != target {
			return link.ErrNotLeader
		}
	}
	return g.CallOne(ctx, target, kind, request, answer)
}

// CallOne makes a call of one leader. That leader's errors come back as a peer.Refusal.
func (g *Gateway) CallOne(ctx context.Context, target peer.Leader, kind byte, request, answer any) error {
	if answer == nil {
		answer = new(any)
	}
	if g.local == nil || target.ID != g.self.ID {
		return g.network.Ask(ctx, target.Address, g.purpose(peer.Call, peer.GatewayCall), kind, request, answer)
	}
	encoded, err := json.Marshal(request)
	if err != nil {
		return err
	}
	result, err := g.local.Answer(kind, encoded)
	if err != nil {
		return peer.Refusal(err.Error())
	}
	if encoded, err = json.Marshal(result); err != nil {
		return err
	}
	return json.Unmarshal(encoded, answer)
}

// purpose picks by whether the process is a member.
func (g *Gateway) purpose(ofMember, ofGateway peer.Purpose) peer.Purpose {
	if fsm.IsGateway(g.self.ID) {
		return ofGateway
	}
	return ofMember
}

// HandOver moves the leadership to the node with the given id, or to any if that
// is empty, and returns once the new leader serves. After an error the old one still does.
func (g *Gateway) HandOver(target string, timeout time.Duration) error {
	if !g.AwaitLeader() {
		return ErrNoLeader
	}
	old := g.Leader().Get()
	var chosen string
	if err := g.CallOne(g.ctx, old, link.CallHandOver, link.Handover{Target: target, Timeout: timeout}, &chosen); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(g.ctx, g.timing.Hold)
	defer cancel()
	now, served := g.Leader().Await(ctx, func(l peer.Leader) bool { return l.Term > old.Term })
	switch {
	case !served:
		return fmt.Errorf("node %s stepped down, but no new leader serves yet", old.ID)
	case now.ID == old.ID || target != "" && now.ID != target:
		return fmt.Errorf("node %s won the election instead of node %s", now.ID, chosen)
	}
	return nil
}
