package fsm

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"baton/internal/wire"
)

const (
	// busyMailboxBytes is the backlog above which a mailbox's requests are sent
	// back unrun, so that replies cannot pile up faster than its node takes them.
	busyMailboxBytes = 64 << 20
	// maxMailboxBytes is the backlog at which a mailbox is closed. Only messages
	// that others publish can take it that far.
	maxMailboxBytes = 1 << 30
	// maxScratchBytes is the largest working buffer that is kept for reuse.
	maxScratchBytes = 4 << 20
)

// Node is what a node says about itself when it attaches.
type Node struct {
	ID string
	// Run is chosen at random each time that the node starts.
	Run uint64
	// ClientAddr is where clients reach it.
	ClientAddr string
	// SentinelAddr is its separate Sentinel port, or "".
	SentinelAddr string
	// EntryFormat is the newest that it reads.
	EntryFormat uint64
}

// GatewayPrefix starts the id of a gateway process. Such an id is good for one
// run, and leaves no trace when its mailbox closes.
const GatewayPrefix = "@"

// IsGateway reports whether an id is a gateway process's and not a member's.
func IsGateway(id string) bool { return strings.HasPrefix(id, GatewayPrefix) }

func (n Node) appendTo(dst []byte) []byte {
	dst = wire.AppendUint(wire.AppendBytes(dst, n.ID), n.Run)
	return wire.AppendUint(wire.AppendBytes(wire.AppendBytes(dst, n.ClientAddr), n.SentinelAddr), n.EntryFormat)
}

func decodeNode(c *wire.Cursor) Node {
	return Node{ID: c.Text(), Run: c.Uint(), ClientAddr: c.Text(), SentinelAddr: c.Text(), EntryFormat: c.Uint()}
}

// Mailbox describes the mailbox of one run of a node.
type Mailbox struct {
	ID      uint64
	Node    Node
	LastSeq uint64
	Parked  bool
	// Backlog is the outputs that the node has not acknowledged, oldest first.
	// It is valid until the next Apply.
	Backlog []Delivery
}

// mailbox makes a node's requests run once and their outputs arrive once,
// whichever leader the node talks to.
type mailbox struct {
	id           uint64
	node         Node
	lastSeq      uint64
	parked       bool
	backlog      []Delivery
	backlogBytes int
	open         []byte // outputs of the entry being applied
	// overflowed says that a message of that entry did not fit, so the mailbox closes with it.
	overflowed bool
	owner      *mailboxes // nil once it is closed, and for the stand-in of a read
	touched    bool       // it is in its owner's list of those
}

func (b *mailbox) touch() {
	if !b.touched && b.owner != nil {
		b.touched, b.owner.touched = true, append(b.owner.touched, b)
	}
}

func (b *mailbox) overflow() {
	b.touch()
	b.overflowed = true
}

func (b *mailbox) isOverfull() bool { return b.overflowed || b.sizeBytes() > maxMailboxBytes }

func (b *mailbox) add(kind OutputKind, client uint64, payload []byte) {
	b.touch()
	b.open = wire.AppendUint(append(b.open, byte(kind)), client&MaxClientNumber)
	b.open = wire.AppendBytes(b.open, payload)
}

func (b *mailbox) end(client uint64, status Status, db int) {
	b.add(End, client, []byte{byte(status), byte(db)})
}

func (b *mailbox) sizeBytes() int { return b.backlogBytes + len(b.open) }

func (b *mailbox) keep(d Delivery) {
	b.backlog = append(b.backlog, d)
	b.backlogBytes += len(d.Outputs)
}

func (b *mailbox) acknowledge(index uint64) {
	n := 0
	for ; n < len(b.backlog) && b.backlog[n].Index <= index; n++ {
		b.backlogBytes -= len(b.backlog[n].Outputs)
	}
	b.backlog = slices.Delete(b.backlog, 0, n)
}

type mailboxes struct {
	lastID  uint64
	ordered []*mailbox // by id
	byID    map[uint64]*mailbox
	nodes   map[string]Node // the latest run of every member that ever attached, and the gateways with a mailbox
	// touched holds all that have open outputs or are overfull, so that an entry's cost does not grow with the others.
	touched []*mailbox
	sealed  []Delivery
}

func newMailboxes() *mailboxes {
	return &mailboxes{byID: map[uint64]*mailbox{}, nodes: map[string]Node{}}
}

func (ms *mailboxes) insert(box *mailbox) {
	ms.ordered = append(ms.ordered, box)
	ms.byID[box.id] = box
	box.owner = ms
	box.touch()
}

func (ms *mailboxes) ofNode(id string) *mailbox {
	if i := slices.IndexFunc(ms.ordered, func(b *mailbox) bool { return b.node.ID == id }); i >= 0 {
		return ms.ordered[i]
	}
	return nil
}

// seal ends an entry. The result is valid until the next one.
func (ms *mailboxes) seal(index uint64) []Delivery {
	clear(ms.sealed)
	ms.sealed = ms.sealed[:0]
	slices.SortFunc(ms.touched, func(a, b *mailbox) int { return cmp.Compare(a.id, b.id) })
	for _, box := range ms.touched {
		if len(box.open) == 0 || box.owner == nil {
			continue
		}
		d := Delivery{Mailbox: box.id, Index: index, LastSeq: box.lastSeq, Outputs: wire.Append(nil, box.open)}
		box.open = reuse(box.open)
		box.keep(d)
		ms.sealed = append(ms.sealed, d)
	}
	// The news of another mailbox's closing can overfill one, which then closes with the next entry.
	ms.touched = slices.DeleteFunc(ms.touched, func(box *mailbox) bool {
		box.touched = box.owner != nil && box.isOverfull()
		return !box.touched
	})
	return ms.sealed
}

// reuse empties a working buffer, and lets go of it if it has grown large.
func reuse(buf []byte) []byte {
	if cap(buf) > maxScratchBytes {
		return nil
	}
	return buf[:0]
}

// Mailboxes describes the open mailboxes.
func (m *Machine) Mailboxes() []Mailbox {
	all := make([]Mailbox, len(m.mailboxes.ordered))
	for i, b := range m.mailboxes.ordered {
		all[i] = Mailbox{ID: b.id, Node: b.node, LastSeq: b.lastSeq, Parked: b.parked, Backlog: b.backlog}
	}
	return all
}

// HasMailbox reports whether a mailbox is open.
func (m *Machine) HasMailbox(id uint64) bool { return m.mailboxes.byID[id] != nil }

// MailboxesClosed is how many have been closed since the cluster was founded.
func (m *Machine) MailboxesClosed() uint64 {
	return m.mailboxes.lastID - uint64(len(m.mailboxes.ordered))
}

// Node returns what a node said when it last attached.
func (m *Machine) Node(id string) (Node, bool) {
	n, found := m.mailboxes.nodes[id]
	return n, found
}

func (m *Machine) attach(node Node) {
	box := m.mailboxes.ofNode(node.ID)
	if box != nil && box.node.Run != node.Run {
		m.closeMailbox(box.id)
		box = nil
	}
	if box == nil {
		m.mailboxes.lastID++
		box = &mailbox{id: m.mailboxes.lastID, node: node}
		m.mailboxes.insert(box)
		m.mailboxes.nodes[node.ID] = node
		box.add(SharedState, 0, m.Shared().encode())
	}
	if box.parked {
		box.parked = false
		for _, w := range m.waiters.InGroup(box.id) {
			m.waiters.Unpark(w)
		}
		m.serveWaiters()
	}
	m.updateDiscovery(m.discovery.Named)
}

func (m *Machine) park(id uint64) {
	if box := m.mailboxes.byID[id]; box != nil {
		box.parked = true
		for _, w := range m.waiters.InGroup(id) {
			m.waiters.Park(w)
		}
		m.updateDiscovery(m.discovery.Named)
	}
}

func (m *Machine) closeMailbox(id uint64) {
	box := m.mailboxes.byID[id]
	if box != nil {
		box.owner = nil
		if IsGateway(box.node.ID) {
			delete(m.mailboxes.nodes, box.node.ID)
		}
	}
	delete(m.mailboxes.byID, id)
	m.mailboxes.ordered = slices.DeleteFunc(m.mailboxes.ordered, func(b *mailbox) bool { return b.id == id })
	m.hangUpAll(id)
	m.updateDiscovery(m.discovery.Named)
}

func (m *Machine) closeOverfullMailboxes() {
	if !slices.ContainsFunc(m.mailboxes.touched, (*mailbox).isOverfull) {
		return
	}
	for i := len(m.mailboxes.ordered) - 1; i >= 0; i-- {
		if box := m.mailboxes.ordered[i]; box.isOverfull() {
			m.closeMailbox(box.id)
			returned := m.loans.Stats().Returned
			// What goes back sends messages, which may overfill another mailbox.
			// No snapshot holds either half done.
			if m.putBackLoans(); m.loans.Stats().Returned != returned {
				m.settleTracking()
				i = len(m.mailboxes.ordered)
			}
		}
	}
}

func (ms *mailboxes) freeze() func(*wire.Encoder) {
	lastID, nodes := ms.lastID, maps.Clone(ms.nodes)
	boxes := make([]mailbox, len(ms.ordered))
	for i, box := range ms.ordered {
		boxes[i] = *box
		boxes[i].backlog = slices.Clone(box.backlog)
	}
	return func(e *wire.Encoder) {
		e.Uint(lastID)
		e.Count(len(nodes))
		for _, id := range slices.Sorted(maps.Keys(nodes)) {
			e.Bytes(nodes[id].appendTo(nil))
		}
		e.Count(len(boxes))
		for _, box := range boxes {
			e.Uint(box.id)
			e.Text(box.node.ID)
			e.Uint(box.lastSeq)
			e.Bool(box.parked)
			e.Count(len(box.backlog))
			for _, d := range box.backlog {
				e.Uint(d.Index)
				e.Uint(d.LastSeq)
				e.Bytes(d.Outputs)
			}
		}
	}
}

func (ms *mailboxes) decode(d *wire.Decoder) {
	ms.lastID = d.Uint()
	for range d.Each {
		c := wire.Cursor{Rest: d.Bytes()}
		node := decodeNode(&c)
		d.Fail(c.Err)
		ms.nodes[node.ID] = node
	}
	for range d.Each {
		box := &mailbox{id: d.Uint(), node: ms.nodes[d.Text()], lastSeq: d.Uint(), parked: d.Bool()}
		for range d.Each {
			box.keep(Delivery{Mailbox: box.id, Index: d.Uint(), LastSeq: d.Uint(), Outputs: d.Bytes()})
		}
		ms.insert(box)
	}
}
