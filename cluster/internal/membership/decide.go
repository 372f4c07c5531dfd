package membership

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"baton/cluster/internal/consensus"
	"baton/cluster/peer"
	"baton/cluster/store"
)

// An empty directory is either a founder's first start or a member that has
// lost its disk, and the command line is the same for both. So the node asks the
// others. A cluster is founded only when every founder is there and empty: with
// fewer, a member that lost its disk and one that never started could found a
// second cluster behind the back of the one that has the data.

// Introduction is what a node tells one that is starting.
type Introduction struct {
	Identity store.Identity `json:"identity"`
	// Expects is the ids in its --peers.
	Expects   []string          `json:"expects"`
	Term      uint64            `json:"term"`
	LastIndex uint64            `json:"last_index"`
	Members   consensus.Members `json:"members"`
	// Claimant is a cluster other than its own that has lately dialled it as a member.
	Claimant string `json:"claimant,omitempty"`
}

// claim asks the members to take a new directory for one of them, and to refuse the one before.
type claim struct {
	ClusterID string       `json:"cluster_id"`
	Record    store.Record `json:"record"`
}

// situation is all that a starting node goes by.
type situation struct {
	flags Flags
	dir   store.Identity
	// alone says that the directory's cluster has never had another member, as far as it shows.
	alone bool

	// met and silent are the outcome of the last round of questions.
	met    []Introduction
	silent []string
	// askedForSelf says that the round has looked for a running node with this one's id.
	askedForSelf bool
	// claimant is a cluster that has lately dialled this node as its member, and
	// listened whether one has had the time to.
	claimant string
	listened bool
}

type action int

const (
	// askAgain asks the nodes in ask, with the claim if there is one. reason says what is lacking.
	askAgain action = iota
	// stop ends the start, for reason.
	stop
	// resume carries on with the directory as it is.
	resume
	// found makes the directory a founder of cluster.
	found
	// rebuild enters cluster in term, as the directory of record, and without a vote.
	rebuild
	// join asks the leader for a place, through the nodes in ask.
	join
)

type decision struct {
	action  action
	reason  string
	ask     []peer.Address
	claim   *claim
	cluster store.Identity
	term    uint64
	record  store.Record
}

func waitFor(ask []peer.Address, format string, args ...any) decision {
	return decision{action: askAgain, ask: ask, reason: fmt.Sprintf(format, args...)}
}

func stopFor(format string, args ...any) decision {
	return decision{action: stop, reason: fmt.Sprintf(format, args...)}
}

// decide says what a starting node does next.
func decide(s situation) decision {
	switch {
	case s.dir.Retired != "":
		return stopFor("%s", s.dir.Retired)
	case s.dir.ClusterID != "":
		return s.decideWithData()
	case s.dir.Healing == nil && s.flags.Join != "":
		return decision{action: join, ask: s.contacts()}
	}
	members := slices.DeleteFunc(slices.Clone(s.met), func(i Introduction) bool {
		healing := s.dir.Healing
		return i.Identity.ClusterID == "" || healing != nil && healing.ClusterID != "" && i.Identity.ClusterID != healing.ClusterID
	})
	switch {
	case len(members) > 0:
		return s.decideToEnter(members)
	case s.dir.Healing != nil && len(s.met) > 0 && len(s.silent) == 0:
		return stopFor("this node's data was damaged, and no other node has the data to rebuild it. Its files are kept in %s in the data directory. "+
			"Bring back a node that has the data, or restore a backup", s.dir.Healing.Aside)
	case s.dir.Healing != nil:
		return waitFor(s.contacts(), "this node's data was damaged, and it is waiting for its cluster to rebuild it; no answer from: %s. "+
			"Give it the others' addresses with --peers or --join. If a majority is lost for good, see baton recover, or restore a backup", s.missing())
	}
	return s.decideToFound()
}

func (s situation) contacts() []peer.Address {
	contacts := s.flags.others()
	if s.dir.Healing != nil {
		for _, m := range s.dir.Healing.Members {
			if m.ID != s.flags.Self.ID {
				contacts = append(contacts, peer.Address{ID: m.ID, Addr: m.PeerAddr})
			}
		}
	}
	return contacts
}

func (s situation) missing() string { return cmp.Or(strings.Join(s.silent, ", "), "(none)") }

// metAll goes by ids, not by the number of answers: a round may also have reached
// this node itself, one outside --peers, or one node at two addresses.
func (s situation) metAll(nodes []peer.Address) bool {
	return !slices.ContainsFunc(nodes, func(a peer.Address) bool { return !includes(s.met, a.ID) })
}

func includes(met []Introduction, id string) bool {
	return slices.ContainsFunc(met, func(i Introduction) bool { return i.Identity.NodeID == id })
}

// decideWithData keeps a cluster of one from serving under flags that promise more.
func (s situation) decideWithData() decision {
	others := s.flags.others()
	switch {
	case !s.alone || len(others) == 0:
		return decision{action: resume}
	case s.flags.Join != "":
		return stopFor("this node's directory holds a cluster of one, so it cannot --join another. To keep its data, start it without --join " +
			"and let the others join it. To drop its data, move the directory aside")
	case len(s.dir.Founders) > 0:
		return stopFor("this node's directory holds a cluster of one, but --peers names other nodes. To keep its data, start it without --peers " +
			"until the others, with empty directories and this --peers, have joined it. To drop its data, move the directory aside")
	}
	// It was restored or recovered. Like a founder it needs all of --peers: the same may have been done to another.
	for _, i := range s.met {
		if id := i.Identity; id.ClusterID != s.dir.ClusterID && (id.ClusterID != "" || id.Healing != nil) {
			return waitFor(others, "this node was restored or recovered, but node %s in --peers belongs to another cluster: "+
				"stop that node, move its directory aside and start it again. Restore on one node only", id.NodeID)
		}
	}
	if !s.metAll(others) {
		return waitFor(others, "waiting for %s: a restored or recovered cluster forms once all of --peers have started, the others with "+
			"empty directories. To serve before that, start this node without --peers", s.missing())
	}
	return decision{action: resume}
}

func (s situation) decideToFound() decision {
	others := s.flags.others()
	switch {
	case len(others) == 0 && s.claimant != "":
		return stopFor("this node's directory is empty, but cluster %.32q counts it as a member: start it with --join and the address of another node, "+
			"or with the cluster's --peers", s.claimant)
	case s.claimant != "":
		return s.waitForClaimant(s.claimant, s.flags.Self.ID)
	case !s.metAll(others):
		return waitFor(others, "waiting for %s: a new cluster forms once all of --peers have started. "+
			"If the cluster exists and those nodes have been replaced, use --join", s.missing())
	}
	incarnations := map[string]string{s.dir.NodeID: s.dir.Incarnation}
	for _, i := range s.met {
		if i.Identity.Healing != nil {
			return waitFor(others, "node %s was in a cluster, whose data it has lost to damage. Bring back a node that has the data, or restore a backup. "+
				"To found a new, empty cluster, move that node's directory aside", i.Identity.NodeID)
		}
		if i.Claimant != "" {
			return s.waitForClaimant(i.Claimant, i.Identity.NodeID)
		}
		if !slices.Equal(i.Expects, s.flags.ids()) {
			return waitFor(others, "node %s has the founders %v, not %v: give all nodes the same --peers", i.Identity.NodeID, i.Expects, s.flags.ids())
		}
		incarnations[i.Identity.NodeID] = i.Identity.Incarnation
	}
	if !s.listened {
		return waitFor(others, "listening for a cluster that counts this node as a member")
	}
	var founders []store.Founder
	for _, id := range s.flags.ids() {
		founders = append(founders, store.Founder{ID: id, PeerAddr: s.flags.addrOf(id), Incarnation: incarnations[id]})
	}
	return decision{action: found, cluster: store.Identity{ClusterID: clusterID(founders), Founders: founders}}
}

// waitForClaimant is for founders whose --peers may lack the members that have the data.
func (s situation) waitForClaimant(cluster, node string) decision {
	return waitFor(s.flags.others(), "cluster %.32q counts node %s as a member, so this node founds no other. Start it with all of that cluster's "+
		"members in --peers. If a majority has lost its data, stop all nodes and see baton recover. "+
		"To found a new, empty cluster, stop that cluster's nodes", cluster, node)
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

func isFounder(dir store.Identity, founders []store.Founder) bool {
	return slices.ContainsFunc(founders, func(f store.Founder) bool { return f.ID == dir.NodeID && f.Incarnation == dir.Incarnation })
}

// decideToEnter is for an empty directory that has met members of a cluster.
func (s situation) decideToEnter(members []Introduction) decision {
	var known roster
	for _, i := range members {
		if a, b := members[0].Identity, i.Identity; a.ClusterID != b.ClusterID {
			return waitFor(s.contacts(), "nodes %s and %s belong to different clusters (%s and %s): check --peers, and their --dir",
				a.NodeID, b.NodeID, a.ClusterID, b.ClusterID)
		}
		known = known.with(i.Identity.Roster...)
	}
	latest := slices.MaxFunc(members, func(a, b Introduction) int {
		return cmp.Or(cmp.Compare(a.Term, b.Term), cmp.Compare(a.LastIndex, b.LastIndex))
	})
	self, cluster := s.flags.Self, latest.Identity
	cluster.Roster = known
	record, recorded := known.find(self.ID)
	if isFounder(s.dir, cluster.Founders) {
		if recorded && record.Incarnation != s.dir.Incarnation {
			return stopFor("%s", dismissal(fate(store.Record{Incarnation: s.dir.Incarnation}, record)))
		}
		return decision{action: found, cluster: cluster}
	}
	// This node's own id is asked for too, to find a member that is still running.
	ask := append(s.contacts(), known.addresses()...)
	for _, m := range latest.Members {
		ask = append(ask, peer.Address{ID: m.ID, Addr: s.flags.relocate(cluster.Founders, peer.Address{ID: m.ID, Addr: m.Addr})})
	}
	member, isMember := latest.Members.Find(self.ID)
	isMember = isMember && (!recorded || !record.Removed())
	moved := member.Addr != self.Addr && member.Addr != s.flags.addrOf(self.ID) && record.PeerAddr != self.Addr
	switch {
	case len(latest.Members) == 0:
		return waitFor(ask, "waiting for node %s to start", cluster.NodeID)
	case includes(members, self.ID):
		return stopFor("the id %q belongs to a running member: choose another --id", self.ID)
	case !isMember && s.dir.Healing != nil:
		return stopFor("%s", dismissal("it was removed"))
	case !isMember || moved:
		return decision{action: join, ask: answering(ask, members)}
	}
	if record.Incarnation != s.dir.Incarnation || record.PeerAddr != self.Addr {
		record = known.succeeding(store.Record{ID: self.ID, Incarnation: s.dir.Incarnation, Term: latest.Term, Index: latest.LastIndex + 1, PeerAddr: self.Addr})
	}
	return s.decideToRebuild(decision{ask: ask, cluster: cluster, term: latest.Term, record: record}, members, latest.Members.Voters())
}

// answering returns the addresses of the nodes that were met, or all if it has none of those.
func answering(all []peer.Address, met []Introduction) []peer.Address {
	up := slices.DeleteFunc(slices.Clone(all), func(a peer.Address) bool { return !includes(met, a.ID) })
	if len(up) == 0 {
		return all
	}
	return up
}

// decideToRebuild completes the decision of a member that has lost its directory.
//
// The old directory may have voted in any majority. More witnesses than the
// voters outside one know every term that it can have voted in. Once they have
// stored the claim, they refuse that directory, should it still exist.
func (s situation) decideToRebuild(d decision, members []Introduction, voters []string) decision {
	witnesses, convinced := map[string]bool{}, map[string]bool{}
	for _, i := range members {
		id, theirs := i.Identity, roster(i.Identity.Roster)
		current, _ := roster(d.cluster.Roster).find(id.NodeID)
		cardless := len(theirs) == 0
		if !slices.Contains(voters, id.NodeID) || !id.MayVote && i.Term == 0 || !cardless && current.Incarnation != id.Incarnation {
			continue
		}
		witnesses[id.NodeID] = true
		if cardless || slices.Contains(theirs, d.record) {
			convinced[id.NodeID] = true
		}
	}
	needed := len(voters) - consensus.Majority(len(voters)) + 1
	d.reason = fmt.Sprintf("this node's directory is empty, and it needs more of the cluster to rebuild it safely; missing: %s. "+
		"If a majority is lost for good, see baton recover", s.missing())
	switch {
	case !s.askedForSelf:
	case len(convinced) >= needed:
		d.action = rebuild
	case len(witnesses) >= needed:
		d.claim = &claim{ClusterID: d.cluster.ClusterID, Record: d.record}
	}
	return d
}
