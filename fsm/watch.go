package fsm

import (
	"cmp"
	"maps"
	"slices"

	"baton/blocking"
	"baton/fsm/command"
	"baton/fsm/internal/undo"
	"baton/internal/wire"
)

// maxWatchedKeys bounds the keys that one client watches.
const maxWatchedKeys = 1 << 20

// watch is what one client has watched since its last EXEC or UNWATCH.
type watch struct {
	keys []blocking.Key // none once it is broken
	// expiryMs is the earliest expiry time among the keys and their fields, or 0.
	// A pause can keep what has expired from being deleted, and EXEC must still fail.
	expiryMs int64
	broken   bool
}

type watches struct {
	byClient map[uint64]*watch
	byKey    map[blocking.Key]map[uint64]*watch
	log      *undo.Log
}

func newWatches() *watches {
	return &watches{byClient: map[uint64]*watch{}, byKey: map[blocking.Key]map[uint64]*watch{}}
}

func (ws *watches) of(client uint64) *watch {
	if ws.byClient[client] == nil {
		ws.byClient[client] = &watch{}
	}
	return ws.byClient[client]
}

func (ws *watches) add(client uint64, key blocking.Key) {
	w := ws.of(client)
	if w.broken || ws.byKey[key][client] != nil {
		return
	}
	if ws.byKey[key] == nil {
		ws.byKey[key] = map[uint64]*watch{}
	}
	ws.byKey[key][client] = w
	w.keys = append(w.keys, key)
}

// touch breaks the watches on key. Their order does not matter.
func (ws *watches) touch(key blocking.Key) {
	for client, w := range ws.byKey[key] {
		ws.unlink(client, w)
		if ws.log.On() {
			ws.recordBreak(client, *w)
		}
		*w = watch{broken: true}
	}
}

func (ws *watches) recordBreak(client uint64, was watch) {
	ws.log.Add(func() {
		ws.byClient[client] = &watch{expiryMs: was.expiryMs}
		for _, key := range was.keys {
			ws.add(client, key)
		}
	})
}

func (ws *watches) unlink(client uint64, w *watch) {
	for _, key := range w.keys {
		if delete(ws.byKey[key], client); len(ws.byKey[key]) == 0 {
			delete(ws.byKey, key)
		}
	}
}

func (ws *watches) drop(client uint64) {
	if w := ws.byClient[client]; w != nil {
		ws.unlink(client, w)
		delete(ws.byClient, client)
	}
}

// settle ends a client's watch and reports whether its transaction may run.
func (ws *watches) settle(client uint64, nowMs int64) bool {
	w := ws.byClient[client]
	ws.drop(client)
	return w == nil || !w.broken && (w.expiryMs == 0 || nowMs <= w.expiryMs)
}

func (m *Machine) watch(tx *command.Tx, args [][]byte) error {
	if len(m.watches.of(tx.Client).keys)+len(args)-1 > maxWatchedKeys {
		return command.Limitf("", "ERR a client may watch %d keys", maxWatchedKeys)
	}
	for _, key := range args[1:] {
		it := tx.Lookup(key)
		m.watches.add(tx.Client, blocking.Key{DB: tx.DB, Name: string(key)})
		if w := m.watches.of(tx.Client); it != nil {
			_, nextFieldMs := it.Times().At(it.Times().CountPassed(tx.NowMs()))
			w.expiryMs = sooner(w.expiryMs, sooner(it.ExpireAtMs, nextFieldMs))
		}
	}
	tx.Out.OK()
	return nil
}

// sooner returns the earlier of two times, of which 0 is never.
func sooner(aMs, bMs int64) int64 { return min(cmp.Or(aMs, bMs), cmp.Or(bMs, aMs)) }

func (m *Machine) unwatch(tx *command.Tx, _ [][]byte) error {
	m.watches.drop(tx.Client)
	tx.Out.OK()
	return nil
}

func (ws *watches) freeze() func(*wire.Encoder) {
	frozen := make(map[uint64]watch, len(ws.byClient))
	for client, w := range ws.byClient {
		frozen[client] = *w // its keys are only ever appended to
	}
	return func(e *wire.Encoder) {
		e.Count(len(frozen))
		for _, client := range slices.Sorted(maps.Keys(frozen)) {
			e.Uint(client)
			e.Bool(frozen[client].broken)
			e.Int(frozen[client].expiryMs)
			encodeKeys(e, frozen[client].keys)
		}
	}
}

func (ws *watches) decode(d *wire.Decoder) {
	for range d.Each {
		client := d.Uint()
		w := ws.of(client)
		w.broken, w.expiryMs = d.Bool(), d.Int()
		for _, key := range decodeKeys(d) {
			ws.add(client, key)
		}
	}
}
