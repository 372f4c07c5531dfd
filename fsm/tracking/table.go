// Package tracking tells clients when a key that they may have cached changes.
//
// Invariant: the table is replicated state, and a read that adds to it is a log
// entry like the writes. So from the moment that a client has read a key, every
// leader knows, and a key leaves the table only with an invalidation.
package tracking

import (
	"maps"
	"slices"

	"baton/fsm/internal/undo"
	"baton/fsm/roster"
	"baton/internal/wire"
)

// Table is who tracks what. It is a command.Part. Keys are tracked by name, in
// all databases at once.
type Table struct {
	clients  map[uint64]Options
	keys     *roster.Roster
	prefixes *roster.Roster
	// redirected is the clients that redirect to each connection.
	redirected map[uint64]map[uint64]bool

	// What Settle has yet to deal with. There is none between entries.
	changed    map[string]uint64 // keys, for broadcasts, with who changed them
	flushed    bool
	remembered int

	log *undo.Log
}

// NewTable returns a Table in which nobody tracks.
func NewTable() *Table {
	return &Table{clients: map[uint64]Options{}, keys: roster.New(), prefixes: roster.New(), redirected: map[uint64]map[uint64]bool{}}
}

// RecordIn makes a log undo the Table's changes.
func (t *Table) RecordIn(log *undo.Log) { t.log, t.keys.Log, t.prefixes.Log = log, log, log }

func (t *Table) setOptions(client uint64, o Options) {
	t.dropOptions(client)
	if t.clients[client] = o; o.Redirect == 0 {
		return
	}
	if t.redirected[o.Redirect] == nil {
		t.redirected[o.Redirect] = map[uint64]bool{}
	}
	t.redirected[o.Redirect][client] = true
}

// dropOptions records how to get back to the present ones, whatever is set next.
func (t *Table) dropOptions(client uint64) {
	o, found := t.clients[client]
	switch {
	case !t.log.On():
	case found:
		t.log.Add(func() { t.setOptions(client, o) })
	default:
		t.log.Add(func() { t.dropOptions(client) })
	}
	delete(t.clients, client)
	if delete(t.redirected[o.Redirect], client); len(t.redirected[o.Redirect]) == 0 {
		delete(t.redirected, o.Redirect)
	}
}

// Active reports whether any client tracks. If none does, there is no need to
// call Remember, Invalidate, Flush or Settle.
func (t *Table) Active() bool { return len(t.clients) > 0 }

// Stats is the size of a Table.
type Stats struct{ Clients, Keys, Items, Prefixes int }

// Stats returns the size in O(1).
func (t *Table) Stats() Stats {
	return Stats{Clients: len(t.clients), Keys: t.keys.NameCount(), Items: t.keys.Len(), Prefixes: t.prefixes.NameCount()}
}

// Clients returns those that track and those that they redirect to.
func (t *Table) Clients() (clients []uint64) {
	for client, o := range t.clients {
		clients = append(clients, client)
		if o.Redirect != 0 && !o.targetGone {
			clients = append(clients, o.Redirect)
		}
	}
	return clients
}

// HangUp turns a client's tracking off.
func (t *Table) HangUp(client uint64) {
	undo.Save(t.log, t)
	t.dropOptions(client)
	t.keys.RemoveClient(client)
	t.prefixes.RemoveClient(client)
	if !t.Active() {
		t.changed, t.flushed, t.remembered = nil, false, 0
	}
}

// Departed notes that a connection has closed, for those that redirect to it.
func (t *Table) Departed(target uint64) {
	for client := range t.redirected[target] {
		o := t.clients[client]
		o.targetGone = true
		t.clients[client] = o
	}
}

// Freeze implements command.Part.
func (t *Table) Freeze() func(*wire.Encoder) {
	clients, keys, prefixes := maps.Clone(t.clients), t.keys.Freeze(), t.prefixes.Freeze()
	return func(e *wire.Encoder) {
		e.Count(len(clients))
		for _, client := range slices.Sorted(maps.Keys(clients)) {
			e.Uint(client)
			e.Bytes(clients[client].encode())
		}
		keys(e)
		prefixes(e)
	}
}

// Decode implements command.Part.
func (t *Table) Decode(d *wire.Decoder) {
	for range d.Each {
		client := d.Uint()
		o, err := DecodeOptions(d.Bytes())
		d.Fail(err)
		t.setOptions(client, o)
	}
	t.keys.Decode(d)
	t.prefixes.Decode(d)
}
