package session

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster"
	"baton/fsm"
	"baton/fsm/acl"
	"baton/fsm/settings"
	"baton/internal/capacity"
	"baton/internal/wire"
	"baton/server/internal/observe"
)

const patience = 30 * time.Second

// rig is a Registry whose cluster is played by the test.
type rig struct {
	*Registry
	t      *testing.T
	shared atomic.Pointer[fsm.Shared]
	opened chan *fakeSession
}

func newRig(t *testing.T, locals map[string]Local) *rig {
	r, table := &rig{t: t, opened: make(chan *fakeSession, 1)}, fsm.NewTable()
	r.shared.Store(&fsm.Shared{Settings: settings.Defaults(), Users: acl.Defaults(), Format: fsm.EntryFormat})
	stats, numbers := observe.NewStats(table), uint64(0)
	routes, _ := NewRoutes(table, stats, locals) // the handlers of package commands are missing
	r.Registry = NewRegistry(Env{
		Gateway: r, Table: table, Routes: routes, Log: hclog.NewNullLogger(), Gate: capacity.NewGate(),
		Stats: stats, Slowlog: observe.NewSlowlog(r), Monitors: &observe.Monitors{}, Denials: &observe.Denials{},
		Open: func(client cluster.Client) (Session, uint64) {
			s := &fakeSession{conn: client.(*Conn), calls: make(chan string, 100)}
			r.opened <- s
			numbers++
			return s, numbers
		},
	})
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		r.LimitMemory(ctx)
	}()
	t.Cleanup(func() {
		stop()
		r.Close()
		<-stopped
	})
	return r
}

func (r *rig) Shared() *fsm.Shared                       { return r.shared.Load() }
func (*rig) Attached() bool                              { return true }
func (*rig) Stranded() bool                              { return false }
func (*rig) AwaitLeader() bool                           { return true }
func (*rig) Broadcast([]byte) (map[string][]byte, error) { return nil, nil }
func (*rig) GiveBack(...[]byte)                          {}

func (r *rig) set(name, value string) {
	r.t.Helper()
	shared, err := *r.Shared(), error(nil)
	shared.Settings, err = shared.Settings.With(name, value)
	must(r.t, err)
	r.shared.Store(&shared)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fakeSession tells the test of each call.
type fakeSession struct {
	conn  *Conn
	calls chan string
}

func (*fakeSession) ID() uint64             { return 1 }
func (*fakeSession) Hold() bool             { return false }
func (s *fakeSession) Submit([]byte, bool)  { s.calls <- "submit" }
func (s *fakeSession) Received(loan uint64) { s.calls <- fmt.Sprint("received ", loan) }
func (s *fakeSession) Close(bool)           { s.calls <- "close" }

// client is both ends of a connection as the test sees them: its socket and its session.
type client struct {
	net.Conn
	*fakeSession
	t   *testing.T
	in  *bufio.Reader
	raw *net.TCPConn // beneath TLS
}

func (r *rig) serve(server, own net.Conn) *client {
	r.Serve(server, false)
	r.t.Cleanup(func() { own.Close() })
	return &client{Conn: own, fakeSession: <-r.opened, t: r.t, in: bufio.NewReader(own)}
}

func (r *rig) pipe() *client { return r.serve(net.Pipe()) }

func tcpPair(t *testing.T) (server, own net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	own, err = net.Dial("tcp", listener.Addr().String())
	must(t, err)
	server, err = listener.Accept()
	must(t, err)
	return server, own
}

func (c *client) hangUp() { c.Conn.Close() }

func (c *client) send(lines string) {
	c.t.Helper()
	_, err := io.WriteString(c.Conn, lines+"\r\n")
	must(c.t, err)
}

func (c *client) read(want string) {
	c.t.Helper()
	must(c.t, c.SetReadDeadline(time.Now().Add(patience)))
	got := make([]byte, len(want))
	if _, err := io.ReadFull(c.in, got); err != nil || string(got) != want {
		c.t.Fatalf("read %.40q, %v; want %.40q", got, err, want)
	}
}

// expect checks the session's next calls.
func (c *client) expect(calls ...string) {
	c.t.Helper()
	for _, want := range calls {
		select {
		case got := <-c.calls:
			if got != want {
				c.t.Fatalf("the session was told %q, want %q", got, want)
			}
		case <-time.After(patience):
			c.t.Fatalf("the session was not told %q", want)
		}
	}
}

func (c *client) output(outputs ...fsm.Output) {
	for _, o := range outputs {
		c.conn.Receive(o)
	}
	c.conn.Flush()
}

// await waits for a condition on the connection's state.
func (c *client) await(condition func() bool) {
	c.conn.mu.Lock()
	defer c.conn.mu.Unlock()
	for !condition() {
		c.conn.Unlocked(func() { time.Sleep(time.Millisecond) })
	}
}

func (c *client) isClosed() bool {
	select {
	case <-c.conn.Done():
		return true
	default:
		return false
	}
}

func lent(loan uint64) fsm.Output {
	return fsm.Output{Kind: fsm.Lent, Payload: wire.AppendUint(nil, loan)}
}
func reply(text string) fsm.Output { return fsm.Output{Kind: fsm.Reply, Payload: []byte(text)} }
func end(status fsm.Status) fsm.Output {
	return fsm.Output{Kind: fsm.End, Payload: []byte{byte(status), 0}}
}

// pop has the client ask for a job, and the cluster lend it one.
func (c *client) pop(loan uint64) {
	c.t.Helper()
	c.send("RPOP q")
	c.expect("submit")
	c.output(lent(loan), reply(job), end(fsm.Done))
}

const job = "$3\r\njob\r\n"
