package lists

import (
	"bytes"
	"encoding/binary"
	"math/bits"

	"baton/internal/wire"
)

// chunkBytes bounds the packed elements of a chunk, and so what one change moves
// or copies. An element that is larger has a chunk to itself.
const chunkBytes = 8 << 10

// end is the head or the tail of a list.
type end uint8

const (
	left end = iota
	right
)

func (e end) opposite() end { return e ^ 1 }

// chunk is a run of elements in a buffer without pointers. Each is packed as its
// length, its bytes, and its length backwards, so a run can be read from either end.
type chunk struct {
	buf    []byte
	lo, hi int // buf[lo:hi] is in use
	count  int
	shared bool // a clone may read buf, so it must not be written
}

func lengthBytes(length int) int { return (bits.Len(uint(length)|1) + 6) / 7 }

func packedSize(element []byte) int { return len(element) + 2*lengthBytes(len(element)) }

// pack fills dst, which has the packedSize of element.
func pack(dst, element []byte) {
	n := binary.PutUvarint(dst, uint64(len(element)))
	copy(dst[n:], element)
	for i := range n {
		dst[len(dst)-1-i] = dst[i]
	}
}

// unpack returns the element at one end of a run, and the rest of the run.
func unpack(run []byte, from end) (element, rest []byte) {
	if from == left {
		length, n := binary.Uvarint(run)
		stop := n + int(length)
		return run[n:stop:stop], run[stop+n:]
	}
	length, n := 0, 0
	for more := true; more; n++ {
		b := run[len(run)-1-n]
		length, more = length|int(b&0x7f)<<(7*n), b >= 0x80
	}
	stop := len(run) - n
	return run[stop-length : stop : stop], run[:stop-length-n]
}

// seek passes up to limit elements at one end of a run, and stops at one that equals target.
// It is the inner loop of every search, so it reads the lengths itself.
func seek(run, target []byte, from end, limit int) (passed int, rest []byte) {
	lo, hi := 0, len(run)
	for ; from == left && passed < limit && lo < hi; passed++ {
		length, n := int(run[lo]), 1
		for ; run[lo+n-1] >= 0x80; n++ {
			length = length&^(1<<(7*n)) | int(run[lo+n])<<(7*n)
		}
		if length == len(target) && bytes.Equal(run[lo+n:lo+n+length], target) {
			break
		}
		lo += length + 2*n
	}
	for ; from == right && passed < limit && lo < hi; passed++ {
		length, n := int(run[hi-1]), 1
		for ; run[hi-n] >= 0x80; n++ {
			length = length&^(1<<(7*n)) | int(run[hi-n-1])<<(7*n)
		}
		if length == len(target) && bytes.Equal(run[hi-n-length:hi-n], target) {
			break
		}
		hi -= length + 2*n
	}
	return passed, run[lo:hi]
}

// newBuffer returns at least sizeBytes: all that the allocator sets aside anyway.
func newBuffer(sizeBytes int) []byte {
	buf := wire.Grow(nil, sizeBytes)
	return buf[:cap(buf)]
}

// chunkOf returns a chunk with a copy of a run of count elements.
func chunkOf(run []byte, count int) chunk {
	buf := newBuffer(len(run))
	return chunk{buf: buf, hi: copy(buf, run), count: count}
}

func (c *chunk) run() []byte { return c.buf[c.lo:c.hi] }

func (c *chunk) usedBytes() int { return c.hi - c.lo }

func (c *chunk) fits(sizeBytes int) bool { return c.usedBytes()+sizeBytes <= chunkBytes }

// offset returns where in the run element i starts; i may be count.
func (c *chunk) offset(i int) int {
	rest := c.run()
	if i <= c.count/2 {
		for range i {
			_, rest = unpack(rest, left)
		}
		return c.usedBytes() - len(rest)
	}
	for range c.count - i {
		_, rest = unpack(rest, right)
	}
	return len(rest)
}

// extend lengthens the run at one end and returns the new part, to be filled.
func (c *chunk) extend(at end, sizeBytes int) []byte {
	if at == left {
		if c.shared || c.lo < sizeBytes {
			c.makeRoom(at, sizeBytes)
		}
		c.lo -= sizeBytes
		return c.buf[c.lo : c.lo+sizeBytes]
	}
	if c.shared || len(c.buf)-c.hi < sizeBytes {
		c.makeRoom(at, sizeBytes)
	}
	c.hi += sizeBytes
	return c.buf[c.hi-sizeBytes : c.hi]
}

// makeRoom moves the run as far as it can from one end, in a new buffer if need be.
func (c *chunk) makeRoom(at end, sizeBytes int) {
	run := c.run()
	if need := len(run) + sizeBytes; c.shared || need > len(c.buf) {
		c.buf, c.shared = newBuffer(max(need, min(2*need, chunkBytes))), false
	}
	if c.lo = 0; at == left {
		c.lo = len(c.buf) - len(run)
	}
	c.hi = c.lo + copy(c.buf[c.lo:], run)
}

// refit moves the run to a buffer of its own size.
func (c *chunk) refit() { *c = chunkOf(c.run(), c.count) }

// insert puts an element before element i.
func (c *chunk) insert(i int, element []byte) {
	at, size := c.offset(i), packedSize(element)
	c.extend(right, size)
	run := c.run()
	copy(run[at+size:], run[at:])
	pack(run[at:at+size], element)
	c.count++
}

// span is a part of a chunk's run that starts and ends with one of count
// elements that are to be removed.
type span struct {
	start, stop, count int
	farthest           int // the number in the chunk of the last one found
}

// search returns the span of the first limit elements, seen from one end, that
// equal target.
func (c *chunk) search(target []byte, from end, limit int) span {
	var found span
	for i, rest := 0, c.run(); found.count < limit; i++ {
		var passed int
		if passed, rest = seek(rest, target, from, c.count); len(rest) == 0 {
			break
		}
		if i += passed; found.count == 0 {
			found.start = c.usedBytes() - len(rest)
		}
		_, rest = unpack(rest, from)
		found.stop, found.count, found.farthest = c.usedBytes()-len(rest), found.count+1, i
	}
	if from == right {
		found.start, found.stop = c.usedBytes()-found.stop, c.usedBytes()-found.start
		found.farthest = c.count - 1 - found.farthest
	}
	return found
}

// remove takes out the elements of a span: its only one, or those that equal target.
func (c *chunk) remove(s span, target []byte) {
	if c.shared {
		c.refit()
	}
	run, kept := c.run(), s.start
	for rest := run[s.start:s.stop]; s.count > 1 && len(rest) > 0; {
		element, after := unpack(rest, left)
		if !bytes.Equal(element, target) {
			kept += copy(run[kept:], rest[:len(rest)-len(after)])
		}
		rest = after
	}
	if gap := s.stop - kept; kept < len(run)-s.stop { // move the shorter side
		copy(run[gap:], run[:kept])
		c.lo += gap
	} else {
		copy(run[kept:], run[s.stop:])
		c.hi -= gap
	}
	c.count -= s.count
}
