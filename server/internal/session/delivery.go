package session

import "slices"

// pops is the blocking pops whose replies are not yet written.
type pops []pop

type pop struct {
	undo     []byte
	replyEnd int64
}

// wrote forgets the pops that are the client's, now that the output is written up to a position.
func (p *pops) wrote(position int64) {
	if len(*p) > 0 {
		*p = slices.DeleteFunc(*p, func(p pop) bool { return p.replyEnd <= position })
	}
}

// takeUndos empties the list, for replies that will never be written.
func (p *pops) takeUndos() [][]byte {
	undos := make([][]byte, len(*p))
	for i, pop := range *p {
		undos[i] = pop.undo
	}
	*p = nil
	return undos
}
