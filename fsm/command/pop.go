package command

import "iter"

const (
	// MaxPopBytes bounds what one pop takes. Its reply is the only copy, so it
	// must be sure to fit into a mailbox.
	MaxPopBytes = 256 << 20
	// poppedOverheadBytes is what an element counts for besides its bytes.
	poppedOverheadBytes = 32
)

var errPopTooLarge = Errorf("ERR a pop may take %d bytes at once, and nothing was popped: use a smaller count", MaxPopBytes)

// CheckPop returns an error if the elements are too much for one pop.
func CheckPop(elements iter.Seq[[]byte]) error {
	sizeBytes := 0
	for element := range elements {
		if sizeBytes += len(element) + poppedOverheadBytes; sizeBytes > MaxPopBytes {
			return errPopTooLarge
		}
	}
	return nil
}
