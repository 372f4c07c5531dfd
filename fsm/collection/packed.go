package collection

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"baton/internal/wire"
)

// packed is pairs in one allocation: each name and each value follows its length.
type packed struct {
	bytes []byte
	count int
}

// pair is a name and value of a packed, and the span of bytes that they take.
type pair struct {
	name, value []byte
	start, end  int
}

func packedSize(b []byte) int {
	const bitsPerVarintByte = 7
	return (bits.Len(uint(len(b))|1)+bitsPerVarintByte-1)/bitsPerVarintByte + len(b)
}

// span returns the bounds of the string whose length is at offset.
func (p *packed) span(offset int) (start, end int) {
	length, size := binary.Uvarint(p.bytes[offset:])
	return offset + size, offset + size + int(length)
}

func (p *packed) pairAt(offset int) pair {
	nameStart, nameEnd := p.span(offset)
	valueStart, end := p.span(nameEnd)
	return pair{p.bytes[nameStart:nameEnd], p.bytes[valueStart:end], offset, end}
}

func (p *packed) all(yield func(pair) bool) {
	for offset := 0; offset < len(p.bytes); {
		next := p.pairAt(offset)
		if !yield(next) {
			return
		}
		offset = next.end
	}
}

func (p *packed) at(rank int) pair {
	offset := 0
	for range 2 * rank {
		_, offset = p.span(offset)
	}
	return p.pairAt(offset)
}

// first returns the first pair whose name is wanted, or the empty span at the end.
func (p *packed) first(wanted func(name []byte) bool) (pair, bool) {
	for offset := 0; offset < len(p.bytes); {
		start, end := p.span(offset)
		if wanted(p.bytes[start:end]) {
			return p.pairAt(offset), true
		}
		_, offset = p.span(end)
	}
	return pair{start: len(p.bytes), end: len(p.bytes)}, false
}

func (p *packed) find(name []byte) (pair, bool) {
	return p.first(func(other []byte) bool { return bytes.Equal(other, name) })
}

// put is Map.PutBefore, but changes nothing if the pair does not fit in maxBytes.
func (p *packed) put(name, value []byte, follows func(other []byte) bool, maxBytes int) (added, fits bool) {
	old, found := p.find(name)
	size := packedSize(name) + packedSize(value)
	if !found && p.count == maxPackedPairs || len(p.bytes)-(old.end-old.start)+size > maxBytes {
		return false, false
	}
	if !found {
		p.count++
		if follows != nil {
			next, _ := p.first(follows)
			old.start, old.end = next.start, next.start
		}
	}
	p.resize(old.start, old.end, size)
	wire.AppendBytes(wire.AppendBytes(p.bytes[:old.start], name), value)
	return !found, true
}

func (p *packed) delete(name []byte) bool {
	old, found := p.find(name)
	if found {
		p.count--
		p.resize(old.start, old.end, 0)
	}
	return found
}

// resize turns the bytes from start to end into a gap of size bytes. Unlike
// append, it keeps the spare capacity small, for there may be millions of maps.
func (p *packed) resize(start, end, size int) {
	old := p.bytes
	length := len(old) - (end - start) + size
	if shrinks := length < len(old); length > cap(old) || shrinks && length < cap(old)/4 {
		p.bytes = append(slices.Grow([]byte(nil), length+length/8), old[:start]...)
	}
	p.bytes = p.bytes[:length]
	copy(p.bytes[start+size:], old[end:])
}

// parsePacked adopts the bytes of a packed, if a packed could have had them.
func parsePacked(encoded []byte) (packed, error) {
	p := packed{bytes: encoded}
	c := wire.Cursor{Rest: encoded}
	for ; c.More(); p.count++ {
		c.Bytes()
		c.Bytes()
	}
	if c.Err != nil || p.count > maxPackedPairs || len(encoded) > ceilingPackedBytes {
		return packed{}, wire.ErrMalformed
	}
	for each := range p.all {
		if earliest, _ := p.find(each.name); earliest.start != each.start {
			return packed{}, wire.ErrMalformed
		}
	}
	return p, nil
}
