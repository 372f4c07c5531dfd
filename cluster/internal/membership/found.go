package membership

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/link"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
)

// An empty directory is either a founder's first start or a member that has
// lost its disk, and the command line is the same for both. So the node asks the
// others. A cluster is founded only when every founder is there and empty: with
// fewer, a member that lost its disk and one that never started could found a
// second cluster behind the back of the one that has the data.

// The calls that need no cluster id.
const (
	meetIntroduce = 1 + iota
	meetJoin
)

// complainEvery is how often a node that waits for others says so.
const complainEvery = 5 * time.Second

// Introduction is what a node tells one that has an empty directory.
type Introduction struct {
	Identity store.Identity `json:"identity"`
	// Expects is the ids in its --peers.
	Expects   []string          `json:"expects"`
	Term      uint64            `json:"term"`
	LastIndex uint64            `json:"last_index"`
	Members   consensus.Members `json:"members"`
}

func (s *Seat) introduce() Introduction {
	return Introduction{
		Identity: s.store.Identity(), Expects: s.founderIDs(), Term: s.store.Log.Term(), LastIndex: s.group.LastIndex(), Members: s.group.Members(),
	}
}

func (s *Seat) founderIDs() []string {
	var ids []string
	for _, f := range s.flags.Founders {
		ids = append(ids, f.ID)
	}
	slices.Sort(ids)
	return ids
}

// Meeting returns the handler of peer.Meet. It passes requests to join on to the leader.
func (s *Seat) Meeting(leader Caller) func(*peer.Conn) {
	return peer.Answering(func(kind byte, request []byte) (any, error) { return s.answerMeeting(leader, kind, request) })
}

func (s *Seat) answerMeeting(leader Caller, kind byte, request []byte) (any, error) {
	if kind == meetIntroduce {
		return s.introduce(), nil
	}
	var joiner peer.Address
	if err := json.Unmarshal(request, &joiner); kind != meetJoin || err != nil {
		return nil, errors.New("unknown request: upgrade the older node")
	}
	var welcome Introduction
	err := leader.Call(s.ctx, link.CallAdmit, joiner, &welcome)
	return welcome, err
}

// waitError is a reason to try again.
type waitError string

func (e waitError) Error() string { return string(e) }

// Enter returns once the directory belongs to a cluster.
func (s *Seat) Enter() error {
	attempt := s.meetFounders
	if s.flags.Join != "" {
		attempt = s.join
	}
	for complainAt := time.Now().Add(time.Second); s.store.Identity().ClusterID == ""; {
		var reason waitError
		if err := attempt(); err == nil {
			break
		} else if !errors.As(err, &reason) {
			return err
		}
		if time.Now().After(complainAt) {
			s.log.Warn(string(reason))
			complainAt = time.Now().Add(complainEvery)
		}
		if !wait.Sleep(s.ctx, s.timing.Retry) {
			return s.ctx.Err()
		}
	}
	return s.bootstrap()
}

func (s *Seat) join() error {
	var welcome Introduction
	err := s.network.Ask(s.ctx, peer.Address{Addr: s.flags.Join}, peer.Meet, meetJoin, s.flags.Self, &welcome)
	if refusal := peer.Refusal(""); errors.As(err, &refusal) && strings.HasPrefix(string(refusal), cannotJoin) {
		return err
	}
	if err != nil {
		return waitError(fmt.Sprintf("waiting to join through %s: %v", s.flags.Join, err))
	}
	return s.adopt(welcome.Identity, welcome.Term)
}

// adopt makes the directory part of an existing cluster, without a vote. Storing
// the term first keeps a deposed leader from counting this node.
func (s *Seat) adopt(cluster store.Identity, term uint64) error {
	if err := s.store.Log.RaiseTerm(term); err != nil {
		return err
	}
	return s.store.UpdateIdentity(func(id *store.Identity) { id.ClusterID, id.Founders = cluster.ClusterID, cluster.Founders })
}

// meet asks nodes to introduce themselves, and describes those that did not.
func (s *Seat) meet(peers []peer.Address) (met []Introduction, missing []string) {
	ctx, cancel := context.WithTimeout(s.ctx, time.Second)
	defer cancel()
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, p := range peers {
		if p.ID == s.flags.Self.ID {
			continue
		}
		asking.Go(func() {
			var i Introduction
			err := s.network.Ask(ctx, p, peer.Meet, meetIntroduce, nil, &i)
			mu.Lock()
			defer mu.Unlock()
			if err == nil {
				met = append(met, i)
			} else {
				missing = append(missing, fmt.Sprintf("%s (%v)", p.ID, err))
			}
		})
	}
	asking.Wait()
	return met, missing
}

// checkAlone keeps a node that has no other founders to ask from founding a second
// cluster after it has lost its directory. The cluster that has since grown
// around it keeps dialling it.
func (s *Seat) checkAlone() error {
	if wait.PollFor(s.ctx, s.timing.Claim, func() bool { return s.book.claimedBy.Load() != nil }) {
		return fmt.Errorf("this node's directory is empty, but cluster %.32q counts it as a member: start it with --join and the address of another node", *s.book.claimedBy.Load())
	}
	return s.ctx.Err()
}

func (s *Seat) meetFounders() error {
	if len(s.flags.Founders) == 1 {
		if err := s.checkAlone(); err != nil {
			return err
		}
	}
	met, missing := s.meet(s.flags.Founders)
	founded := slices.DeleteFunc(slices.Clone(met), func(i Introduction) bool { return i.Identity.ClusterID == "" })
	if len(founded) > 0 {
		return s.enterFounded(founded)
	}
	if len(missing) > 0 {
		return waitError("waiting for " + strings.Join(missing, ", ") + ": a new cluster forms once all of --peers have started. " +
			"If the cluster exists and those nodes have been replaced, use --join")
	}
	incarnations := map[string]string{s.flags.Self.ID: s.store.Identity().Incarnation}
	for _, i := range met {
		if !slices.Equal(i.Expects, s.founderIDs()) {
			return waitError(fmt.Sprintf("node %s has the founders %v, not %v: give all nodes the same --peers", i.Identity.NodeID, i.Expects, s.founderIDs()))
		}
		incarnations[i.Identity.NodeID] = i.Identity.Incarnation
	}
	var founders []store.Founder
	for _, f := range s.flags.Founders {
		founders = append(founders, store.Founder{ID: f.ID, PeerAddr: f.Addr, Incarnation: incarnations[f.ID]})
	}
	slices.SortFunc(founders, func(a, b store.Founder) int { return cmp.Compare(a.ID, b.ID) })
	return s.store.UpdateIdentity(func(id *store.Identity) { id.ClusterID, id.Founders = clusterID(founders), founders })
}

// clusterID is the same for every founder that saw the same directories.
func clusterID(founders []store.Founder) string {
	const idBytes = 8
	hash := sha256.New()
	for _, f := range founders {
		fmt.Fprintln(hash, f.ID, f.Incarnation)
	}
	return hex.EncodeToString(hash.Sum(nil)[:idBytes])
}

func (s *Seat) isFounder(founders []store.Founder) bool {
	self := s.store.Identity()
	return slices.ContainsFunc(founders, func(f store.Founder) bool { return f.ID == self.NodeID && f.Incarnation == self.Incarnation })
}

// enterFounded enters a cluster that other nodes are already in.
func (s *Seat) enterFounded(founded []Introduction) error {
	latest := slices.MaxFunc(founded, func(a, b Introduction) int {
		return cmp.Or(cmp.Compare(a.Term, b.Term), cmp.Compare(a.LastIndex, b.LastIndex))
	})
	if s.isFounder(latest.Identity.Founders) {
		return s.adopt(latest.Identity, 0)
	}
	if len(latest.Members) == 0 {
		return waitError("waiting for node " + latest.Identity.NodeID + " to start")
	}
	if _, member := latest.Members.Find(s.flags.Self.ID); !member {
		return fmt.Errorf("the nodes in --peers form cluster %s, in which %q is no member: start this node with --join", latest.Identity.ClusterID, s.flags.Self.ID)
	}
	// The old directory may have voted in any majority. Hearing from more than
	// the voters outside one shows every term that it can have voted in.
	var others []peer.Address
	for _, m := range latest.Members {
		if m.Votes() {
			others = append(others, peer.Address{ID: m.ID, Addr: s.book.relocate(latest.Identity.Founders, peer.Address{ID: m.ID, Addr: m.Addr})})
		}
	}
	met, missing := s.meet(others)
	term, witnesses := latest.Term, 0
	for _, i := range met {
		if i.Identity.ClusterID == latest.Identity.ClusterID && (i.Identity.MayVote || i.Term > 0) {
			term, witnesses = max(term, i.Term), witnesses+1
		}
	}
	if witnesses <= len(others)-consensus.Majority(len(others)) {
		return waitError(fmt.Sprintf("this node's directory is empty, and it needs more of the cluster to rebuild it safely; missing: %v. "+
			"If a majority is lost for good, see baton recover", missing))
	}
	s.log.Warn("this node's directory is empty: it will catch up before it votes", "cluster", latest.Identity.ClusterID)
	return s.adopt(latest.Identity, term)
}

// bootstrap gives a founder the first entry, which is the same on all of them.
func (s *Seat) bootstrap() error {
	identity := s.store.Identity()
	if identity.MayVote || !s.isFounder(identity.Founders) {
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
