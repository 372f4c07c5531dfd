package keyspace

import (
	"math/bits"

	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/btree"
)

// Weights is the number of classes by which queues are indexed: under 4 KiB,
// under 64 KiB, under 1 MiB, and the rest. They are wide so that a write seldom
// moves a queue from one to another.
const Weights = 1 << weightBits

const weightBits = 2

func weightOf(sizeBytes int64) int { return min((bits.Len64(uint64(sizeBytes)>>12)+3)/4, Weights-1) }

// IsQueue reports whether clients can wait for the elements of a kind.
func (k Kind) IsQueue() bool { return k == List || k == SortedSet || k == Stream }

// queueIndex is the names of a database's queues, so that they can be found
// without a walk over all keys. Its order depends on their names and sizes alone.
// The zero value is empty.
type queueIndex struct {
	names  *btree.BTreeG[indexed]
	counts [Weights]int
}

type indexed struct {
	order uint64 // the weight, then a hash of the name
	name  string
}

func indexedAs(name string, weight int) indexed {
	return indexed{uint64(weight)<<(64-weightBits) | xxhash.Sum64String(name)>>weightBits, name}
}

func (x *queueIndex) clone() queueIndex {
	if x.names == nil {
		return queueIndex{}
	}
	return queueIndex{x.names.Copy(), x.counts}
}

// add indexes an item that is not indexed, if it is a queue.
func (x *queueIndex) add(name string, it *Item) {
	if !it.Value.Kind().IsQueue() {
		return
	}
	if x.names == nil {
		less := func(a, b indexed) bool { return a.order < b.order || a.order == b.order && a.name < b.name }
		x.names = btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})
		x.names.Set(indexed{}) // it stays first, and saves a queue that comes and goes from making a root each time
	}
	weight := weightOf(it.sizeBytes)
	x.names.Set(indexedAs(name, weight))
	x.counts[weight]++
}

// drop undoes add. It returns the name as the index held it.
func (x *queueIndex) drop(name string, it *Item) string {
	if !it.Value.Kind().IsQueue() {
		return ""
	}
	weight := weightOf(it.sizeBytes)
	held, _ := x.names.Delete(indexedAs(name, weight))
	x.counts[weight]--
	return held.name
}

// resize gives an item its new size. One that has had none is not indexed yet.
func (x *queueIndex) resize(name string, it *Item, sizeBytes int64) {
	if it.sizeBytes == 0 || weightOf(it.sizeBytes) == weightOf(sizeBytes) {
		it.sizeBytes = sizeBytes
		return
	}
	name, it.sizeBytes = x.drop(name, it), sizeBytes
	x.add(name, it)
}

// Queues returns how many lists, sorted sets and streams have a weight, from 0 to Weights-1.
func (db *DB) Queues(weight int) int { return db.queues.counts[weight] }

// QueueAt returns the name of one of those, by a rank from 0 to Queues(weight)-1.
func (db *DB) QueueAt(weight, rank int) string {
	for _, lighter := range db.queues.counts[:weight] {
		rank += lighter
	}
	found, _ := db.queues.names.GetAt(1 + rank)
	return found.name
}
