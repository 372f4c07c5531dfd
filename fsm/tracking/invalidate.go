package tracking

import (
	"maps"
	"slices"
	"strings"

	"baton/fsm/command"
	"baton/fsm/internal/undo"
	"baton/fsm/roster"
	"baton/internal/resp"
	"baton/internal/wire"
)

const (
	// maxTableBytes bounds the table whatever tracking-table-max-keys is, because
	// keys can be long and each can have many readers. An item is one key of one client.
	maxTableBytes = 1 << 30
	itemBytes     = 128
	// extraEvictions is how far one step shrinks a table that is over its limit.
	// It keeps a lower limit from stalling other work.
	extraEvictions = 1000
	// changedKeyNs is the work of noting a key for a broadcast.
	changedKeyNs = 500
)

// The starts of the messages that this package pushes.
const (
	// Invalidation is followed by an array of keys, or by a null for all keys.
	Invalidation = ">2\r\n$10\r\ninvalidate\r\n"
	// RedirectBroken is followed by the id of the client that is gone.
	RedirectBroken = ">2\r\n$21\r\ntracking-redir-broken\r\n"
)

// Remembers reports whether the reads of the running step are tracked.
func (t *Table) Remembers(tx *command.Tx) bool {
	return t.clients[tx.Client].Mode.Remembers(tx.Caching)
}

// Remember notes that a client has read a key.
func (t *Table) Remember(client uint64, key []byte) {
	if !t.keys.Has(wire.View(key), client) {
		t.keys.Add(string(key), client)
		undo.Save(t.log, &t.remembered)
		t.remembered++
	}
}

// Invalidate tells of a change to a key by a client, or by none if that is 0.
func (t *Table) Invalidate(tx *command.Tx, key []byte, by uint64) {
	t.forget(tx, wire.View(key), by)
	if t.prefixes.Len() == 0 {
		return
	}
	if t.changed == nil {
		undo.Save(t.log, &t.changed)
		t.changed = map[string]uint64{}
	}
	earlier, found := t.changed[string(key)]
	if found && (earlier == by || earlier == 0) {
		return
	} else if found {
		by = 0
	}
	name := string(key)
	tx.Spent.WorkNs += changedKeyNs
	if undo.SaveKey(t.log, t.changed, name); t.log.On() {
		t.log.Hold(len(name))
	}
	t.changed[name] = by
}

// forget takes a key out of the table and tells its readers.
func (t *Table) forget(tx *command.Tx, key string, changedBy uint64) {
	if t.keys.ClientCount(key) == 0 {
		return
	}
	message := invalidation(key)
	for _, client := range slices.Collect(t.keys.ClientsOf(key)) {
		t.keys.Remove(key, client)
		if client != changedBy || !t.clients[client].NoLoop {
			t.send(tx, client, message)
		}
	}
}

// Flush tells of a change to a whole database.
func (t *Table) Flush() {
	undo.Save(t.log, t)
	t.keys, t.flushed = roster.New(), true
	t.keys.Log = t.log
}

// Settle must end every step and every entry. It sends the messages that cover
// several changes, and keeps the table within its limits.
func (t *Table) Settle(tx *command.Tx) {
	if t.flushed {
		for _, client := range slices.Sorted(maps.Keys(t.clients)) {
			t.send(tx, client, []byte(Invalidation+"_\r\n"))
		}
	}
	if t.changed != nil {
		t.broadcast(tx)
	}
	t.evict(tx)
	t.changed, t.flushed, t.remembered = nil, false, 0
}

func (t *Table) broadcast(tx *command.Tx) {
	changed := slices.Sorted(maps.Keys(t.changed))
	for prefix := range t.prefixes.Names() {
		start, _ := slices.BinarySearch(changed, prefix)
		end := start
		for end < len(changed) && strings.HasPrefix(changed[end], prefix) {
			end++
		}
		if start < end {
			t.broadcastTo(tx, prefix, changed[start:end])
		}
	}
}

func (t *Table) broadcastTo(tx *command.Tx, prefix string, keys []string) {
	message := invalidation(keys...)
	for client := range t.prefixes.ClientsOf(prefix) {
		own := func(key string) bool { return t.changed[key] == client }
		if !t.clients[client].NoLoop || !slices.ContainsFunc(keys, own) {
			t.send(tx, client, message)
		} else if others := slices.DeleteFunc(slices.Clone(keys), own); len(others) > 0 {
			t.send(tx, client, invalidation(others...))
		}
	}
}

func (t *Table) evict(tx *command.Tx) {
	maxKeys := tx.Settings.TrackedKeys
	for n := t.remembered + extraEvictions; n > 0 && maxKeys > 0 && int64(t.keys.NameCount()) > maxKeys ||
		t.keys.NameBytes()+t.keys.Len()*itemBytes > maxTableBytes; n-- {
		t.forget(tx, t.keys.NameAt(tx.Rand.IntN(t.keys.Len())), 0)
	}
}

func invalidation(keys ...string) []byte {
	out := resp.Writer{Buf: []byte(Invalidation)}
	out.Strings(keys...)
	return out.Buf
}

func (t *Table) send(tx *command.Tx, client uint64, message []byte) {
	switch o := t.clients[client]; {
	case o.Redirect == 0:
		tx.Host.Push(client, message)
	case !o.targetGone:
		tx.Host.Push(o.Redirect, message)
	default:
		if !o.Broken {
			o.Broken = true
			t.setOptions(client, o)
			tx.Host.Tell(client, command.TrackingChanged, o.encode())
		}
		out := resp.Writer{Buf: []byte(RedirectBroken)}
		out.Int64(int64(o.Redirect))
		tx.Host.Push(client, out.Buf)
	}
}
