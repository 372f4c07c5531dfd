package cluster

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/peer"
	"baton/fsm"
)

var errNotLeader = errors.New("the node does not lead")

// leader is one term of leadership. Nothing in it is worth keeping: what was
// committed is in the mailboxes, and the gateways send the rest again.
type leader struct {
	node      *Node
	raft      *raft.Raft
	term      uint64
	ctx       context.Context // ends with the leadership
	cancel    context.CancelFunc
	clock     clock
	startedAt time.Time

	proposer  *proposer
	reader    *reader
	questions questions
	handover  handover
	// changing is held during a change of members.
	changing sync.Mutex
	voters   atomic.Pointer[[]string]

	mu    sync.Mutex
	links map[string]*link // by node
	// away is the mailboxes without a link.
	away map[uint64]*absence

	// bound is the links by mailbox. The replica's lock guards it.
	bound map[uint64]*link
}

type absence struct {
	node   string
	since  time.Time
	parked bool
}

func newLeader(n *Node, r *raft.Raft, term uint64) *leader {
	l := &leader{
		node: n, raft: r, term: term,
		links: map[string]*link{}, away: map[uint64]*absence{}, bound: map[uint64]*link{},
	}
	l.ctx, l.cancel = context.WithCancel(n.ctx)
	l.proposer, l.reader = newProposer(l), newReader(l)
	return l
}

func (l *leader) run() {
	defer l.cancel()
	// Only after an entry of its own term has a leader applied all that is committed.
	if l.raft.Barrier(0).Error() != nil || !l.takeOver() {
		return
	}
	go l.proposer.run()
	go l.reader.run()
	go l.tendMembers()
	go l.yieldIfUnreachable()
	l.watchLinks()
}

func (l *leader) takeOver() bool {
	n := l.node
	l.refreshVoters()
	// After a crash the old leader's clients are gone, and must not be served.
	// After a handover they are all still there.
	at := n.handedOverAt.Load()
	crashed, previous := at == nil || time.Since(*at) > time.Second, n.heard.get().ID

	n.replica.mu.Lock()
	defer n.replica.mu.Unlock()
	if l.ctx.Err() != nil {
		return false
	}
	machine := n.replica.machine
	l.startedAt = time.Now()
	l.clock.startAt(machine.NowUs())
	l.proposer.dueMs.Store(machine.NextDueMs())
	for _, box := range machine.Mailboxes() {
		l.away[box.ID] = &absence{node: box.Node.ID, since: time.Now(), parked: box.Parked}
		if crashed && box.Node.ID == previous && previous != n.config.ID {
			l.park(box.ID)
		}
	}
	n.replica.leader = l
	n.leader.set(l)
	n.hearLeader(leaderInfo{l.term, peer.Address{ID: n.config.ID, Addr: n.config.PeerAddr}})
	return true
}

// stop follows the end of ctx. It does not wait for anything that the disk can hold up.
func (l *leader) stop() {
	n := l.node
	n.replica.mu.Lock()
	n.replica.leader = nil
	n.leader.set(nil)
	n.replica.mu.Unlock()
	for _, k := range l.allLinks() {
		k.close()
	}
}

func (l *leader) refreshVoters() {
	ids := voters(l.node.members())
	l.voters.Store(&ids)
}

// applied hands out the outputs of an entry. The replica's lock is held.
func (l *leader) applied(machine *fsm.Machine, deliveries []fsm.Delivery) {
	l.proposer.dueMs.Store(machine.NextDueMs())
	l.proposer.gather.answering()
	for _, d := range deliveries {
		if k := l.bound[d.Mailbox]; k != nil {
			k.deliver(d)
		}
	}
	for id, k := range l.bound {
		if !machine.HasMailbox(id) {
			delete(l.bound, id)
			k.close()
		}
	}
}

// park must be called with mu held, or before the leader is published.
func (l *leader) park(mailbox uint64) {
	l.away[mailbox].parked = true
	l.proposer.control(func(e *fsm.Entry) { e.Park(mailbox) })
}

// watchLinks pings idle links and deals with the mailboxes of nodes that are away.
func (l *leader) watchLinks() {
	tick := time.NewTicker(watchEvery)
	defer tick.Stop()
	for ticks := 0; ; ticks++ {
		l.sweep()
		if ticks%int(pingEvery/watchEvery) == 0 {
			for _, k := range l.allLinks() {
				k.out.putNow(peer.Frame{Kind: framePing})
			}
		}
		l.proposer.check()
		select {
		case <-tick.C:
		case <-l.ctx.Done():
			return
		}
	}
}

// sweep parks and closes the mailboxes that have been away for long enough.
// Writes are admitted once every waiter is either attached or parked.
func (l *leader) sweep() {
	l.mu.Lock()
	defer l.mu.Unlock()
	settled := true
	for id, a := range l.away {
		switch away := time.Since(a.since); {
		case l.links[a.node] != nil: // its Attach is on the way, and must be the last word
			settled = false
		case away > mailboxTimeout:
			delete(l.away, id)
			l.proposer.control(func(e *fsm.Entry) { e.Close(id) })
		case a.parked:
		case away > attachGrace:
			l.park(id)
		default:
			settled = false
		}
	}
	if settled {
		l.proposer.admit()
	}
	l.nameNode()
}

// nameNode sends Sentinel clients to the leader if their node is gone. A node
// that only lost an election is given the time to attach. mu is held.
func (l *leader) nameNode() {
	self, known := l.node.config.ID, l.node.gateway.Shared().Discovery
	if own := l.links[self]; own == nil || own.mailbox == 0 || l.links[known.Named] != nil {
		return
	}
	if len(l.away) == 0 && known.Named == "" || time.Since(l.startedAt) > attachGrace {
		l.proposer.control(func(e *fsm.Entry) { e.Name(self) })
	}
}
