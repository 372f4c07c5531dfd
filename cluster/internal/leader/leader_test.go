package leader

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/link"
	"baton/cluster/internal/replica"
	"baton/cluster/internal/timing"
	"baton/cluster/peer"
	"baton/fsm"
	"baton/internal/wire"
)

// term is a log whose entries are committed at once, unless a test holds them up.
type term struct {
	number  uint64
	ctx     context.Context
	cancel  context.CancelFunc
	replica *replica.Replica
	// disk is held while entries are held up.
	disk chan struct{}
	// behind is how many entries the followers lack.
	behind   atomic.Uint64
	resigned atomic.Bool
	heir     atomic.Value
	// grown adds the voter n3.
	grown atomic.Bool
	// distance is the round trip to the followers.
	distance atomic.Int64
	proposed atomic.Int64
	// failing loses the next entry.
	failing atomic.Bool
}

func (t *term) Number() uint64           { return t.number }
func (t *term) Context() context.Context { return t.ctx }
func (t *term) End()                     { t.cancel() }
func (t *term) Leads() bool              { return t.ctx.Err() == nil }
func (t *term) LastIndex() uint64        { return t.replica.Index() }
func (t *term) Synced(string) uint64     { return t.LastIndex() - t.behind.Load() }
func (t *term) Voters() []string         { return t.Members().Voters() }

func (t *term) Members() consensus.Members {
	members := consensus.Members{{ID: "n0"}, {ID: "n1"}, {ID: "n2"}, {ID: "learner", Suffrage: consensus.Nonvoter}}
	if t.grown.Load() {
		members = append(members, consensus.Member{ID: "n3"})
	}
	return members
}

func (t *term) AwaitApplied(_ context.Context, member string, _ uint64) uint64 {
	return t.Synced(member)
}

func (t *term) SyncTime() time.Duration { return 250 * time.Microsecond }

func (t *term) Propose(entry []byte) func() error {
	t.proposed.Add(1)
	answeredAt := time.Now().Add(time.Duration(t.distance.Load()))
	return func() error {
		time.Sleep(time.Until(answeredAt))
		select {
		case t.disk <- struct{}{}:
			defer func() { <-t.disk }()
		case <-t.ctx.Done():
			return link.ErrNotLeader
		}
		if t.failing.Swap(false) {
			return link.ErrNotLeader
		}
		t.replica.Apply(t.LastIndex()+1, entry)
		return nil
	}
}

func (t *term) Transfer(target string) error {
	t.heir.Store(target)
	t.End()
	return nil
}

func (t *term) Resign(string) {
	t.resigned.Store(true)
	t.End()
}

// bench is node n0, which leads in one term after another.
type bench struct {
	*Leader
	t    *testing.T
	term *term

	absences Absences
}

func withLeader(t *testing.T, test func(*testing.T, *bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{t: t, term: &term{replica: replica.New(fsm.NewTable(), func(err error) { panic(err) })}}
		b.nextTerm("")
		test(t, b)
	})
}

func (b *bench) nextTerm(crashed string) {
	if b.Leader != nil {
		b.term.End()
		b.Stop()
		synctest.Wait()
	}
	state := b.term.replica
	b.term = &term{number: b.term.number + 1, replica: state, disk: make(chan struct{}, 1)}
	b.term.ctx, b.term.cancel = context.WithCancel(b.t.Context())
	shared := fsm.New(fsm.NewTable()).Shared()
	shared.Discovery.Named = "n0"
	b.Leader = Start(Options{
		Self: peer.Address{ID: "n0"}, Term: b.term, Replica: state, Absences: &b.absences, Crashed: crashed, Format: fsm.EntryFormat,
		Shared: func() *fsm.Shared { return shared }, WallClock: time.Now, Timing: timing.Default(), Logger: hclog.NewNullLogger(),
	})
}

// settle lets the leader finish what it is doing, which may include gathering.
func settle() {
	time.Sleep(2 * maxGather)
	synctest.Wait()
}

// node plays a gateway that has one client, and answers pings with its term.
type node struct {
	link.Local
	t    *testing.T
	id   string
	term atomic.Uint64

	mu      sync.Mutex
	mailbox uint64
	replies []string
}

func (b *bench) hello(id string) link.Hello {
	return link.Hello{Node: fsm.Node{ID: id, Run: 1, EntryFormat: fsm.EntryFormat}, Term: b.term.number}
}

func (b *bench) attach(id string) *node { return b.attachWith(b.hello(id)) }

func (b *bench) attachWith(h link.Hello) *node {
	b.t.Helper()
	local, err := b.Attach(h)
	if err != nil {
		b.t.Fatal(err)
	}
	n := &node{Local: local, t: b.t, id: h.Node.ID}
	n.term.Store(h.Term)
	b.t.Cleanup(local.FromLeader.Close)
	go func() {
		for frames := local.FromLeader.Take(nil, nil); len(frames) > 0; frames = local.FromLeader.Take(nil, nil) {
			for len(frames) > 0 {
				var f peer.Frame
				f, frames, _ = peer.CutFrame(frames)
				n.receive(f)
			}
		}
	}()
	settle()
	return n
}

func (n *node) receive(f peer.Frame) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch f.Kind {
	case link.KindWelcome:
		n.mailbox = link.AsWelcome(f).Mailbox
	case link.KindPing:
		n.ToLeader(link.Pong{Round: link.AsPing(f).Round, Term: n.term.Load()}.Frame())
	case link.KindDelivery, link.KindReadDone:
		for c := (wire.Cursor{Rest: f.Payload}); c.More(); {
			if o := fsm.NextOutput(&c); o.Kind == fsm.Reply {
				words := strings.Fields(string(o.Payload))
				n.replies = append(n.replies, words[len(words)-1])
			}
		}
	}
}

func request(command string) []byte {
	return fsm.AppendCommand(fsm.Request{Client: 1}.AppendTo(nil), bytes.Fields([]byte(command)))
}

func (n *node) write(seq uint64, command string) {
	n.ToLeader(link.Request{Seq: seq, Body: request(command)}.Frame())
	settle()
}

func (n *node) read(command string) {
	n.ToLeader(link.Read{Session: 1, Body: request(command)}.Frame())
	settle()
}

// expect checks the last word of each reply since it was last called.
func (n *node) expect(want ...string) {
	n.t.Helper()
	settle()
	n.mu.Lock()
	defer n.mu.Unlock()
	if !slices.Equal(n.replies, want) {
		n.t.Fatalf("%s got the replies %q, want %q", n.id, n.replies, want)
	}
	n.replies = nil
}

func TestRequestsThatArriveDuringACommitShareTheNextEntry(t *testing.T) {
	withLeader(t, func(t *testing.T, b *bench) {
		n1, n2 := b.attach("n1"), b.attach("n2")
		before := b.term.LastIndex()
		b.term.disk <- struct{}{}
		n1.write(1, "INCR n")
		n1.write(2, "INCR n")
		n2.write(1, "INCR n")
		n1.expect()
		<-b.term.disk
		n1.expect(":1", ":2")
		n2.expect(":3")
		if entries := b.term.LastIndex() - before; entries != 2 {
			t.Errorf("the requests took %d entries, want 2", entries)
		}
	})
}

func TestNextLeaderSendsMissedOutputsAndRunsNothingTwice(t *testing.T) {
	withLeader(t, func(_ *testing.T, b *bench) {
		n1 := b.attach("n1")
		n1.write(1, "INCR n")
		received := b.term.LastIndex()
		n1.write(2, "INCR n")

		b.nextTerm("")
		h := b.hello("n1")
		h.Mailbox, h.Received = n1.mailbox, received
		n1 = b.attachWith(h)
		n1.expect(":2")
		n1.write(2, "INCR n")
		n1.write(3, "INCR n")
		n1.expect(":3")
	})
}

func TestReadWaitsUntilAMajorityOfVotersConfirmsTheTerm(t *testing.T) {
	for name, theirs := range map[string]uint64{"the voter may not vote yet": 0, "the voter knows a later term": 2} {
		t.Run(name, func(t *testing.T) {
			withLeader(t, func(_ *testing.T, b *bench) {
				own, voter := b.attach("n0"), b.attach("n1")
				b.attach("learner")
				own.read("LLEN jobs")
				own.expect(":0")

				voter.term.Store(theirs)
				own.read("LLEN jobs")
				time.Sleep(time.Second)
				own.expect()
				b.attach("n2")
				time.Sleep(timing.Default().Retry)
				own.expect(":0")
			})
		})
	}
}

func TestReadDoesNotWaitForAVoterThatHasBeenRemoved(t *testing.T) {
	withLeader(t, func(_ *testing.T, b *bench) {
		b.term.grown.Store(true)
		own := b.attach("n0")
		b.attach("n1")
		own.read("LLEN jobs")
		own.expect()
		b.term.grown.Store(false)
		time.Sleep(timing.Default().Retry)
		own.expect(":0")
	})
}

func TestWaiterOfAnAbsentNodeIsPassedOverAndKeepsItsPlace(t *testing.T) {
	withLeader(t, func(_ *testing.T, b *bench) {
		pusher, first, second := b.attach("n0"), b.attach("n1"), b.attach("n2")
		first.write(1, "BLPOP jobs 0")
		second.write(1, "BLPOP jobs 0")
		first.Detach()
		pusher.write(1, "RPUSH jobs a")
		second.expect("a")

		second.write(2, "BLPOP jobs 0")
		first = b.attach("n1")
		pusher.write(2, "RPUSH jobs b")
		first.expect("b")
		second.expect()
	})
}

func TestNewLeaderHoldsWritesForAbsentNodesButNotForACrashedLeader(t *testing.T) {
	for crashed, waits := range map[string]bool{"": true, "n2": false} {
		withLeader(t, func(_ *testing.T, b *bench) {
			b.attach("n2").write(1, "BLPOP jobs 0")
			b.nextTerm(crashed)
			n1 := b.attach("n1")
			n1.write(1, "RPUSH jobs a")
			if waits {
				n1.expect()
				time.Sleep(timing.Default().AttachGrace + timing.Default().Watch)
			}
			n1.write(2, "LLEN jobs")
			n1.expect(":1", ":1")
		})
	}
}

func TestOnlyMembersOfThisTermThatReadItsFormatAttach(t *testing.T) {
	withLeader(t, func(t *testing.T, b *bench) {
		stranger, otherTerm, old := b.hello("n9"), b.hello("n1"), b.hello("n1")
		otherTerm.Term++
		old.Node.EntryFormat--
		for want, h := range map[string]link.Hello{"no longer a member": stranger, "does not lead": otherTerm, "entry format": old} {
			if _, err := b.Attach(h); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("attaching with %+v gives %v, want %q", h, err, want)
			}
		}
	})
}

func TestHandoverWaitsForItsTargetWhileWritesGoOn(t *testing.T) {
	withLeader(t, func(t *testing.T, b *bench) {
		n1 := b.attach("n1")
		b.term.behind.Store(1)
		if _, err := b.HandOver(link.Handover{Target: "n1", Timeout: time.Second}); err == nil {
			t.Fatal("the leadership went to a node that is behind")
		}
		done := make(chan error)
		go func() {
			_, err := b.HandOver(link.Handover{Timeout: time.Second})
			done <- err
		}()
		n1.write(1, "INCR n")
		n1.expect(":1")
		b.term.behind.Store(0)
		if err := <-done; err != nil || b.term.heir.Load() != "n1" {
			t.Errorf("the handover went to %v and gave %v, want n1, the only one that is linked", b.term.heir.Load(), err)
		}
	})
}

func TestLeaderResignsWhenMostVotersHaveNoLink(t *testing.T) {
	withLeader(t, func(t *testing.T, b *bench) {
		n1 := b.attach("n1")
		b.attach("learner")
		if time.Sleep(3 * timing.Default().LinkSilence); b.term.resigned.Load() {
			t.Fatal("the leader resigned although a majority is linked")
		}
		n1.Detach()
		if time.Sleep(2 * timing.Default().LinkSilence); !b.term.resigned.Load() {
			t.Fatal("the leader goes on without a majority")
		}
	})
}
