package fsm

import (
	"bytes"
	"encoding/binary"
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
)

// Packer compresses entries. The zero value is ready for use by one goroutine.
type Packer struct{ buf []byte }

// Pack returns an entry that has the same effect as a sealed one, and is smaller
// if that pays. Unless it reports the entry as kept, its buffer may be reused.
func (p *Packer) Pack(entry []byte) (packed []byte, kept bool) {
	records := entry[entryHeaderBytes:]
	if cap(entry) > maxPackedBytes {
		return entry, true
	}
	if len(records) < minPackedBytes || !format.Of(uint64(entry[0])).PackedEntries {
		return bytes.Clone(entry), false
	}
	p.buf = slices.Grow(p.buf[:0], s2.MaxEncodedLen(len(records)))
	block := s2.Encode(p.buf, records)
	if len(block) > len(records)-len(records)/minSavedFraction {
		return bytes.Clone(entry), false
	}
	packed = bytes.Join([][]byte{entry[:entryHeaderBytes], {recordPacked}, block}, nil)
	binary.BigEndian.PutUint32(packed[checksumAt:], checksum(packed))
	return packed, false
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
