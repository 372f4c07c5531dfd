package keyspace

import (
	"iter"
	"sort"

	"baton/fsm/dict"
	"baton/fsm/internal/shelf"
	"baton/internal/wire"
)

// contents is a database's keys. Open and packed ones together have the order
// that they would have in one dict.
type contents struct {
	items dict.Map[*Item]
	shelf shelf.Shelf
}

// stored is a key with its item if it is open, and else with its record.
type stored struct {
	key    string
	item   *Item
	record record
}

func (c *contents) clone() contents { return contents{c.items.Clone(), c.shelf.Clone()} }

func (c *contents) len() int { return c.items.Len() + c.shelf.Len() }

func storedAs(r record) stored { return stored{key: r.key(), record: r} }

// packedBefore returns how many packed keys come before a key at a position.
func (c *contents) packedBefore(position uint64, key string) int {
	rank := c.shelf.Rank(shelfHash(position))
	if r := record(c.shelf.Get(shelfHash(position))); r != nil {
		if other := dict.Position(r.key()); other < position || other == position && r.key() < key {
			rank++
		}
	}
	return rank
}

// from yields the keys from a position on.
func (c *contents) from(position uint64) iter.Seq[stored] {
	return func(yield func(stored) bool) {
		if position>>dict.PositionBits != 0 {
			return
		}
		var run [][]byte
		rank, taken := c.packedBefore(position, ""), 0
		yieldPacked := func(end int) bool {
			for ; rank < end; rank, taken = rank+1, taken+1 {
				if taken == len(run) {
					run, taken = c.shelf.AppendFrom(run[:0], rank), 0
				}
				if !yield(storedAs(run[taken])) {
					return false
				}
			}
			return true
		}
		for at, open := range c.items.From(position) {
			if !yieldPacked(c.packedBefore(at, open.Key)) || !yield(stored{key: open.Key, item: open.Value}) {
				return
			}
		}
		yieldPacked(c.shelf.Len())
	}
}

func (c *contents) at(rank int) stored {
	rankOfOpen := func(i int) int {
		key, _ := c.items.At(i)
		return i + c.packedBefore(dict.Position(key), key)
	}
	// It is the first open key at that rank or later, or a packed one before that.
	low, high := max(rank-c.shelf.Len(), 0), min(rank, c.items.Len())
	i := low + sort.Search(high-low, func(i int) bool { return rankOfOpen(low+i) >= rank })
	if i == c.items.Len() || rankOfOpen(i) != rank {
		return storedAs(c.shelf.At(rank - i))
	}
	key, it := c.items.At(i)
	return stored{key: key, item: it}
}

func (c *contents) encode(e *wire.Encoder) {
	e.Count(c.len())
	for s := range c.from(0) {
		if s.item == nil {
			e.Raw(s.record)
			continue
		}
		e.Text(s.key)
		e.Int(s.item.ExpireAtMs)
		e.Int(s.item.WrittenAtMs)
		e.Uint(uint64(s.item.Value.Kind()))
		s.item.Value.Encode(e)
	}
}

func (db *DB) itemOf(s stored) (string, *Item) {
	if s.item == nil {
		return s.key, db.unpack(s.record)
	}
	return s.key, s.item
}

// At returns the key at a rank from 0 to Len()-1. At any other the item is nil.
func (db *DB) At(rank int) (string, *Item) {
	if rank < 0 || rank >= db.Len() {
		return "", nil
	}
	return db.itemOf(db.at(rank))
}

// All yields every key. The database must not change meanwhile.
func (db *DB) All() iter.Seq2[string, *Item] {
	return func(yield func(string, *Item) bool) {
		for s := range db.from(0) {
			if !yield(db.itemOf(s)) {
				return
			}
		}
	}
}

// Scan is dict.Map.Scan over the keys.
func (db *DB) Scan(cursor uint64, count int, visit func(string, *Item)) uint64 {
	previous := cursor
	for s := range db.from(cursor) {
		position := dict.Position(s.key)
		if count <= 0 && position != previous {
			return position
		}
		visit(db.itemOf(s))
		count, previous = count-1, position
	}
	return 0
}
