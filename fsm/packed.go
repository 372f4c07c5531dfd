package fsm

import (
	"bytes"
	"slices"

	"github.com/klauspost/compress/s2"

	"baton/internal/format"
	"baton/internal/wire"
)

// Jobs of one queue have much in common, and every byte of an entry is sent and
// synced on every node. So the leader compresses the records of an entry as one block.
const (
	// Records of less than minPackedBytes take a page of the log anyway.
	minPackedBytes = 1 << 10
	// maxPackedBytes bounds what unpacking allocates, and how long either step runs uninterrupted.
	maxPackedBytes = 4 << 20
	// Packing must save 1/minSavedFraction to be worth unpacking on every node.
	minSavedFraction = 8
	// Steps of packStepBytes compress nearly as well as a whole entry does.
	packStepBytes = 96 << 10
)

// packing is the front of an entry's records, compressed in steps.
type packing struct {
	sizeBytes int      // of that front
	blocks    [][]byte // one for each step
	buf       []byte   // holds them
}

func (p *packing) reset() { p.sizeBytes, p.blocks, p.buf = 0, nil, p.buf[:0] }

// catchUp compresses the records that have been added since the last step.
func (p *packing) catchUp(records []byte) {
	added := records[p.sizeBytes:]
	p.buf = slices.Grow(p.buf, s2.MaxEncodedLen(len(added)))
	block := s2.Encode(p.buf[len(p.buf):], added)
	p.sizeBytes, p.blocks, p.buf = len(records), append(p.blocks, block), p.buf[:len(p.buf)+len(block)]
}

func (e *Entry) mayPack(entryFormat uint64) bool {
	return e.SizeBytes() >= minPackedBytes && cap(e.buf) <= maxPackedBytes && format.Of(entryFormat).PackedEntries
}

// PackAhead does some of Pack's work while records still arrive. It changes nothing else.
func (e *Entry) PackAhead(entryFormat uint64) {
	if e.SizeBytes()-e.packing.sizeBytes >= packStepBytes && e.mayPack(entryFormat) {
		e.packing.catchUp(e.buf[entryHeaderBytes:])
	}
}

// Pack is SealAs, but compresses the entry if that pays. The empty e keeps its
// buffers, since one that grew with each request would leave several times as much garbage.
func (e *Entry) Pack(entryFormat uint64, stamp Stamp) []byte {
	defer e.packing.reset()
	if e.Grow(0); cap(e.buf) > maxPackedBytes {
		return e.SealAs(entryFormat, stamp)
	}
	var entry []byte
	if e.mayPack(entryFormat) {
		records := e.buf[entryHeaderBytes:]
		if e.packing.catchUp(records); len(e.packing.buf) <= len(records)-len(records)/minSavedFraction {
			entry, _ = s2.ConcatBlocks(append(make([]byte, entryHeaderBytes), recordPacked), e.packing.blocks...) // they are sound
		}
	}
	if entry == nil {
		entry = bytes.Clone(e.buf)
	}
	e.buf = e.buf[:entryHeaderBytes]
	return seal(entry, entryFormat, stamp)
}

// UnpackedBytes returns the size that an entry had before Pack.
func UnpackedBytes(entry []byte) int {
	if block, isPacked := packedBlock(entry); isPacked {
		sizeBytes, _ := s2.DecodedLen(block) // applying the entry reports an error
		return entryHeaderBytes + sizeBytes
	}
	return len(entry)
}

func packedBlock(entry []byte) (block []byte, isPacked bool) {
	if len(entry) <= entryHeaderBytes || entry[entryHeaderBytes] != recordPacked || entry[0] < format.First || entry[0] > EntryFormat {
		return nil, false
	}
	return entry[entryHeaderBytes+1:], format.Of(uint64(entry[0])).PackedEntries
}

// unpack returns the records of a block, which are valid until the next call.
func (m *Machine) unpack(block []byte) (records []byte, err error) {
	if sizeBytes, err := s2.DecodedLen(block); err != nil || sizeBytes > maxPackedBytes {
		return nil, wire.ErrMalformed
	} else if sizeBytes > cap(m.unpacked) {
		m.unpacked = make([]byte, sizeBytes+sizeBytes/4)
	}
	if records, err = s2.Decode(m.unpacked, block); err != nil {
		return nil, wire.ErrMalformed
	}
	return records, nil
}
