package collection

import (
	"bytes"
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

const bitsPerVarintByte = 7

func packedSize(b []byte) int {
	return (bits.Len(uint(len(b))|1)+bitsPerVarintByte-1)/bitsPerVarintByte + len(b)
}

// span returns the bounds of the string whose length is at offset.
func (p *packed) span(offset int) (start, end int) {
	length := 0
	for shift := 0; ; shift += bitsPerVarintByte {
		b := p.bytes[offset]
		offset, length = offset+1, length|int(b&0x7f)<<shift
		if b < 0x80 {
			return offset, offset + length
		}
	}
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

// seek returns the pair of a name, or else the empty span where it belongs: before
// the first name that follows it, or at the end if follows is nil.
func (p *packed) seek(name []byte, follows func(other []byte) bool) (pair, bool) {
	offset := 0
	for offset < len(p.bytes) {
		start, end := p.span(offset)
		other := p.bytes[start:end]
		// Names are often numbered, and so differ in their last byte.
		if last := len(name) - 1; len(other) == len(name) && (last < 0 || other[last] == name[last] && bytes.Equal(other, name)) {
			return p.pairAt(offset), true
		}
		if follows != nil && follows(other) {
			break
		}
		_, offset = p.span(end)
	}
	return pair{start: offset, end: offset}, false
}

func (p *packed) find(name []byte) (pair, bool) { return p.seek(name, nil) }

// put is Map.PutBefore, but changes nothing if the pair does not fit in maxBytes.
func (p *packed) put(name, value []byte, follows func(other []byte) bool, maxBytes int) (added, fits bool) {
	old, found := p.seek(name, follows)
	size := packedSize(name) + packedSize(value)
	if !found && p.count == maxPackedPairs || len(p.bytes)-(old.end-old.start)+size > maxBytes {
		return false, false
	}
	if !found {
		p.count++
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
