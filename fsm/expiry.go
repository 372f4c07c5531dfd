package fsm

import (
	"math"

	"baton/fsm/hashes"
)

const (
	// maxExpiriesPerEntry keeps a mass expiry from stalling other work. It bounds
	// keys, and then hash fields. While more are due, the leader writes further entries.
	maxExpiriesPerEntry = 1000
	// expiryGrainMs groups the expiries of an otherwise idle cluster into ten
	// entries a second. A key reads as missing from its exact time regardless.
	expiryGrainMs = 100
)

// expiryHeld reports whether what has expired must stay for now, though it reads as missing.
func (m *Machine) expiryHeld() bool {
	return m.pause.Mode != NotPaused || m.nowMs() < m.follower.HoldsUntilMs()
}

// expireKeys is active expiry.
func (m *Machine) expireKeys() {
	if m.expiryHeld() {
		return
	}
	budget := maxExpiriesPerEntry
	for i, db := range m.keyspace {
		for ; budget > 0 && db.Expiring() > 0; budget-- {
			key, atMs := db.ExpiringAt(0)
			if atMs >= m.nowMs() {
				break
			}
			m.enter(0, Request{DB: i})
			m.tx.Lookup([]byte(key))
		}
	}
}

// expireFields is active expiry for the fields of hashes.
func (m *Machine) expireFields() {
	if m.expiryHeld() {
		return
	}
	budget := maxExpiriesPerEntry
	for i, db := range m.keyspace {
		for db.Timed().Len() > 0 && budget > 0 && db.Timed().AnyPassed(m.nowMs()) {
			key, _ := db.Timed().At(0)
			m.enter(0, Request{DB: i})
			budget -= max(hashes.RemoveExpired(&m.tx, []byte(key), budget), 1)
		}
	}
}

// soonestExpiry returns the key that expires first. db is -1 if none does.
func (m *Machine) soonestExpiry() (db int, key string, atMs int64) {
	db, atMs = -1, math.MaxInt64
	for i, store := range m.keyspace {
		if store.Expiring() == 0 {
			continue
		}
		if first, firstMs := store.ExpiringAt(0); db < 0 || firstMs < atMs {
			db, key, atMs = i, first, firstMs
		}
	}
	return db, key, atMs
}

// nextExpiryMs returns the time after which active expiry should run.
func (m *Machine) nextExpiryMs() int64 {
	_, _, nextMs := m.soonestExpiry()
	for _, db := range m.keyspace {
		_, firstMs := db.Timed().At(0)
		nextMs = sooner(nextMs, firstMs)
	}
	if nextMs = max(nextMs, m.follower.HoldsUntilMs()); nextMs < m.nowMs() {
		return nextMs
	}
	return max(nextMs, m.nowMs()+expiryGrainMs)
}
