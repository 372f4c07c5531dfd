// Package fsm turns committed log entries into state and outputs.
//
// Invariant: equal logs give equal state and equal outputs on every node. So
// time and randomness come from the leader's stamp on the entry, nothing here
// opens a socket or a file or runs two things at once, and map order never
// reaches an output or a snapshot.
//
// This package runs requests and keeps mailboxes, waiters, watches and the
// pause. Each data type is a subpackage written against package command.
package fsm

import (
	"fmt"
	"math"
	"math/rand/v2"

	"baton/blocking"
	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/fsm/internal/follow"
	"baton/fsm/internal/loans"
	"baton/fsm/internal/undo"
	"baton/fsm/keyspace"
	"baton/fsm/pubsub"
	"baton/fsm/settings"
	"baton/fsm/tracking"
	"baton/internal/format"
	"baton/internal/resp"
	"baton/internal/wire"
)

// Machine is one replica's state. It is not safe for concurrent use.
type Machine struct {
	table *command.Table // of the newest format

	// Replicated state. All of it is in a snapshot.
	index     uint64 // of the last entry applied
	nowUs     int64  // the stamp of that entry
	keyspace  *keyspace.Keyspace
	settings  *settings.Values
	users     *acl.Users
	pause     Pause
	mailboxes *mailboxes
	discovery Discovery
	waiters   *blocking.Registry[waitingCommand]
	watches   *watches
	loans     loans.Ledger
	counters  Counters
	parts     []command.Part
	hub       *pubsub.Hub     // one of the parts
	tracking  *tracking.Table // another
	follower  *follow.State   // and another
	syncing   []*waiter       // the waiters that have a goal, oldest first

	// Working memory, meaningless between entries.
	tx       command.Tx
	out      resp.Writer
	random   rand.PCG
	args     [][]byte
	current  outcome
	queued   []*command.Command // of the running transaction
	before   savepoint
	undo     undo.Log
	progress Progress
	unpacked []byte
}

// Counters count events since the cluster was founded.
type Counters struct {
	Changes     uint64
	ExpiredKeys uint64
	EvictedKeys uint64
	// ExpiredFields are those of hashes.
	ExpiredFields uint64
}

// New returns the state before the first entry.
func New(table *command.Table) *Machine {
	m := &Machine{
		table:     table,
		keyspace:  keyspace.NewPacking(valueUnpackers()),
		settings:  settings.Defaults(),
		users:     acl.Defaults(),
		mailboxes: newMailboxes(),
		waiters:   blocking.NewRegistry[waitingCommand](),
		watches:   newWatches(),
	}
	for _, p := range newParts() {
		m.parts = append(m.parts, p.part)
		if recording, ok := p.part.(recordingPart); ok {
			recording.RecordIn(&m.undo)
		}
	}
	m.tx = command.Tx{
		Host: host{m}, Keyspace: m.keyspace, Settings: m.settings,
		Undo: &m.undo, Out: &m.out, Rand: rand.New(&m.random),
	}
	m.watches.log = &m.undo
	m.setFormat(format.First)
	m.hub, m.tracking = command.StateOf[*pubsub.Hub](&m.tx), command.StateOf[*tracking.Table](&m.tx)
	m.follower = command.StateOf[*follow.State](&m.tx)
	return m
}

// Index returns the index of the last entry applied.
func (m *Machine) Index() uint64 { return m.index }

// NowUs returns the stamp of the last entry applied.
func (m *Machine) NowUs() int64 { return m.nowUs }

func (m *Machine) nowMs() int64 { return m.nowUs / 1000 }

// Apply runs an entry and returns what it added to each mailbox. An error means
// that the entry is damaged or too new: the node must stop.
func (m *Machine) Apply(index uint64, entry []byte) ([]Delivery, error) {
	stamp, records, err := openEntry(entry)
	if block, isPacked := packedBlock(entry); err == nil && isPacked {
		records.Rest, err = m.unpack(block)
	}
	if err != nil {
		return nil, fmt.Errorf("entry %d: %w", index, err)
	}
	m.index, m.nowUs = index, max(m.nowUs, stamp.NowUs)
	m.begin(stamp, false)
	m.advanceFormat(uint64(entry[0]))
	m.takeProgress(&records)
	m.passTime()
	for records.More() {
		m.applyRecord(&records)
	}
	if records.Err != nil {
		return nil, fmt.Errorf("entry %d: %w", index, records.Err)
	}
	m.putBackLoans()
	m.settleTracking()
	m.closeOverfullMailboxes()
	m.pruneSyncing()
	if m.keyspace.Pack() {
		m.tx.Forget()
	}
	return m.mailboxes.seal(index), nil
}

// Read runs a request that is not in the log and appends its outputs to dst.
// It changes nothing: where a command would have to, it ends with NeedsLog.
func (m *Machine) Read(dst []byte, stamp Stamp, mailboxID uint64, request []byte) []byte {
	m.begin(stamp, true)
	box := mailbox{id: mailboxID, open: dst}
	m.runRequest(&box, request)
	return box.open
}

func (m *Machine) begin(stamp Stamp, unlogged bool) {
	m.tx.NowUs, m.tx.Unlogged = max(m.nowUs, stamp.NowUs), unlogged
	m.resetSpent()
	m.random.Seed(stamp.Seed, stamp.Seed)
}

func (m *Machine) applyRecord(c *wire.Cursor) {
	switch c.Byte() {
	case recordRequest:
		box, seq, request := m.mailboxes.byID[c.Uint()], c.Uint(), c.Bytes()
		// Anything but the next request is a repeat, or follows one that was
		// lost and will be sent again.
		if box != nil && seq == box.lastSeq+1 {
			box.lastSeq = seq
			m.runRequest(box, request)
		}
	case recordAck:
		if box, index := m.mailboxes.byID[c.Uint()], c.Uint(); box != nil {
			box.acknowledge(index)
		}
	case recordAttach:
		m.attach(decodeNode(c))
	case recordAbandon:
		m.abandonWait(ClientID(c.Uint(), c.Uint()&MaxClientNumber))
	case recordName:
		m.updateDiscovery(c.Text())
	case recordPark:
		m.park(c.Uint())
	case recordClose:
		m.closeMailbox(c.Uint())
	default:
		c.Fail()
	}
}

// passTime does what the new stamp makes due.
func (m *Machine) passTime() {
	m.timeOutWaiters()
	if m.pause.Mode != NotPaused && m.nowMs() > m.pause.UntilMs {
		m.setPause(Pause{})
	}
	m.expireKeys()
	m.expireFields()
	m.serveWaiters()
}

// NextDueMs returns the earliest time at which an entry, even an empty one,
// would have something to do. It is math.MaxInt64 if there is none.
func (m *Machine) NextDueMs() int64 {
	dueMs := m.pause.UntilMs
	if m.pause.Mode == NotPaused {
		dueMs = m.nextExpiryMs()
	}
	if deadlineMs := m.waiters.NextDeadlineMs(); deadlineMs != 0 {
		dueMs = min(dueMs, deadlineMs)
	}
	return min(dueMs, math.MaxInt64-1) + 1 // things fall due once their time has passed
}
