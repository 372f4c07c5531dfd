package fsm

import (
	"baton/blocking"
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/fsm/settings"
	"baton/internal/wire"
)

// host is the Machine as commands see it. It implements command.Host.
type host struct{ *Machine }

// withMachine adapts a handler that needs the Machine itself.
func withMachine(run func(*Machine, *command.Tx, [][]byte) error) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		h, _ := tx.Host.(host)
		return run(h.Machine, tx, args)
	}
}

func (h host) Call(c *command.Command, args [][]byte) error { return h.call(c, args) }

func (h host) OutOfMemory() bool { return h.current.outOfMemory }

func (h host) Parts() []command.Part { return h.parts }

func (h host) MayExpire() bool {
	if h.tx.Unlogged {
		// Only an entry can make sure that no later leader, with a slower
		// clock, sees the key again.
		h.current.needsLog = true
		return false
	}
	if h.expiryHeld() {
		return false
	}
	h.counters.ExpiredKeys++
	return true
}

func (h host) FieldsExpired(count int) { h.counters.ExpiredFields += uint64(count) }

func (h host) KeyChanged(db int, key []byte, class settings.Events) {
	h.counters.Changes++
	h.watches.touch(blocking.Key{DB: db, Name: wire.View(key)})
	switch {
	case !h.tracking.Active():
	case class&(settings.EventExpired|settings.EventEvicted) != 0:
		h.tracking.Invalidate(&h.tx, key, 0) // not the client's doing, whatever it was running
	default:
		h.tracking.Invalidate(&h.tx, key, h.tx.Client)
	}
}

func (h host) KeyReady(db int, key []byte) {
	if h.waiters.Awaited(blocking.Key{DB: db, Name: wire.View(key)}) {
		h.waiters.MarkReady(blocking.Key{DB: db, Name: string(key)})
	}
}

func (h host) DBReplaced(db int, old *keyspace.DB) {
	h.counters.Changes++
	if h.tracking.Active() {
		h.tracking.Flush()
	}
	const visitNs = 200
	h.tx.Spent.WorkNs += visitNs * (len(h.watches.byKey) + h.waiters.Len())
	present := func(key blocking.Key) bool {
		return key.DB == db && (old.Get([]byte(key.Name)) != nil || h.keyspace[db].Get([]byte(key.Name)) != nil)
	}
	for key := range h.watches.byKey {
		if present(key) {
			h.watches.touch(key)
		}
	}
	for _, key := range h.waiters.AwaitedIn(db) {
		if present(key) {
			h.waiters.MarkReady(key)
		}
	}
}

func (h host) Wait(w command.Wait) {
	h.current.wait = &w
	h.current.needsLog = h.tx.Unlogged
}
