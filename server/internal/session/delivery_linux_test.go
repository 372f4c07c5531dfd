package session

import (
	"crypto/tls"
	"net"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"baton/fsm"
)

// overTCP runs a test with and without TLS.
func overTCP(t *testing.T, test func(r *rig, c *client)) {
	t.Parallel()
	var both sync.WaitGroup
	defer both.Wait()
	for _, kind := range []string{"plain", "tls"} {
		run := func(t *testing.T) {
			r := newRig(t, nil)
			server, own := tcpPair(t)
			raw := own.(*net.TCPConn)
			if kind == "tls" {
				lender := httptest.NewTLSServer(nil) // of a certificate
				lender.Close()
				server, own = tls.Server(server, lender.TLS), tls.Client(own, &tls.Config{InsecureSkipVerify: true})
			}
			c := r.serve(server, own)
			c.raw = raw
			for range 20 { // by then the client's kernel delays its acknowledgements
				c.send("PING")
				c.read("+PONG\r\n")
			}
			test(r, c)
		}
		both.Go(func() { t.Run(kind, run) })
	}
}

// vanish makes a socket deaf, as if its machine had lost power.
func vanish(t *testing.T, conn *net.TCPConn) {
	raw, err := conn.SyscallConn()
	must(t, err)
	dropAll := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
	must(t, raw.Control(func(fd uintptr) {
		err = unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &dropAll)
	}))
	must(t, err)
	must(t, conn.SetKeepAlive(false))
}

func (r *rig) tendFor(d time.Duration, c *client) {
	for deadline := time.Now().Add(d); time.Now().Before(deadline) && !c.isClosed(); time.Sleep(50 * time.Millisecond) {
		r.Tend()
	}
}

func TestAWorkerThatSendsNothingMoreHasReceived(t *testing.T) {
	overTCP(t, func(_ *rig, c *client) {
		c.pop(7)
		c.expect("received 7")
	})
}

func TestTheReceiptPrecedesTheNextRequest(t *testing.T) {
	overTCP(t, func(_ *rig, c *client) {
		c.pop(1)
		c.read(job)
		c.await(func() bool { return !c.conn.socket.Writing() }) // with TLS, the reply can be read before its Write returns
		c.send("RPOP q")
		c.expect("received 1", "submit")
		c.output(reply("$-1\r\n"), end(fsm.Done))
	})
}

func TestTheReceiptPrecedesEveryKindOfEnd(t *testing.T) {
	for name, leave := range map[string]func(*rig, *client){
		"hang-up":  func(_ *rig, c *client) { c.read(job); c.hangUp() },
		"reset":    func(_ *rig, c *client) { c.read(job); must(c.t, c.raw.SetLinger(0)); c.raw.Close() },
		"quit":     func(_ *rig, c *client) { c.send("QUIT") },
		"kill":     func(_ *rig, c *client) { c.conn.Abort() },
		"shutdown": func(r *rig, _ *client) { r.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			overTCP(t, func(r *rig, c *client) {
				c.pop(1)
				c.await(func() bool { return c.conn.socket.OutputBytes() == 0 })
				leave(r, c)
				c.expect("received 1", "close")
			})
		})
	}
}

func TestAClientThatOnlyStoppedSendingReceives(t *testing.T) {
	overTCP(t, func(_ *rig, c *client) {
		c.send("RPOP q")
		c.expect("submit")
		must(c.t, c.raw.CloseWrite())
		c.output(lent(1), reply(job), end(fsm.Done))
		c.read(job)
		c.expect("received 1", "close")
	})
}

func TestAClientThatLeftBeforeItsReplyHasNotReceived(t *testing.T) {
	overTCP(t, func(_ *rig, c *client) {
		c.send("RPOP q")
		c.expect("submit")
		c.hangUp()
		c.output(lent(1), reply(job), end(fsm.Done))
		c.expect("close")
	})
}

func TestANextCommandIsNoReceipt(t *testing.T) {
	overTCP(t, func(_ *rig, c *client) {
		c.send("RPOP q")
		c.expect("submit")
		vanish(c.t, c.raw)
		c.output(lent(1), reply(job), end(fsm.Done))
		c.pop(2)
		c.conn.Abort()
		c.expect("close")
	})
}

func TestAVanishedClientIsNoticed(t *testing.T) {
	for name, outputs := range map[string][]fsm.Output{"idle": nil, "with a reply on its way": {lent(1), reply(job), end(fsm.Done)}} {
		t.Run(name, func(t *testing.T) {
			overTCP(t, func(r *rig, c *client) {
				r.set("tcp-keepalive", "1")
				c.send("BRPOP q 0")
				c.expect("submit")
				c.output(end(fsm.Blocked))
				time.Sleep(4 * firstReceiptCheck) // until the client has its acknowledgement, and is silent
				vanish(c.t, c.raw)
				c.output(outputs...)
				r.tendFor(patience, c)
				c.expect("close")
			})
		})
	}
}

func TestALiveClientWithAFullWindowStaysAndReceivesLater(t *testing.T) {
	overTCP(t, func(r *rig, c *client) {
		r.set("tcp-keepalive", "1")
		large := "+" + strings.Repeat("x", 16<<20) + "\r\n"
		c.send("RPOP q\r\nRPOP q")
		c.expect("submit")
		c.output(lent(1), reply(job), lent(2), reply(large), end(fsm.Done))
		if r.tendFor(3*time.Second, c); len(c.calls) > 1 {
			c.t.Fatalf("a client that has not read was told %q and %q", <-c.calls, <-c.calls)
		}
		c.read(job + large)
		call := <-c.calls
		if call == "received 1" {
			call = <-c.calls
		}
		if call != "received 2" {
			c.t.Fatalf("the session was told %q", call)
		}
	})
}
