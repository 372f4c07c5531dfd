// Package gateway carries the requests of one process's connections to
// whichever node leads, and their outputs back.
//
// Invariant: a request runs at most once however often it is sent, and a client
// is refused only if its request surely did not run. This package knows nothing
// of Raft, the disk or the data, so it can run in a process that has none.
package gateway

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/link"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/fsm"
)

// Network reaches the nodes of the cluster.
type Network interface {
	Dial(ctx context.Context, to peer.Address, purpose peer.Purpose) (*peer.Conn, error)
	Release(*peer.Conn)
	Ask(ctx context.Context, to peer.Address, purpose peer.Purpose, kind byte, request, answer any) error
}

// Local is the leader in the gateway's own process, reached without a socket.
// Its methods return link.ErrNotLeader while there is none.
type Local interface {
	Attach(link.Hello) (link.Local, error)
	Answer(call byte, request []byte) (any, error)
}

// Group is what a member's Raft can tell its gateway, and wants to hear from it.
type Group interface {
	// Leading reports whether this member is the leader, though it may not serve yet.
	Leading() bool
	// Expect reports an index that the leader has applied.
	Expect(index uint64)
	// Suspect reports that the link to a leader has closed or cannot be made.
	Suspect(peer.Leader)
}

// Voter is the member of the cluster in whose name the gateway confirms reads.
type Voter interface {
	// VotingTerm returns the latest term that the member knows of, or 0 if it may not vote.
	VotingTerm() uint64
	// Welcomed reports an index that was committed after this process started.
	Welcomed(index uint64)
}

// Options configure a Gateway.
type Options struct {
	// Self names this run of the process.
	Self fsm.Node
	// Shared stands until a leader says otherwise.
	Shared *fsm.Shared
	// Leaders is the leader of the latest term that is known.
	Leaders wait.Watched[peer.Leader]
	Network Network
	// Local, Group and Voter are nil in a process that is no member.
	Local  Local
	Group  Group
	Voter  Voter
	Timing timing.Values
	Logger hclog.Logger
	// Fail is told why the process must stop.
	Fail func(error)
}

// Gateway carries the requests of a node's connections to whichever node leads.
//
// It numbers each request that goes through the log and keeps it until the
// mailbox shows it applied. Whenever it attaches to a leader it sends those
// again, and is sent the outputs that it has not seen. So a change of leader is
// only a delay.
type Gateway struct {
	ctx     context.Context
	leaders wait.Watched[peer.Leader]
	network Network
	local   Local
	group   Group
	voter   Voter
	timing  timing.Values
	logger  hclog.Logger
	fail    func(error)

	self     fsm.Node
	shared   atomic.Pointer[fsm.Shared]
	attached *wait.Value[peer.Leader] // zero while detached
	onShared atomic.Pointer[func(was, now *fsm.Shared)]
	cutOff   atomic.Bool // detached for longer than timing.Hold; set under mu
	// turns has a token for each call under way, for the kinds that clients can make in masses.
	turns  map[byte]chan struct{}
	answer atomic.Pointer[func(question []byte) []byte]

	mu         sync.Mutex
	send       func(peer.Frame) // nil while detached
	mailbox    uint64
	received   uint64 // the index of the last delivery
	lastSeq    uint64
	unanswered []sentRequest // the last one has lastSeq
	lastNumber uint64
	sessions   map[uint64]*Session
	waiting    []*Session // with a request that no leader has been sent
	held       []*Session // by the pause
	givingBack int
	receipts   receipts
	detachedAt time.Time
	busyAt     time.Time // when a leader last asked for patience
	stalls     int       // of this process, since detachedAt
	leaving    bool
}

type sentRequest struct {
	session *Session
	request []byte
}

// New returns a Gateway that works until ctx ends. Call Run.
func New(ctx context.Context, o Options) *Gateway {
	g := &Gateway{
		ctx: ctx, leaders: o.Leaders, network: o.Network, local: o.Local, group: o.Group, voter: o.Voter, timing: o.Timing, logger: o.Logger, fail: o.Fail,
		self: o.Self, attached: wait.NewValue[peer.Leader](), sessions: map[uint64]*Session{}, detachedAt: time.Now(),
		turns: map[byte]chan struct{}{link.CallBroadcast: make(chan struct{}, maxCalls), link.CallStatus: make(chan struct{}, maxCalls)},
	}
	g.shared.Store(o.Shared)
	g.startReceipts()
	return g
}

// Run keeps the gateway attached to the latest leader, until its context ends.
func (g *Gateway) Run() {
	var holds sync.WaitGroup
	holds.Go(g.watchHolds)
	g.followLeaders()
	holds.Wait()
}

// Leader is the leader to which the gateway is attached, or none.
func (g *Gateway) Leader() wait.Watched[peer.Leader] { return g.attached }

// Shared returns the pause and the settings, as of the last output received.
func (g *Gateway) Shared() *fsm.Shared { return g.shared.Load() }

// OnShared sets what is called after each change of Shared. It must not wait.
func (g *Gateway) OnShared(changed func(was, now *fsm.Shared)) { g.onShared.Store(&changed) }

// CutOff reports whether the gateway has been without a leader for longer than
// an election takes, or has never had one.
func (g *Gateway) CutOff() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.cutOff.Load() || g.mailbox == 0
}

// Stranded reports whether the gateway has been without a leader for longer than
// a command waits. It takes no lock.
func (g *Gateway) Stranded() bool { return g.cutOff.Load() }

// Attached reports whether the gateway has a leader, and Shared is up to date with it.
func (g *Gateway) Attached() bool { return g.attached.Get().IsKnown() }

// log numbers a request and sends it if there is a leader. mu is held.
func (g *Gateway) log(s *Session, request []byte) {
	g.logReceipts(true)
	g.number(s, request, false)
}

func (g *Gateway) number(s *Session, request []byte, rider bool) {
	g.lastSeq++
	g.unanswered = append(g.unanswered, sentRequest{s, request})
	if g.send != nil {
		g.send(link.Request{Seq: g.lastSeq, Received: g.received, Body: request, Rider: rider}.Frame())
	}
}

// forgetThrough drops the requests that the mailbox has applied. mu is held.
func (g *Gateway) forgetThrough(seq uint64) {
	if keep := g.lastSeq - seq; keep < uint64(len(g.unanswered)) {
		g.unanswered = slices.Delete(g.unanswered, 0, len(g.unanswered)-int(keep))
	}
}

// resume carries on with a new link, and reports whether it had anything to send again.
func (g *Gateway) resume(send func(peer.Frame), mailbox, appliedSeq uint64) (resent bool) {
	g.mu.Lock()
	var lost []*Session
	if mailbox != g.mailbox {
		lost = g.startMailbox(mailbox)
	}
	g.send = send
	g.cutOff.Store(false)
	g.forgetThrough(appliedSeq)
	resent = len(g.unanswered) > 0
	for i, r := range g.unanswered {
		send(link.Request{Seq: appliedSeq + 1 + uint64(i), Received: g.received, Body: r.request}.Frame())
	}
	for _, s := range g.sessions {
		if s.read != nil {
			s.sendRead()
			resent = true
		}
	}
	for _, s := range g.waiting {
		s.dispatch(s.unsent, s.unsentLogged)
		s.unsent = nil
	}
	g.waiting = nil
	g.mu.Unlock()
	abort(lost)
	return resent
}

// startMailbox moves to a new mailbox, and returns the sessions whose ids and
// outcomes went with the old one. mu is held.
func (g *Gateway) startMailbox(mailbox uint64) (lost []*Session) {
	if g.mailbox != 0 {
		g.logger.Warn("this node was away for too long, or fell too far behind; closing the connections from before")
	}
	for _, s := range g.sessions {
		if s.inMailbox {
			s.detach()
			lost = append(lost, s)
		}
	}
	g.mailbox, g.received, g.lastSeq, g.unanswered, g.receipts.pending = mailbox, 0, 0, nil, nil
	return lost
}

func abort(sessions []*Session) {
	for _, s := range sessions {
		s.client.Abort()
	}
}

// suspend notes that the link is gone. heardAt is its last sign of life.
func (g *Gateway) suspend(heardAt time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.send != nil {
		if heardAt.After(g.detachedAt) {
			g.stalls = 0
		}
		g.send, g.detachedAt = nil, heardAt
		g.attached.Set(peer.Leader{})
	}
}

// suspendInVain is suspend for a link that ended before it got anywhere, as each
// does on a path that drops large packets. The hold time runs on through such
// links, or the clients would wait for ever. Cutting them off clears the way, too.
func (g *Gateway) suspendInVain() {
	g.mu.Lock()
	since := g.detachedAt
	g.mu.Unlock()
	g.suspend(since)
	if g.endHolds(); g.Stranded() {
		g.logger.Warn("each link to the leader breaks before it has carried the waiting commands or replies; check the network's MTU")
	}
}

// watchHolds gives up on what has waited too long for a leader.
func (g *Gateway) watchHolds() {
	for {
		_, detached := g.attached.Await(g.ctx, peer.Leader.IsNone)
		asleepAt := time.Now()
		if !detached || !wait.Sleep(g.ctx, g.timing.Watch) {
			return
		}
		g.reviewHolds(time.Since(asleepAt))
	}
}

// reviewHolds takes the time since its last call. If that is long, this process
// has stood still, as it can on a crowded machine, and has had no chance to attach.
func (g *Gateway) reviewHolds(slept time.Duration) {
	if slept > 2*g.timing.Watch && g.excuseStall() || g.group != nil && g.group.Leading() {
		g.renewHolds()
	}
	g.endHolds()
}

// maxExcusedStalls keeps a process that stalls again and again from holding its clients for ever.
const maxExcusedStalls = 16

func (g *Gateway) excuseStall() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.stalls++
	return g.stalls <= maxExcusedStalls
}

func (g *Gateway) endHolds() {
	lost, refused := g.expireHolds()
	abort(lost)
	for _, s := range refused {
		s.client.Refuse()
	}
}

// renewHolds starts the hold time again: nothing shows that the leader is gone.
func (g *Gateway) renewHolds() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.busyAt = time.Now()
}

func (g *Gateway) expireHolds() (lost, refused []*Session) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.send != nil || time.Since(g.busyAt) < g.timing.Hold {
		return nil, nil
	}
	if !g.cutOff.Load() && time.Since(g.detachedAt) > g.timing.Hold {
		g.cutOff.Store(true)
		lost = g.cutSessions()
	}
	g.waiting = slices.DeleteFunc(g.waiting, func(s *Session) bool {
		if s.patient || time.Since(s.unsentAt) < g.timing.Hold {
			return false
		}
		s.unsent, refused = nil, append(refused, s)
		return true
	})
	return lost, refused
}

// cutSessions closes the sessions that were served before the leader was lost,
// so that their clients move to another node. mu is held.
func (g *Gateway) cutSessions() (lost []*Session) {
	if g.mailbox != 0 {
		g.logger.Error("no majority: closing client connections until a leader is back")
	}
	for _, s := range g.sessions {
		if !s.patient && (s.inMailbox || s.openedAt.Before(g.detachedAt) || s.held) {
			s.close(s.logged)
			lost = append(lost, s)
		}
	}
	// A request that no leader has applied should not run long after its client
	// was cut off. Its number must still be used up.
	for i, r := range g.unanswered {
		if !r.session.patient {
			g.unanswered[i].request = r.session.hangUp()
		}
	}
	return lost
}

// Leave tells the leader that this run of the node is over, once the elements
// that its departed clients never got are back.
func (g *Gateway) Leave() {
	if !g.Attached() {
		return
	}
	// The answer to an empty request comes after everything that the hang-ups raced with.
	g.giveBack(nil)
	wait.PollFor(g.ctx, g.timing.Leave, func() bool {
		g.mu.Lock()
		defer g.mu.Unlock()
		return g.givingBack == 0
	})
	g.mu.Lock()
	if g.givingBack > 0 && g.send != nil {
		g.logger.Warn("stopping before all that was popped for departed clients could be given back")
	}
	_, changed := g.attached.Watch()
	if g.leaving = true; g.send != nil {
		g.send(link.Goodbye{}.Frame())
	}
	g.mu.Unlock()
	select {
	case <-changed:
	case <-time.After(g.timing.Leave):
	}
}
