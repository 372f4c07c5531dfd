// Package fsmtest drives the state machine as a cluster would, without one.
package fsmtest

import (
	"bytes"
	"fmt"
	"io"
	"testing"

	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/wire"
)

// Driver feeds the same entries to two replicas and fails the test if they ever
// differ. The second can be replaced, through a snapshot, at any point.
type Driver struct {
	// NowMs is the stamp of the next entry.
	NowMs int64
	Table *command.Table
	// Format is that of the next entry. It starts as the newest.
	Format uint64

	t        testing.TB
	replicas [2]*fsm.Machine
	index    uint64
	nodes    map[string]*node
	clients  map[uint64]*Client
	frozen   *fsm.Snapshot // of the first replica, with its digest when it was taken
	digest   string
}

type node struct {
	mailbox, seq, received, clients uint64
}

// Client is a connection.
type Client struct {
	// Request is the connection state that its requests carry.
	Request fsm.Request
	// Status is how its last request ended.
	Status fsm.Status
	// Inbox is the replies and messages that have arrived, in RESP.
	Inbox [][]byte
	// Undo is the latest Undo output.
	Undo []byte
	// Loan is the number in the latest Lent output.
	Loan uint64

	node *node
}

// ID returns the client's id.
func (c *Client) ID() uint64 { return fsm.ClientID(c.node.mailbox, c.Request.Client) }

// Take empties the inbox and returns what was in it.
func (c *Client) Take() [][]byte {
	inbox := c.Inbox
	c.Inbox = nil
	return inbox
}

// NewDriver returns a Driver whose clock shows 1000 ms.
func NewDriver(t testing.TB) *Driver {
	table := fsm.NewTable()
	return &Driver{
		NowMs: 1000, Format: fsm.EntryFormat, Table: table, t: t, replicas: [2]*fsm.Machine{fsm.New(table), fsm.New(table)},
		nodes: map[string]*node{}, clients: map[uint64]*Client{},
	}
}

// Machine returns the first replica.
func (d *Driver) Machine() *fsm.Machine { return d.replicas[0] }

// Attach attaches a node, or attaches it again.
func (d *Driver) Attach(name string) {
	var e fsm.Entry
	e.Attach(fsm.Node{ID: name, Run: 1, EntryFormat: fsm.EntryFormat})
	d.Apply(&e)
	for _, box := range d.Machine().Mailboxes() {
		if n := d.nodes[name]; box.Node.ID == name && (n == nil || n.mailbox != box.ID) {
			d.nodes[name] = &node{mailbox: box.ID}
		}
	}
}

// Mailbox returns the id of an attached node's mailbox.
func (d *Driver) Mailbox(name string) uint64 { return d.nodes[name].mailbox }

// Connect returns a new client of a node, which it attaches if it never has.
func (d *Driver) Connect(name string) *Client {
	if d.nodes[name] == nil {
		d.Attach(name)
	}
	n := d.nodes[name]
	n.clients++
	c := &Client{Request: fsm.Request{Client: n.clients}, node: n}
	d.clients[c.ID()] = c
	return c
}

// Do sends one command.
func (d *Driver) Do(c *Client, args ...string) { d.Send(c, fsm.AppendCommand(nil, Args(args...))) }

// Args converts arguments to bytes.
func Args(words ...string) [][]byte {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	return args
}

// Send sends encoded steps: first as a read, and through the log if that is refused.
func (d *Driver) Send(c *Client, steps []byte) {
	request := append(c.Request.AppendTo(nil), steps...)
	stamp := d.stamp()
	outputs := d.Machine().Read(nil, stamp, c.node.mailbox, request)
	before, pending := *c, len(c.Inbox)
	d.receive(c.node.mailbox, outputs)
	if c.Status == fsm.NeedsLog {
		c.Request, c.Inbox = before.Request, c.Inbox[:pending]
		d.Submit(c, request)
	}
}

// HangUp closes a client.
func (d *Driver) HangUp(c *Client) {
	d.Submit(c, fsm.Request{Client: c.Request.Client, Flags: fsm.HangUp}.AppendTo(nil))
	c.Status = fsm.Done
}

// Submit puts a whole request in an entry of its own.
func (d *Driver) Submit(c *Client, request []byte) {
	var e fsm.Entry
	c.node.seq++
	e.Ack(c.node.mailbox, c.node.received)
	e.Request(c.node.mailbox, c.node.seq, request)
	d.Apply(&e)
}

// Advance moves the clock, and applies the entries that a leader's timer would.
func (d *Driver) Advance(nowMs int64) {
	for d.NowMs = nowMs; d.Machine().NextDueMs() <= d.NowMs; {
		d.Apply(&fsm.Entry{})
	}
}

func (d *Driver) stamp() fsm.Stamp { return fsm.Stamp{NowUs: d.NowMs * 1000, Seed: d.index} }

// Apply seals an entry, applies it to both replicas and delivers the outputs.
func (d *Driver) Apply(e *fsm.Entry) {
	d.t.Helper()
	d.index++
	entry := e.SealAs(d.Format, d.stamp())
	var results [2][]fsm.Delivery
	for i, m := range d.replicas {
		lent := bytes.Clone(entry)
		var err error
		if results[i], err = m.Apply(d.index, lent); err != nil {
			d.t.Fatal(err)
		}
		if !bytes.Equal(lent, entry) {
			d.t.Fatalf("applying changed the entry %q", entry)
		}
		clear(lent) // exposes a handler that kept its arguments
	}
	if a, b := fmt.Sprintf("%v", results[0]), fmt.Sprintf("%v", results[1]); a != b {
		d.t.Fatalf("replicas differ on the entry %q:\n%+q\n%+q", entry, outputsOf(results[0]), outputsOf(results[1]))
	}
	for _, delivery := range results[0] {
		for _, n := range d.nodes {
			if n.mailbox == delivery.Mailbox {
				n.received = delivery.Index
			}
		}
		d.receive(delivery.Mailbox, delivery.Outputs)
	}
}

func outputsOf(deliveries []fsm.Delivery) (outputs [][]byte) {
	for _, delivery := range deliveries {
		outputs = append(outputs, delivery.Outputs)
	}
	return outputs
}

func (d *Driver) receive(mailbox uint64, outputs []byte) {
	for cursor := (wire.Cursor{Rest: outputs}); cursor.More(); {
		o := fsm.NextOutput(&cursor)
		c := d.clients[fsm.ClientID(mailbox, o.Client)]
		switch o.Kind {
		case fsm.Reply, fsm.Push:
			if bytes.Contains(o.Payload, []byte("ERR internal error")) {
				d.t.Fatalf("a handler panicked: %q", o.Payload)
			}
			c.Inbox = append(c.Inbox, o.Payload)
		case fsm.End:
			c.Status, c.Request.DB = o.Ending()
		case fsm.Undo:
			c.Undo = o.Payload
		case fsm.Lent:
			c.Loan = o.Loan()
		case fsm.SharedState:
		}
	}
}

// Check verifies that the replicas are equal and that the snapshot from the last
// Check is untouched by the writes since. Then it restores the second replica
// from a snapshot.
func (d *Driver) Check() {
	d.t.Helper()
	if d.frozen != nil && d.frozen.Digest() != d.digest {
		d.t.Fatal("a write changed a snapshot that was taken before it")
	}
	d.frozen = d.Machine().Snapshot()
	d.digest = d.frozen.Digest()
	if d.replicas[1].Snapshot().Digest() != d.digest {
		d.t.Fatal("equal logs gave different digests")
	}
	d.replicas[1] = d.reload(d.frozen.Save)
	if d.replicas[1].Snapshot().Digest() != d.digest || d.replicas[1].Stats() != d.Machine().Stats() {
		d.t.Fatalf("a restored snapshot differs from its source:\n%+v\n%+v", d.replicas[1].Stats(), d.Machine().Stats())
	}
}

func (d *Driver) reload(save func(io.Writer) error) *fsm.Machine {
	var saved bytes.Buffer
	if err := save(&saved); err != nil {
		d.t.Fatal(err)
	}
	m, err := fsm.Load(d.Table, &saved)
	if err != nil {
		d.t.Fatal(err)
	}
	return m
}
