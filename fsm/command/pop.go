package command

import (
	"iter"

	"baton/fsm/settings"
)

const (
	// MaxPopBytes is the default limit on what one pop takes.
	MaxPopBytes = 256 << 20
	// poppedOverheadBytes is what an element counts for besides its bytes.
	poppedOverheadBytes = 32
)

// CheckPop returns an error if the elements are too much for one pop. Its reply
// is their only copy, so it must be sure to fit into a mailbox.
func (tx *Tx) CheckPop(elements iter.Seq[[]byte]) error {
	sizeBytes, limit := 0, tx.Settings.ReplyBytes
	for element := range elements {
		if sizeBytes += len(element) + poppedOverheadBytes; sizeBytes > limit {
			return Limitf(settings.ReplyMaxBytes, "ERR a pop may take %d bytes at once, and nothing was popped: use a smaller count", limit)
		}
	}
	return nil
}
