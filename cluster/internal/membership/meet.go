package membership

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"baton/cluster/internal/link"
	"baton/cluster/peer"
)

// The calls that need no cluster id.
const (
	meetIntroduce = 1 + iota
	meetJoin
	meetDialBack
)

// Meeting returns the handler of peer.Meet. It passes requests to join on to the leader.
func (s *Seat) Meeting(leader Caller) func(*peer.Conn) {
	return peer.Answering(func(kind byte, request []byte) (any, error) {
		switch kind {
		case meetIntroduce:
			return s.answerIntroduce(request)
		case meetJoin:
			var welcome Introduction
			err := leader.Call(s.ctx, link.CallAdmit, json.RawMessage(request), &welcome)
			return welcome, err
		case meetDialBack:
			return s.answerDialBack(request)
		}
		return nil, errors.New("unknown request: upgrade the older node")
	})
}

func (s *Seat) introduce() Introduction {
	return Introduction{
		Identity: s.store.Identity(), Expects: s.flags.ids(), Term: s.store.Log.Term(), LastIndex: s.group.LastIndex(), Members: s.group.Members(),
		Claimant: s.book.claimantWithin(s.timing.ClaimLasts),
	}
}

// answerIntroduce reads the term only after a claim has shut the earlier directory out.
func (s *Seat) answerIntroduce(request []byte) (Introduction, error) {
	var c *claim
	if err := json.Unmarshal(request, &c); err != nil {
		return Introduction{}, err
	}
	if c != nil && c.ClusterID != "" && c.ClusterID == s.book.ClusterID() && c.Record.ID != s.flags.Self.ID {
		s.book.note(c.Record)
		s.network.Recheck()
		if err := s.book.save(); err != nil {
			return Introduction{}, err
		}
	}
	return s.introduce(), nil
}

// meet asks nodes to introduce themselves, and describes those that did not.
func (s *Seat) meet(nodes []peer.Address, c *claim) (met []Introduction, silent []string) {
	var mu sync.Mutex
	s.each(s.ctx, nodes, func(ctx context.Context, node peer.Address) {
		var i Introduction
		err := s.network.Ask(ctx, node, peer.Meet, meetIntroduce, c, &i)
		mu.Lock()
		defer mu.Unlock()
		if err == nil {
			met = append(met, i)
		} else if node.ID != s.flags.Self.ID {
			silent = append(silent, fmt.Sprintf("%s (%v)", cmp.Or(node.ID, node.Addr), err))
		}
	})
	slices.Sort(silent)
	return met, silent
}

// each calls ask for all nodes at once, and gives them meetTimeout.
func (s *Seat) each(ctx context.Context, nodes []peer.Address, ask func(context.Context, peer.Address)) {
	ctx, cancel := context.WithTimeout(ctx, meetTimeout)
	defer cancel()
	var asking sync.WaitGroup
	for i, node := range nodes {
		if !slices.Contains(nodes[:i], node) {
			asking.Go(func() { ask(ctx, node) })
		}
	}
	asking.Wait()
}

// greet dials a node and hangs up, which exchanges cards.
func (s *Seat) greet(ctx context.Context, node peer.Address) error {
	c, err := s.network.Dial(ctx, node, peer.Meet)
	if err == nil {
		s.network.Release(c)
	}
	return err
}

// answerDialBack dials the member with a given id, and returns what went wrong, if anything.
func (s *Seat) answerDialBack(request []byte) (failure string, err error) {
	var id string
	if err := json.Unmarshal(request, &id); err != nil {
		return "", err
	}
	known, _ := s.book.standing()
	if r, _ := known.find(id); !r.Removed() {
		ctx, cancel := context.WithTimeout(s.ctx, meetTimeout/2)
		defer cancel()
		if err := s.greet(ctx, peer.Address{ID: id, Addr: r.PeerAddr}); err != nil {
			return err.Error(), nil
		}
	}
	return "", nil
}
