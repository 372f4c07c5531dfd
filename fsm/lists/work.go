package lists

import "baton/fsm/command"

// The work of a command is charged by a list's elements and bytes, never by its
// chunks, which differ between replicas.

const (
	elementNs = 5 // to pass one
	// An element's bytes cost if they are compared, and in the chunks that they fill.
	comparedBytesPerNs = 32
	passedBytesPerNs   = 32
	matchNs            = 20
	removalNs          = 20
	// editNs is the work of a change away from the ends, which moves bytes and may cut or merge chunks.
	editNs = 1200
)

// searchNs returns the work of comparing elements with a target.
func (l *List) searchNs(passed int, target []byte) int {
	comparedBytes := min(passed*len(target), l.packedBytes)
	return passed*elementNs + comparedBytes/comparedBytesPerNs + l.bytesOf(passed)/passedBytesPerNs
}

// bytesOf returns the size of some average elements.
func (l *List) bytesOf(count int) int { return count * (l.packedBytes / max(l.Len(), 1)) }

// chargeSeek charges for walking to an index inside its chunk.
func (l *List) chargeSeek(tx *command.Tx, index int) {
	if depth := min(index, l.Len()-index); depth > 0 {
		tx.Charge(elementNs * min(depth, chunkBytes/2/max(l.bytesOf(1), 1)))
	}
}
