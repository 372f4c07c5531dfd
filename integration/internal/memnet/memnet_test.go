package memnet_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"baton/integration/internal/memnet"
	"baton/integration/proxy"
)

// pair is a connection that a program on the host "a" has dialled to one on "b".
type pair struct {
	*testing.T
	rules    *proxy.Network
	a, b     *memnet.Stack
	addr     string
	atA, atB net.Conn
}

func withPair(t *testing.T, dialler string, test func(pair)) {
	synctest.Test(t, func(t *testing.T) {
		p := pair{T: t, rules: proxy.NewNetwork()}
		network := memnet.New(t.Context(), p.rules, time.Millisecond, 1)
		p.a, p.b, p.addr = network.Stack(dialler), network.Stack("b"), netip.AddrPortFrom(network.Assign("b"), 1).String()
		listener, err := p.b.Listen(p.addr)
		p.wantError(err, nil)
		p.atA, err = p.a.Dial(t.Context(), p.addr)
		p.wantError(err, nil)
		p.atB, err = listener.Accept()
		p.wantError(err, nil)
		test(p)
	})
}

func (p pair) wantError(got, want error) {
	p.Helper()
	if !errors.Is(got, want) {
		p.Fatalf("got the error %v, want %v", got, want)
	}
}

func (p pair) write(c net.Conn, text string, want error) {
	p.Helper()
	_, err := io.WriteString(c, text)
	p.wantError(err, want)
}

// read checks all that arrives within a second, and what ends it.
func (p pair) read(c net.Conn, want string, end error) {
	p.Helper()
	p.wantError(c.SetReadDeadline(time.Now().Add(time.Second)), nil)
	got, err := io.ReadAll(c)
	if p.wantError(err, end); string(got) != want {
		p.Fatalf("read %q, want %q", got, want)
	}
}

func (p pair) dial(want error) {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.Context(), time.Second)
	defer cancel()
	_, err := p.a.Dial(ctx, p.addr)
	p.wantError(err, want)
}

func TestAKilledProgramsConnectionsEndAndItsPortRefuses(t *testing.T) {
	withPair(t, "a", func(p pair) {
		p.write(p.atB, "last ", nil)
		p.write(p.atB, "words", nil)
		p.b.Kill()
		p.read(p.atA, "last words", nil)
		p.write(p.atA, "unheard", nil)
		p.write(p.atA, "again", syscall.EPIPE)
		p.dial(syscall.ECONNREFUSED)
	})
}

func TestClosingWithUnreadInputResets(t *testing.T) {
	withPair(t, "a", func(p pair) {
		p.write(p.atA, "unread", nil)
		time.Sleep(time.Second)
		p.b.Kill()
		p.read(p.atA, "", syscall.ECONNRESET)
	})
}

func TestNothingCrossesACutUntilItHeals(t *testing.T) {
	withPair(t, "a", func(p pair) {
		p.rules.Cut("b", "a")
		p.write(p.atB, "late", nil)
		p.b.Kill()
		p.read(p.atA, "", os.ErrDeadlineExceeded)
		p.dial(context.DeadlineExceeded)
		time.AfterFunc(time.Second/2, p.rules.Heal)
		p.read(p.atA, "late", nil)
	})
}

func TestAFirewallResetsAndRefuses(t *testing.T) {
	withPair(t, "a", func(p pair) {
		p.write(p.atA, "dropped", nil)
		p.rules.Refuse("a", "b")
		p.read(p.atB, "", syscall.ECONNRESET)
		p.read(p.atA, "", syscall.ECONNRESET)
		p.dial(syscall.ECONNREFUSED)
	})
}

func TestALargeWriteHoldsUpWhatFollowsOnANarrowLink(t *testing.T) {
	withPair(t, "a", func(p pair) {
		p.rules.Narrow("a", "b", 5)
		for word := range strings.FieldsSeq("small enormous tiny") {
			p.write(p.atA, word, nil)
		}
		p.read(p.atB, "small", os.ErrDeadlineExceeded)
		p.rules.Heal()
		p.read(p.atB, "enormoustiny", os.ErrDeadlineExceeded)
	})
}

func TestAFrozenProgramIsSilentButItsPortIsOpen(t *testing.T) {
	withPair(t, "a", func(p pair) {
		p.b.Freeze()
		p.write(p.atB, "held", nil)
		p.read(p.atA, "", os.ErrDeadlineExceeded)
		p.dial(nil)
		p.b.Thaw()
		p.read(p.atA, "held", os.ErrDeadlineExceeded)
		p.b.Freeze()
		p.write(p.atB, "never sent", nil)
		p.b.Kill()
		p.read(p.atA, "", nil)
	})
}

func TestAWriteToAClientThatHasLeftFailsAtOnce(t *testing.T) {
	withPair(t, "", func(p pair) {
		p.wantError(p.atA.Close(), nil)
		p.write(p.atB, "job", syscall.EPIPE)
	})
}
