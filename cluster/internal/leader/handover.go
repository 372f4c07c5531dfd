package leader

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/link"
	"baton/cluster/internal/wait"
)

// drainTimeout is how long writes stand still for a target that had caught up
// and then fell behind. Then they go on, and the handover tries again.
func (l *Leader) drainTimeout() time.Duration { return l.timing.Election * 2 / 5 }

var errAborted = errors.New("it was aborted")

// handover is the leader's one handover in progress.
type handover struct {
	mu     sync.Mutex
	cancel context.CancelCauseFunc
}

func (h *handover) begin(parent context.Context) (context.Context, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.cancel != nil {
		return nil, errors.New("another one is in progress")
	}
	var ctx context.Context
	ctx, h.cancel = context.WithCancelCause(parent)
	return ctx, nil
}

func (h *handover) end() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.cancel(nil)
	h.cancel = nil
}

func (h *handover) abort() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.cancel == nil {
		return errors.New("No failover in progress.") //nolint:staticcheck,revive // Valkey's words
	}
	h.cancel(errAborted)
	return nil
}

// AbortHandover ends a handover that is still waiting for its target.
func (l *Leader) AbortHandover() error { return l.handover.abort() }

// Alone reports whether no other node is attached, or about to be.
func (l *Leader) Alone() bool { return len(l.roll.Load().ofMembers) < 2 && l.proposer.isAdmitting() }

// HandOver waits, with writes going on, for a target that is close behind. Only
// then does it stop proposing, let the target take the last entry, and transfer.
// What arrives meanwhile is sent to the new leader by its gateway. The pause is
// the proposer's own, so it cannot disturb an operator's CLIENT PAUSE.
func (l *Leader) HandOver(request link.Handover) (string, error) {
	candidates, err := l.candidates(request.Target)
	if err != nil {
		return "", err
	}
	ctx, err := l.handover.begin(l.ctx)
	if err != nil {
		return "", err
	}
	defer l.handover.end()
	timedOut := fmt.Errorf("no target (of %s) was reachable and caught up within %v", strings.Join(candidates, ", "), request.Timeout)
	ctx, cancel := context.WithTimeoutCause(ctx, request.Timeout, timedOut)
	defer cancel()
	for {
		target := l.awaitCandidate(ctx, candidates)
		if target == "" {
			break
		}
		if err = l.transfer(ctx, target); err == nil {
			l.log.Info("handed the leadership over", "to", target)
			return target, nil
		}
		l.log.Debug("a handover attempt failed", "to", target, "error", err)
		if !wait.Sleep(ctx, l.drainTimeout()) {
			if l.ctx.Err() != nil {
				return target, nil // the target was only slow to stand; the caller sees who won
			}
			break
		}
	}
	if l.ctx.Err() != nil {
		return "", errors.New("the leadership was lost meanwhile")
	}
	return "", context.Cause(ctx)
}

func (l *Leader) candidates(target string) ([]string, error) {
	self := l.self
	others := slices.DeleteFunc(slices.Clone(l.term.Voters()), func(id string) bool { return id == self })
	switch {
	case target == self:
		return nil, fmt.Errorf("node %s already leads", self)
	case target != "" && !slices.Contains(others, target):
		return nil, fmt.Errorf("node %s is not a voting member", target)
	case target != "":
		return []string{target}, nil
	case len(others) == 0:
		return nil, errors.New("there is no other voting member")
	}
	return others, nil
}

// awaitCandidate returns the first candidate that proves to be alive and has
// applied the log as it is now, or "" if ctx ends first.
func (l *Leader) awaitCandidate(ctx context.Context, candidates []string) string {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	fit := make(chan string, len(candidates))
	for _, id := range candidates {
		go func() {
			if l.awaitCaughtUp(ctx, id) && l.awaitPong(ctx, id) {
				fit <- id
			}
		}()
	}
	select {
	case id := <-fit:
		return id
	case <-ctx.Done():
		return ""
	}
}

func (l *Leader) awaitCaughtUp(ctx context.Context, id string) bool {
	last, applied := l.term.LastIndex(), l.replica.Index()
	return wait.Poll(ctx, func() bool { return l.term.Synced(id) >= last }) && l.term.AwaitApplied(ctx, id, applied) >= applied
}

// awaitPong waits for a sign of life from a node that may vote.
func (l *Leader) awaitPong(ctx context.Context, id string) bool {
	var pinged *conn
	var pongs uint64
	return wait.Poll(ctx, func() bool {
		k := l.linkOf(id)
		if k != nil && k != pinged {
			pinged, pongs = k, k.pongs.Load()
			k.send(link.Ping{}.Frame())
		}
		return k != nil && k.pongs.Load() > pongs && k.mayVote.Load()
	})
}

func (l *Leader) transfer(ctx context.Context, target string) error {
	select {
	case l.proposer.turn <- struct{}{}:
		defer func() { <-l.proposer.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if !l.proposer.window.drain(ctx) {
		return ctx.Err()
	}
	ctx, cancel := context.WithTimeout(ctx, l.drainTimeout())
	defer cancel()
	if !l.awaitCaughtUp(ctx, target) {
		return errors.New("the target fell behind")
	}
	err := l.term.Transfer(target)
	if !l.term.Leads() {
		l.term.End()
		return nil
	}
	return err
}

// yieldIfUnreachable gives the leadership up when most voters have had no working
// link for a while. Raft dials its followers, so it is content with a leader that
// cannot be dialled, but such a leader serves neither their clients nor any read.
func (l *Leader) yieldIfUnreachable() {
	for reachedAt := time.Now(); wait.Sleep(l.ctx, l.timing.Ping); {
		if l.reachedByMajority() {
			reachedAt = time.Now()
		} else if time.Since(reachedAt) > l.timing.LinkSilence {
			l.term.Resign("most nodes cannot keep a connection to this one")
		}
	}
}

// reachedByMajority counts links that are still attaching too: a slow disk is no
// reason to yield. It does not count one that has carried nothing since.
func (l *Leader) reachedByMajority() bool {
	voters, linked := l.term.Voters(), 0
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, id := range voters {
		if k := l.links[id]; id == l.self || k != nil && (k.mailbox == 0 || k.pongs.Load() > 0) {
			linked++
		}
	}
	return linked >= consensus.Majority(len(voters))
}
