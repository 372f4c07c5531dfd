package streams

import (
	"bytes"
	"math/bits"

	"baton/fsm/command"
	"baton/internal/wire"
)

// A "~" trim removes whole nodes, and clients' tests count on how much that
// leaves. So a node ends where Valkey's does, which is decided by the size of
// its listpack. This file computes that size; nothing is stored in that form.

// nodeLimits say when a node ends. 0 is no limit.
type nodeLimits struct{ entries, listpackBytes int64 }

func limitsOf(tx *command.Tx) nodeLimits {
	limits := nodeLimits{entries: tx.Settings.StreamNodeEntries}
	if tx.Rules.SizedStreamNodes {
		limits.listpackBytes = tx.Settings.StreamNodeBytes
	}
	return limits
}

// end reports whether an entry with these fields starts a node after tail.
func (l nodeLimits) end(tail node, fields [][]byte) bool {
	sizeBytes := tail.listpack
	for _, field := range fields {
		sizeBytes += int64(len(field))
	}
	return l.entries > 0 && tail.added >= l.entries || l.listpackBytes > 0 && sizeBytes >= l.listpackBytes
}

// listpackBytes returns the size of Valkey's node for the same entries, given the
// size of those before an offset in the data. Unlike there, deleted ones take no room.
func (n *node) listpackBytes(offset int, beforeBytes int64) int64 {
	const frameBytes = 13 // with the counts of entries, and the end of the first one's names
	first, total := n.next(&wire.Cursor{Rest: n.data}), beforeBytes
	if offset == 0 {
		count, nameBytes, _, _ := measure(first.fields, nil)
		total = frameBytes + integerBytes(count) + nameBytes
	}
	for c := (wire.Cursor{Rest: n.data[offset:]}); c.More(); {
		e := n.next(&c)
		count, nameBytes, valueBytes, sameNames := measure(e.fields, first.fields)
		total += integerBytes(0) + integerBytes(int64(e.id.ms-n.base.ms)) + integerBytes(int64(e.id.seq-n.base.seq)) + valueBytes
		if sameNames {
			total += integerBytes(count + 3)
		} else {
			total += integerBytes(count) + nameBytes + integerBytes(2*count+4)
		}
	}
	return total
}

// measure returns how many fields an entry has, what their names and values take
// in a listpack, and whether another entry has the same names.
func measure(fields, other []byte) (count, nameBytes, valueBytes int64, sameNames bool) {
	c, model := wire.Cursor{Rest: fields}, wire.Cursor{Rest: other}
	for sameNames = c.Uint() == model.Uint(); c.More(); count++ {
		name := c.Bytes()
		nameBytes += stringBytes(name)
		valueBytes += stringBytes(c.Bytes())
		if sameNames = sameNames && bytes.Equal(name, model.Bytes()); sameNames {
			model.Bytes()
		}
	}
	return count, nameBytes, valueBytes, sameNames
}

func integerBytes(n int64) int64 {
	switch width := bits.Len64(uint64(n^n>>63)) + 1; { // with the sign
	case n >= 0 && width <= 8:
		return 2
	case width <= 13:
		return 3
	case width <= 32:
		return 2 + int64(width+7)/8
	}
	return 10
}

func stringBytes(s []byte) int64 {
	if n, err := command.ParseInt(s); err == nil {
		return integerBytes(n)
	}
	size := len(s) + 5
	if len(s) < 1<<6 {
		size = len(s) + 1
	} else if len(s) < 1<<12 {
		size = len(s) + 2
	}
	return int64(size + varintBytes(size))
}
