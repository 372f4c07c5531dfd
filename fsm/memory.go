package fsm

import (
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/fsm/settings"
)

const (
	// emptyBytes lets "maxmemory 1" refuse growth even without data, as it does in Valkey.
	emptyBytes = 2
	// maxEvictionsPerStep keeps a lowered maxmemory from stalling the cluster.
	// Later steps carry on.
	maxEvictionsPerStep = 1000
)

func (m *Machine) aboveMaxMemory() bool {
	return m.settings.MaxMemoryBytes != 0 && max(m.keyspace.SizeBytes(), emptyBytes) > m.settings.MaxMemoryBytes
}

// makeRoom comes before a step with the given flags. It evicts if it must, and
// returns ErrOOM if the step would grow the data and nothing is left to evict.
func (m *Machine) makeRoom(flags command.Flags) error {
	if flags&(command.Write|command.MayWrite) == 0 || !m.aboveMaxMemory() {
		return nil
	}
	if m.current.outOfMemory = !m.evict(); m.current.outOfMemory && flags&command.Grows != 0 && !m.current.givingBack {
		return command.ErrOOM
	}
	return nil
}

// hasOutgrown reports whether a transaction or script has added more to the data
// than it may, with or without maxmemory. It counts from its first call.
func (m *Machine) hasOutgrown() bool {
	sizeBytes := m.keyspace.SizeBytes()
	if m.current.ceilingBytes == 0 {
		m.current.ceilingBytes = sizeBytes + int64(m.settings.GrowthBytes)
	}
	return sizeBytes > m.current.ceilingBytes
}

func (m *Machine) errGrowth() error {
	return command.Limitf(settings.ScriptMaxGrowth, "OOM a transaction or script may add %d bytes to the data", m.settings.GrowthBytes)
}

// evict reports false if it ran out of keys to evict. A pause holds the steps
// that call it.
func (m *Machine) evict() bool {
	defer func(selected int) { m.tx.DB = selected }(m.tx.DB)
	for range maxEvictionsPerStep {
		db, key, found := m.victim()
		if !found {
			return false
		}
		if m.tx.DB = db; m.tx.Delete([]byte(key)) { // unless it had expired
			m.counters.EvictedKeys++
			m.tx.Changed([]byte(key), settings.EventEvicted, "evicted")
		}
		if !m.aboveMaxMemory() {
			break
		}
	}
	return true
}

func (m *Machine) victim() (db int, key string, found bool) {
	switch m.settings.Eviction {
	case settings.EvictVolatileTTL:
		db, key, _ = m.soonestExpiry()
		return db, key, db >= 0
	case settings.EvictVolatileRandom:
		db, rank, found := m.drawKey((*keyspace.DB).Expiring)
		key, _ = m.keyspace[db].ExpiringAt(rank)
		return db, key, found
	case settings.EvictAllRandom:
		db, rank, found := m.drawKey((*keyspace.DB).Len)
		key, _ = m.keyspace[db].At(rank)
		return db, key, found
	}
	return 0, "", false
}

// drawKey picks one of the keys that count counts, from all databases alike.
func (m *Machine) drawKey(count func(*keyspace.DB) int) (db, rank int, found bool) {
	total := 0
	for _, store := range m.keyspace {
		total += count(store)
	}
	if total == 0 {
		return 0, 0, false
	}
	for rank = m.tx.Rand.IntN(total); rank >= count(m.keyspace[db]); db++ {
		rank -= count(m.keyspace[db])
	}
	return db, rank, true
}
