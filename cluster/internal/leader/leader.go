// Package leader is one term of leadership: the links from the gateways, group
// commit, reads and the handover.
//
// Invariant: an output leaves only when its entry has been applied, and a read
// is answered only after a majority has confirmed the term since the read
// arrived. Nothing here is worth keeping when the term ends: what was committed
// is in the mailboxes, and the gateways send the rest again.
package leader

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/link"
	"baton/cluster/internal/replica"
	"baton/cluster/internal/timing"
	"baton/cluster/peer"
	"baton/fsm"
)

// Term is the log during one term in which this node leads, and has applied all that earlier ones committed.
type Term interface {
	Number() uint64
	// Context ends with the term, and End ends it.
	Context() context.Context
	End()
	// Leads asks Raft, which knows a moment before Context ends.
	Leads() bool
	// Propose appends an entry after those of earlier calls. await returns once it
	// has been applied here. After an error it may yet be.
	Propose(entry []byte) (await func() error)
	// SyncTime is how long this node's disk takes for an entry.
	SyncTime() time.Duration
	LastIndex() uint64
	// Synced returns the index up to which a member, this one too, has the log on its disk.
	Synced(member string) uint64
	Members() consensus.Members
	// Voters is cheap, and its result must not be changed.
	Voters() []string
	// AwaitApplied waits until a member has applied the log up to index, and returns how far it has come.
	AwaitApplied(ctx context.Context, member string, index uint64) uint64
	// Transfer asks a voter that has the whole log to take over, and waits for it to do so.
	Transfer(target string) error
	// Resign gives the leadership up, to whichever node the others elect.
	Resign(reason string)
}

// Options configure a Leader.
type Options struct {
	Self    peer.Address
	Term    Term
	Replica *replica.Replica
	// Absences outlives the term.
	Absences *Absences
	// Crashed is the previous leader, unless that handed over. Its clients are gone, and must not be served.
	Crashed string
	// Dead says that its process is known to be gone, not just out of reach.
	Dead bool
	// Format is the least entry format to write.
	Format uint64
	// Shared returns the settings that this node's gateway has been sent.
	Shared func() *fsm.Shared
	// FirstSettings are for a cluster that has never applied an entry.
	FirstSettings map[string]string
	// WallClock is the source of stamps.
	WallClock func() time.Time
	Timing    timing.Values
	Logger    hclog.Logger
	// Spin, if set, is switched on while a round waits for many requests.
	Spin func(on bool)
}

// common is what all parts of a Leader work with.
type common struct {
	self    string
	term    Term
	ctx     context.Context // ends with the leadership
	replica *replica.Replica
	clock   *clock
	roll    *atomic.Pointer[roll]
	timing  timing.Values
}

// Leader serves the gateways for one term.
type Leader struct {
	common
	dead      string // a node that is not worth waiting for
	shared    func() *fsm.Shared
	log       hclog.Logger
	startedAt time.Time
	tenure    replica.Tenure

	proposer  *proposer
	reader    *reader
	questions questions
	handover  handover

	mu    sync.Mutex
	links map[string]*conn // by node
	// away is the mailboxes without a link.
	away map[uint64]*absence

	// bound is the links by mailbox. It is used only in the replica's calls, which come one at a time.
	bound map[uint64]*conn
	// closedSeen is the count of closed mailboxes when bound was last checked against them.
	closedSeen uint64
}

type absence struct {
	node   string
	since  time.Time
	parked bool
}

// Start takes over the mailboxes. The Leader serves until its term ends, and must then be stopped.
func Start(o Options) *Leader {
	l := &Leader{
		common: common{
			self: o.Self.ID, term: o.Term, ctx: o.Term.Context(), replica: o.Replica, clock: &clock{wall: o.WallClock}, timing: o.Timing,
			roll: &atomic.Pointer[roll]{},
		},
		shared: o.Shared, log: o.Logger,
		links: map[string]*conn{}, away: map[uint64]*absence{}, bound: map[uint64]*conn{},
	}
	l.listLinks()
	if o.Dead {
		l.dead = o.Crashed
	}
	l.proposer = newProposer(l.common)
	l.proposer.gather.spin = o.Spin
	l.proposer.format.Store(o.Format)
	l.tenure = l.replica.Listen(l.applied, func(machine *fsm.Machine) {
		l.takeOver(machine, o.Crashed, o.Absences)
		l.giveFirstSettings(machine, o.FirstSettings)
	})
	l.reader = newReader(l.common, l.tenure)
	go l.proposer.run(l.countAwaited())
	go l.proposer.window.run()
	go l.reader.run()
	go l.yieldIfUnreachable()
	go l.watchLinks()
	return l
}

func (l *Leader) takeOver(machine *fsm.Machine, crashed string, absences *Absences) {
	l.startedAt = time.Now()
	l.proposer.format.Store(max(l.Format(), machine.Format()))
	l.clock.startAt(machine.NowUs())
	l.proposer.dueMs.Store(machine.NextDueMs())
	for _, box := range machine.Mailboxes() {
		away := min(absences.of(box), l.timing.Mailbox-l.timing.AttachGrace)
		l.away[box.ID] = &absence{node: box.Node.ID, since: time.Now().Add(-away), parked: box.Parked}
		if box.Node.ID == crashed && crashed != l.self {
			l.park(box.ID)
		}
	}
}

// countAwaited returns how many mailboxes keep writes waiting until they attach.
func (l *Leader) countAwaited() (mailboxes int64) {
	for _, a := range l.away {
		if !a.parked {
			mailboxes++
		}
	}
	return mailboxes
}

// Stop follows the end of the term. It does not wait for anything that the disk can hold up.
func (l *Leader) Stop() {
	l.replica.StopListening()
	for _, k := range l.allLinks() {
		k.close()
	}
}

// applied hands out the outputs of an entry.
func (l *Leader) applied(machine *fsm.Machine, deliveries []fsm.Delivery) {
	l.proposer.dueMs.Store(machine.NextDueMs())
	l.proposer.gather.answering(countAnswered(deliveries))
	for _, d := range deliveries {
		if k := l.bound[d.Mailbox]; k != nil {
			k.deliver(d)
		}
	}
	if machine.MailboxesClosed() == l.closedSeen {
		return
	}
	l.closedSeen = machine.MailboxesClosed()
	for id, k := range l.bound {
		if !machine.HasMailbox(id) {
			delete(l.bound, id)
			k.close()
		}
	}
}

// park must be called with mu held, or before the leader is published.
func (l *Leader) park(mailbox uint64) {
	l.away[mailbox].parked = true
	l.proposer.control(func(e *fsm.Entry) { e.Park(mailbox) })
}

// watchLinks pings idle links and deals with the mailboxes of nodes that are away.
func (l *Leader) watchLinks() {
	tick := time.NewTicker(l.timing.Watch)
	defer tick.Stop()
	for ticks := 0; ; ticks++ {
		l.sweep()
		if ticks%int(l.timing.Ping/l.timing.Watch) == 0 {
			for _, k := range l.allLinks() {
				k.out.PutNow(link.Ping{Applied: l.replica.Index()}.Frame())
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
func (l *Leader) sweep() {
	l.mu.Lock()
	defer l.mu.Unlock()
	settled := true
	for id, a := range l.away {
		switch away := time.Since(a.since); {
		case l.links[a.node] != nil: // its Attach is on the way, and must be the last word
			settled = false
		case away > l.timing.Mailbox:
			delete(l.away, id)
			l.proposer.control(func(e *fsm.Entry) { e.Close(id) })
		case a.parked:
		case away > l.timing.AttachGrace:
			l.park(id)
		default:
			settled = false
		}
	}
	l.advanceFormat()
	if settled {
		l.proposer.admit()
	}
	l.nameNode()
}

// nameNode sends Sentinel clients to the leader if their node is gone. A node
// that only lost an election is given the time to attach. mu is held.
func (l *Leader) nameNode() {
	self, known := l.self, l.shared().Discovery
	if own := l.links[self]; own == nil || own.mailbox == 0 || l.links[known.Named] != nil {
		return
	}
	if len(l.away) == 0 && known.Named == "" || l.dead != "" && known.Named == l.dead || time.Since(l.startedAt) > l.timing.AttachGrace {
		l.proposer.control(func(e *fsm.Entry) { e.Name(self) })
	}
}
