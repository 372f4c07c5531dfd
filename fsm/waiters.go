package fsm

import (
	"slices"

	"baton/blocking"
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/internal/resp"
	"baton/internal/wire"
)

type waiter = blocking.Waiter[waitingCommand]

// waitingCommand is what it takes to run a blocked command again.
type waitingCommand struct {
	request Request
	command []byte // from AppendCommand
	kind    keyspace.Kind
	goal    *syncGoal // set for WAIT and WAITAOF, which never run again
}

const errUnblocked command.Error = "UNBLOCKED client unblocked via CLIENT UNBLOCK"

func (m *Machine) addWaiter(box *mailbox, request Request, wait *command.Wait) {
	w := &waiter{
		Client: m.tx.Client, DeadlineMs: wait.DeadlineMs, Keys: make([]blocking.Key, len(wait.Keys)),
		Command: waitingCommand{request, AppendCommand(nil, wait.Args), wait.Kind, m.current.goal}, IfMissing: wait.AnyChange,
	}
	for i, key := range wait.Keys {
		w.Keys[i] = blocking.Key{DB: request.DB, Name: string(key)}
	}
	m.register(box, w)
}

func (m *Machine) register(box *mailbox, w *waiter) {
	if old := m.waiters.Find(w.Client); old != nil {
		m.waiters.Remove(old)
	}
	w.Group = box.id
	m.waiters.Add(w)
	if w.Command.goal != nil {
		m.syncing = append(m.syncing, w)
	}
	if box.parked {
		m.waiters.Park(w)
	}
}

// serveWaiters offers each ready key to its waiters. Serving one can make
// another key ready. Under a pause the keys stay ready until it ends.
func (m *Machine) serveWaiters() {
	for m.pause.Mode == NotPaused && !m.tx.Unlogged {
		key, found := m.waiters.NextReady()
		if !found {
			return
		}
		m.serveKey(key)
	}
}

func (m *Machine) serveKey(key blocking.Key) {
	name := []byte(key.Name)
	for w := m.waiters.Next(key, nil); w != nil; w = m.waiters.Next(key, w) {
		it := m.keyspace[key.DB].Get(name)
		if it == nil && !m.waiters.AwaitedIfMissing(key) {
			return // drained: the cost of a push must not grow with the queue
		}
		if w.IfMissing || it != nil && it.Value.Kind() == w.Command.kind {
			m.retry(w, name)
		}
	}
}

// retry runs a waiter's command again and ends the wait unless it blocks again.
func (m *Machine) retry(w *waiter, readyKey []byte) {
	m.enter(w.Client, w.Command.request)
	m.tx.ReadyKey = readyKey
	m.args = decodeCommand(&wire.Cursor{Rest: w.Command.command}, m.args)
	m.runCommand(m.args)
	box := m.mailboxes.byID[mailboxOf(w.Client)]
	if m.current.wait != nil {
		m.sendOwnPushes(box)
		return
	}
	m.waiters.Remove(w)
	m.sendReply(box)
	box.end(w.Client, Done, w.Command.request.DB)
}

// release ends a wait with a reply of the caller's.
func (m *Machine) release(w *waiter, reply []byte) {
	m.removeWaiter(w)
	box := m.outputTo(m.mailboxes.byID[mailboxOf(w.Client)])
	box.add(Reply, w.Client, reply)
	box.end(w.Client, Done, w.Command.request.DB)
}

func (m *Machine) removeWaiter(w *waiter) {
	if m.waiters.Remove(w); m.undo.On() {
		m.undo.Add(func() { m.waiters.Reinstate(w) })
	}
}

func (m *Machine) timeoutReply(w *waiter) []byte {
	out := resp.Writer{RESP3: w.Command.request.Flags&RESP3 != 0}
	if goal := w.Command.goal; goal != nil {
		goal.reply(&out, m.progress)
	} else {
		out.NullArray()
	}
	return out.Buf
}

func (m *Machine) timeOutWaiters() {
	for w := m.waiters.Due(m.nowMs()); w != nil; w = m.waiters.Due(m.nowMs()) {
		m.release(w, m.timeoutReply(w))
	}
}

func (m *Machine) clientUnblock(tx *command.Tx, args [][]byte) error {
	if len(args) > 4 {
		return command.ErrSubcommandSyntax(args)
	}
	asError := len(args) == 4 && command.Is(args[3], "error")
	if len(args) == 4 && !asError && !command.Is(args[3], "timeout") {
		return command.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := command.ParseInt(args[2])
	if err != nil {
		return err
	}
	w := m.waiters.Find(uint64(id))
	switch {
	case w == nil:
	case asError:
		m.release(w, []byte("-"+errUnblocked+"\r\n"))
	default:
		m.release(w, m.timeoutReply(w))
	}
	tx.Out.Flag(w != nil)
	return nil
}

func (m *Machine) freezeWaiters() func(*wire.Encoder) {
	frozen, ready := m.waiters.Freeze(), slices.Clone(m.waiters.Ready())
	return func(e *wire.Encoder) {
		waiters := frozen()
		e.Count(len(waiters))
		for _, w := range waiters {
			e.Uint(w.Client)
			e.Int(w.DeadlineMs)
			encodeKeys(e, w.Keys)
			e.Bytes(w.Command.request.AppendTo(nil))
			e.Bytes(w.Command.command)
			e.Uint(uint64(w.Command.kind))
			encodeGoal(e, w.Command.goal)
			e.Bool(w.IfMissing)
		}
		encodeKeys(e, ready)
	}
}

func (m *Machine) decodeWaiters(d *wire.Decoder) {
	for range d.Each {
		w := &waiter{Client: d.Uint(), DeadlineMs: d.Int(), Keys: decodeKeys(d)}
		c := wire.Cursor{Rest: d.Bytes()}
		w.Command = waitingCommand{decodeRequest(&c), d.Bytes(), keyspace.Kind(d.Below(int(keyspace.Kinds))), decodeGoal(d)}
		w.IfMissing = d.Bool()
		box := m.mailboxes.byID[mailboxOf(w.Client)]
		if c.Err != nil || box == nil {
			d.Fail(wire.ErrMalformed)
			return
		}
		m.register(box, w)
	}
	for _, key := range decodeKeys(d) {
		m.waiters.MarkReady(key)
	}
	m.pruneSyncing()
}

func encodeKeys(e *wire.Encoder, keys []blocking.Key) {
	e.Count(len(keys))
	for _, key := range keys {
		e.Count(key.DB)
		e.Text(key.Name)
	}
}

func decodeKeys(d *wire.Decoder) (keys []blocking.Key) {
	for range d.Each {
		keys = append(keys, blocking.Key{DB: d.Below(keyspace.Databases), Name: d.Text()})
	}
	return keys
}
