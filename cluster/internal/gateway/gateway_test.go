package gateway

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/internal/link"
	"baton/cluster/internal/timing"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/fsm"
	"baton/internal/wire"
)

// leaders plays one leader after another, by hand. It is the gateway's Local.
type leaders struct {
	t       *testing.T
	gateway *Gateway
	heard   *wait.Value[peer.Leader]

	mu      sync.Mutex
	hello   link.Hello
	out     *link.Outbox // nil while there is no leader
	arrived []string
}

func withGateway(t *testing.T, test func(*testing.T, *leaders)) {
	synctest.Test(t, func(t *testing.T) {
		l := &leaders{t: t, heard: wait.NewValue[peer.Leader]()}
		l.gateway = New(t.Context(), Options{
			Self: fsm.Node{ID: "n0"}, Shared: fsm.New(fsm.NewTable()).Shared(), Leaders: l.heard, Local: l,
			Timing: timing.Default(), Logger: hclog.NewNullLogger(), Fail: func(err error) { t.Error(err) },
		})
		go l.gateway.Run()
		test(t, l)
	})
}

func (l *leaders) Attach(h link.Hello) (link.Local, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.out == nil {
		return link.Local{}, link.ErrNotLeader
	}
	l.hello = h
	return link.Local{ToLeader: l.note, FromLeader: l.out, Detach: func() {}}, nil
}

func (l *leaders) Answer(byte, []byte) (any, error) { return nil, link.ErrNotLeader }

func (l *leaders) note(f peer.Frame) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch f.Kind {
	case link.KindRequest:
		r := link.AsRequest(f)
		l.arrived = append(l.arrived, fmt.Sprintf("%d:%s", r.Seq, describe(r.Body)))
	case link.KindRead:
		l.arrived = append(l.arrived, "read:"+string(link.AsRead(f).Body))
	}
}

// describe names the requests that the gateway makes itself. The tests' own are words.
func describe(request []byte) string {
	if request[0] >= ' ' {
		return string(request)
	}
	if fsm.RequestFlags(request[1]) == fsm.HangUp {
		return "hang-up"
	}
	return "give-back " + string(request[len(fsm.WithoutSteps(request)):])
}

// elect starts a leader whose mailbox for the gateway has applied requests up to appliedSeq.
func (l *leaders) elect(mailbox, appliedSeq uint64) {
	l.mu.Lock()
	l.out = link.NewOutbox()
	l.mu.Unlock()
	l.heard.Set(peer.Leader{Term: l.heard.Get().Term + 1, Address: peer.Address{ID: "n0"}})
	l.send(link.Welcome{Mailbox: mailbox, AppliedSeq: appliedSeq}.Frame())
	l.send(link.Ping{}.Frame())
}

func (l *leaders) crash() {
	l.mu.Lock()
	l.out.Close()
	l.out = nil
	l.mu.Unlock()
	synctest.Wait()
}

func (l *leaders) send(f peer.Frame) {
	l.out.Put(f)
	synctest.Wait()
}

func output(kind fsm.OutputKind, s *Session, payload string) []byte {
	return wire.AppendBytes(wire.AppendUint([]byte{byte(kind)}, s.Number), payload)
}

// expect checks what has reached the leaders since it was last called.
func (l *leaders) expect(want ...string) {
	l.t.Helper()
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.Equal(l.arrived, want) {
		l.t.Fatalf("the leader got %q, want %q", l.arrived, want)
	}
	l.arrived = nil
}

// client notes what its session is told.
type client struct {
	*Session
	t    *testing.T
	mu   sync.Mutex
	told []string
}

func (l *leaders) connect() *client {
	c := &client{t: l.t}
	c.Session = l.gateway.Open(c)
	return c
}

func (c *client) note(event string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.told = append(c.told, event)
}

func (c *client) Receive(o fsm.Output) { c.note(string(o.Payload)) }
func (c *client) Flush()               {}
func (c *client) Resume()              { c.note("resumed") }
func (c *client) Refuse()              { c.note("refused") }
func (c *client) Abort()               { c.note("aborted") }

func (c *client) expect(want ...string) {
	c.t.Helper()
	synctest.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	if !slices.Equal(c.told, want) {
		c.t.Fatalf("client %d was told %q, want %q", c.Number, c.told, want)
	}
}

func TestNewLeaderIsSentWhatItsMailboxLacksUnderTheSameNumbers(t *testing.T) {
	withGateway(t, func(t *testing.T, l *leaders) {
		l.elect(7, 0)
		answered, applied, lost, reading, late := l.connect(), l.connect(), l.connect(), l.connect(), l.connect()
		answered.Submit([]byte("a"), true)
		applied.Submit([]byte("b"), true)
		lost.Submit([]byte("c"), true)
		reading.Submit([]byte("d"), false)
		l.expect("1:a", "2:b", "3:c", "read:d")
		l.send(link.Delivery{Index: 40, AppliedSeq: 1, Outputs: output(fsm.Reply, answered.Session, "A")}.Frame())

		l.crash()
		late.Submit([]byte("e"), true)
		l.elect(7, 2)
		l.expect("3:c", "read:d", "4:e")
		if l.hello.Mailbox != 7 || l.hello.Received != 40 {
			t.Errorf("the gateway said %+v, but has mailbox 7 up to index 40", l.hello)
		}
		l.send(link.Delivery{Index: 41, AppliedSeq: 2, Outputs: output(fsm.Reply, applied.Session, "B")}.Frame())
		answered.expect("A")
		applied.expect("B")
		lost.expect()
	})
}

func TestAnsweredReadIsNotSentAgain(t *testing.T) {
	withGateway(t, func(_ *testing.T, l *leaders) {
		l.elect(7, 0)
		c := l.connect()
		c.Submit([]byte("a"), false)
		l.send(link.ReadDone{Session: c.Number, Outputs: output(fsm.Reply, c.Session, "A")}.Frame())
		l.crash()
		l.elect(7, 0)
		l.expect("read:a")
		c.expect("A")
	})
}

func TestOnlyARequestThatNoLeaderSawIsRefused(t *testing.T) {
	withGateway(t, func(t *testing.T, l *leaders) {
		l.elect(7, 0)
		sent := l.connect()
		sent.Submit([]byte("a"), true)
		l.expect("1:a")
		l.crash()
		time.Sleep(time.Millisecond)
		unsent := l.connect()
		unsent.Submit([]byte("b"), true)

		time.Sleep(timing.Default().Hold - 2*time.Millisecond)
		sent.expect()
		unsent.expect()
		time.Sleep(2 * timing.Default().Watch)
		sent.expect("aborted")
		unsent.expect("refused")
		if !l.gateway.CutOff() {
			t.Error("the gateway does not count as cut off")
		}

		// Neither may run long after its client was told otherwise.
		l.elect(7, 0)
		l.expect("1:hang-up", "2:hang-up")
	})
}

func TestLinksThatGetNowhereDoNotRenewTheHoldTime(t *testing.T) {
	withGateway(t, func(_ *testing.T, l *leaders) {
		l.elect(7, 0)
		c := l.connect()
		c.Submit([]byte("large"), true)
		for range 4 { // the first link is the one that the hold time runs from
			c.expect()
			l.expect("1:large")
			time.Sleep(timing.Default().LinkSilence)
			l.crash()
			l.elect(7, 0)
		}
		c.expect("aborted")
		l.expect("1:hang-up", "2:hang-up")
	})
}

func TestBusyLeaderKeepsRequestsHeld(t *testing.T) {
	withGateway(t, func(_ *testing.T, l *leaders) {
		c := l.connect()
		c.Submit([]byte("a"), true)
		l.out = link.NewOutbox()
		l.heard.Set(peer.Leader{Term: 1, Address: peer.Address{ID: "n0"}})
		for range 10 {
			l.send(link.Busy{}.Frame())
			time.Sleep(timing.Default().Hold / 2)
		}
		l.send(link.Welcome{Mailbox: 7}.Frame())
		l.expect("1:a")
		c.expect()
	})
}

func TestTimeThatTheProcessStandsStillDoesNotCountAsHoldTime(t *testing.T) {
	withGateway(t, func(_ *testing.T, l *leaders) {
		l.elect(7, 0)
		c := l.connect()
		c.Submit([]byte("a"), true)
		l.crash()
		hold := timing.Default().Hold
		time.Sleep(hold * 3 / 4)
		l.gateway.reviewHolds(hold / 2)
		time.Sleep(hold * 3 / 4)
		c.expect()
		time.Sleep(hold / 2)
		c.expect("aborted")
	})
}

func TestAProcessThatKeepsStallingStillLetsItsClientsGo(t *testing.T) {
	withGateway(t, func(_ *testing.T, l *leaders) {
		l.elect(7, 0)
		c := l.connect()
		c.Submit([]byte("a"), true)
		l.crash()
		hold := timing.Default().Hold
		for range maxExcusedStalls + 3 {
			time.Sleep(hold / 2)
			l.gateway.reviewHolds(hold / 2)
		}
		c.expect("aborted")
	})
}

func TestLinksThatGetNowhereDoNotExcuseMoreStalls(t *testing.T) {
	withGateway(t, func(_ *testing.T, l *leaders) {
		l.elect(7, 0)
		c := l.connect()
		c.Submit([]byte("large"), true)
		hold := timing.Default().Hold
		for range maxExcusedStalls + 4 {
			time.Sleep(hold / 2)
			l.crash()
			l.gateway.reviewHolds(hold / 2)
			l.elect(7, 0)
		}
		c.expect("aborted")
	})
}

func TestSessionsOfAClosedMailboxAreAbortedAndNotSentAgain(t *testing.T) {
	withGateway(t, func(_ *testing.T, l *leaders) {
		l.elect(7, 0)
		inFlight, idle := l.connect(), l.connect()
		inFlight.Submit([]byte("a"), true)
		l.expect("1:a")
		l.crash()
		l.elect(8, 0)
		idle.Submit([]byte("b"), true)
		l.expect("1:b")
		inFlight.expect("aborted")
		idle.expect()
	})
}

func TestElementsPoppedForDepartedClientsGoBackInTheirOrder(t *testing.T) {
	withGateway(t, func(_ *testing.T, l *leaders) {
		l.elect(7, 0)
		first, second := l.connect(), l.connect()
		for _, c := range []*client{first, second} {
			c.Submit([]byte("pop"), true)
			c.Close(true)
		}
		l.expect("1:pop", "2:hang-up", "3:pop", "4:hang-up")
		undos := append(output(fsm.Undo, first.Session, "\x00x"), output(fsm.Undo, second.Session, "\x00y")...)
		l.send(link.Delivery{Index: 40, AppliedSeq: 4, Outputs: undos}.Frame())
		l.expect("5:give-back y", "6:give-back x")

		// They have no client to give up, so they outlast any election.
		l.crash()
		time.Sleep(10 * timing.Default().Hold)
		l.elect(7, 4)
		l.expect("5:give-back y", "6:give-back x")
	})
}

func TestNewLeaderHearsOfHangUpsBeforeItServesWaiters(t *testing.T) {
	withGateway(t, func(t *testing.T, l *leaders) {
		l.elect(7, 0)
		waiter := l.connect()
		waiter.Submit([]byte("pop"), true)
		l.send(link.Delivery{Index: 40, AppliedSeq: 1}.Frame())
		l.crash()
		waiter.Close(true)
		l.elect(7, 1)
		if !slices.Equal(l.hello.Departed, []uint64{waiter.Number}) {
			t.Errorf("the gateway names %v as departed, want client %d", l.hello.Departed, waiter.Number)
		}
	})
}
