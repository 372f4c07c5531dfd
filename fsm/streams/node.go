package streams

import (
	"math/bits"
	"slices"

	"baton/internal/resp"
	"baton/internal/wire"
)

// maxNodeBytes ends a node early, whatever the settings say, so that
// searching or copying one takes constant time. A larger entry has its own node.
const maxNodeBytes = 32 << 10

// nodeNs is the work of replacing or removing a node.
const nodeNs = 300

// node is a run of packed entries. Each is its id, as the milliseconds since base
// and the sequence number, and then its fields as one byte string.
//
// Bytes in data are never overwritten, so copies of a node may share them.
type node struct {
	base id // of the first entry that it ever held; the key in the tree
	last id // of the latest entry, which may since have been deleted
	// added counts deleted entries too: as in Valkey, they do not free their place.
	added  int64
	length int64 // at least 1
	data   []byte
	// listpack remembers listpackBytes, or is 0.
	listpack int64
}

// entry is one entry. Its fields point into a node.
type entry struct {
	id     id
	fields []byte // a count, then that many byte strings: names and values in turn
}

func packedBytes(fields [][]byte) int {
	size := varintBytes(len(fields))
	for _, field := range fields {
		size += varintBytes(len(field)) + len(field)
	}
	return size
}

func varintBytes(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }

// add appends an entry. sizeBytes is packedBytes(fields).
func (n *node) add(i id, fields [][]byte, sizeBytes int) {
	data := wire.AppendUint(wire.AppendUint(n.data, i.ms-n.base.ms), i.seq)
	data = wire.Grow(wire.AppendUint(data, uint64(sizeBytes)), sizeBytes)
	data = wire.AppendUint(data, uint64(len(fields)))
	for _, field := range fields {
		data = wire.AppendBytes(data, field)
	}
	n.data, n.last, n.listpack = data, i, 0
	n.added++
	n.length++
}

// next reads the entry at a cursor over the node's data.
func (n *node) next(c *wire.Cursor) entry {
	return entry{id{n.base.ms + c.Uint(), c.Uint()}, c.Bytes()}
}

// without returns the node less one entry, and false if it does not hold it.
func (n *node) without(i id) (node, bool) {
	for c := (wire.Cursor{Rest: n.data}); c.More(); {
		ahead := n.data[:len(n.data)-len(c.Rest)]
		if n.next(&c).id == i {
			rest := *n
			rest.data, rest.listpack = slices.Clip(slices.Concat(ahead, c.Rest)), 0
			rest.length--
			return rest, true
		}
	}
	return node{}, false
}

func (e entry) write(out *resp.Writer) {
	out.Array(2)
	e.id.write(out)
	c := wire.Cursor{Rest: e.fields}
	out.Array(c.Count())
	for c.More() {
		out.Bulk(c.Bytes())
	}
}
