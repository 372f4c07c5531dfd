package membership

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
	"baton/fsm"
)

const (
	// complainEvery is how often a node that waits for others says so.
	complainEvery = 5 * time.Second
	// meetTimeout bounds a round of questions.
	meetTimeout = time.Second
)

// Open returns the Book of a directory, or an error if the node must not start
// on that directory with these flags. It asks no other node.
func Open(flags Flags, s *store.Store) (*Book, error) {
	b := newBook(flags, s)
	now, err := situate(flags, s)
	if err != nil {
		return nil, err
	}
	if d := decide(now); d.action == stop {
		return nil, errors.New(d.reason)
	}
	own := b.own
	switch {
	case now.dir.ClusterID == "" || own.PeerAddr == flags.Self.Addr:
		return b, nil
	case own.ID != "":
		own.PeerAddr, own.Moves = flags.Self.Addr, own.Moves+1
	default:
		// It was restored, recovered, or written by the first release. The log of any
		// earlier directory of this member ends before this one's.
		end := s.Log.End()
		own = store.Record{ID: flags.Self.ID, Incarnation: now.dir.Incarnation, Term: end.Term, Index: end.Index, PeerAddr: flags.Self.Addr}
	}
	return b, b.enter(own, b.roster, func(*store.Identity) {})
}

// situate reads what the directory says.
func situate(flags Flags, s *store.Store) (situation, error) {
	now := situation{flags: flags, dir: s.Identity()}
	if len(flags.others()) == 0 || !now.dir.MayVote && !now.dir.Doubt || hasKnownOthers(now.dir) {
		return now, nil
	}
	members, err := consensus.StoredMembers(s)
	now.alone = len(members) == 1
	return now, err
}

func hasKnownOthers(dir store.Identity) bool {
	return len(dir.Roster) > 1 || len(dir.Founders) > 0 && (len(dir.Founders) > 1 || !isFounder(dir, dir.Founders))
}

// Enter returns once the directory belongs to a cluster, and Raft may start on it.
func (s *Seat) Enter() error {
	now, err := situate(s.flags, s.store)
	if err != nil {
		return err
	}
	began := time.Now()
	for complainAt, rest := began.Add(time.Second), time.Duration(0); ; rest = s.timing.Retry {
		now.claimant, now.listened = s.book.claimantWithin(s.timing.ClaimLasts), time.Since(began) >= s.timing.Claim
		d := decide(now)
		var again waitError
		if err := s.act(d); err == nil {
			return s.bootstrap()
		} else if !errors.As(err, &again) {
			return err
		}
		if time.Now().After(complainAt) {
			s.log.Warn(string(again))
			complainAt = time.Now().Add(complainEvery)
		}
		if !wait.Sleep(s.ctx, rest) {
			return s.ctx.Err()
		}
		if d.action == askAgain || s.flags.Join == "" || now.dir.Healing != nil {
			now.met, now.silent = s.meet(d.ask, d.claim)
			now.askedForSelf = slices.ContainsFunc(d.ask, func(a peer.Address) bool { return a.ID == s.flags.Self.ID })
		}
	}
}

// waitError is a reason to try again.
type waitError string

func (e waitError) Error() string { return string(e) }

func (s *Seat) act(d decision) error {
	switch d.action {
	case askAgain:
		return waitError(d.reason)
	case stop:
		return errors.New(d.reason)
	case found:
		return s.adopt(d.cluster, 0, s.record(1, 1)) // the first entry names the founders
	case rebuild:
		s.log.Warn("this node's directory is empty: it will catch up before it votes", "cluster", d.cluster.ClusterID)
		return s.adopt(d.cluster, d.term, d.record)
	case join:
		return s.join(d.ask[rand.IntN(len(d.ask))])
	}
	return nil
}

// record describes this directory as the member from a point in the log on.
func (s *Seat) record(term, index uint64) store.Record {
	return store.Record{ID: s.flags.Self.ID, Incarnation: s.store.Identity().Incarnation, Term: term, Index: index, PeerAddr: s.flags.Self.Addr}
}

func (s *Seat) join(through peer.Address) error {
	var welcome Introduction
	self := Joiner{ID: s.flags.Self.ID, Addr: s.flags.Self.Addr, Incarnation: s.store.Identity().Incarnation, EntryFormat: fsm.EntryFormat}
	err := s.network.Ask(s.ctx, through, peer.Meet, meetJoin, self, &welcome)
	if refusal := peer.Refusal(""); errors.As(err, &refusal) && strings.HasPrefix(string(refusal), cannotJoin) {
		return err
	}
	if err != nil {
		return waitError(fmt.Sprintf("waiting to join through %s: %v", through.Addr, err))
	}
	known, own := roster(welcome.Identity.Roster), s.record(welcome.Term, welcome.LastIndex)
	if admitted, _ := known.find(own.ID); sameProcess(admitted, own) {
		return s.adopt(welcome.Identity, welcome.Term, admitted)
	}
	// The leader, or the node that passed the request on, is of the first release.
	return s.adopt(welcome.Identity, welcome.Term, known.succeeding(own))
}

// adopt makes the directory part of a cluster, without a vote. Storing the term
// first keeps a deposed leader from counting this node.
func (s *Seat) adopt(cluster store.Identity, term uint64, own store.Record) error {
	if err := s.store.Log.RaiseTerm(term); err != nil {
		return err
	}
	return s.book.enter(own, cluster.Roster, func(id *store.Identity) {
		id.ClusterID, id.Founders, id.Healing = cluster.ClusterID, cluster.Founders, nil
	})
}

// bootstrap gives a founder the first entry, which is the same on all of them.
func (s *Seat) bootstrap() error {
	identity := s.store.Identity()
	if identity.MayVote || identity.Doubt || !isFounder(identity, identity.Founders) {
		return nil
	}
	var members consensus.Members
	for _, f := range identity.Founders {
		members = append(members, consensus.Member{ID: f.ID, Addr: f.PeerAddr})
	}
	if err := consensus.Bootstrap(s.store, members); err != nil {
		return err
	}
	return s.store.UpdateIdentity(func(id *store.Identity) { id.MayVote = true })
}
