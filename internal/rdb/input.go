package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
)

const (
	// bufferBytes is how much of a file is read, or written, at a time.
	bufferBytes = 64 << 10
	// maxLZFRatio is the most that LZF can achieve: three bytes for 264.
	maxLZFRatio = 88
)

var (
	// ErrCutOff is the cause of an Error for input that ends too soon.
	ErrCutOff = errors.New("it is cut off")
	// ErrTooLarge is the cause of an Error for a value that exceeds Limits.ValueBytes.
	ErrTooLarge = errors.New("it unpacks to more than the limit")
)

// input reads numbers and strings. After the first error, which it keeps, they
// all read as zero or empty.
type input struct {
	source io.Reader // nil if all of the input is in buf
	buf    []byte
	next   int    // in buf
	passed int64  // the bytes before buf
	crc    uint64 // of those bytes
	err    error

	// allowanceBytes is how much more the current value may unpack to.
	allowanceBytes int64
	compressed     []byte
	zeros          [math.MaxUint8]byte
}

func (in *input) offset() int64 { return in.passed + int64(in.next) }

func (in *input) fail(cause error) {
	if in.err == nil {
		in.err = &Error{Offset: in.offset(), Cause: cause}
	}
}

func (in *input) failf(format string, args ...any) { in.fail(fmt.Errorf(format, args...)) }

// require fails with a cause unless a condition holds, and reports whether all is well.
func (in *input) require(holds bool, cause string) bool {
	if !holds && in.err == nil {
		in.fail(errors.New(cause))
	}
	return in.err == nil
}

// spend takes from the value's allowance, and reports whether all is well.
func (in *input) spend(sizeBytes int) bool {
	if in.allowanceBytes -= int64(sizeBytes); in.allowanceBytes < 0 {
		in.fail(ErrTooLarge)
	}
	return in.err == nil
}

// fill tries to have n unread bytes in the buffer. It returns io.EOF if there are not so many.
func (in *input) fill(n int) error {
	if len(in.buf)-in.next >= n {
		return nil
	}
	if in.source == nil {
		return io.EOF
	}
	in.crc, in.passed = in.sum(), in.offset()
	in.buf, in.next = in.buf[:copy(in.buf, in.buf[in.next:])], 0
	for len(in.buf) < n {
		read, err := in.source.Read(in.buf[len(in.buf):cap(in.buf)])
		if in.buf = in.buf[:len(in.buf)+read]; err != nil && len(in.buf) < n {
			return err
		}
	}
	return nil
}

// sum returns the checksum of all that has been read.
func (in *input) sum() uint64 { return checksum(in.crc, in.buf[:in.next]) }

// need makes sure of n unread bytes in the buffer, and reports whether all is well.
func (in *input) need(n int) bool {
	if in.err == nil && len(in.buf)-in.next < n {
		if err := in.fill(n); err != nil {
			if in.next = len(in.buf); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
				err = ErrCutOff
			}
			in.fail(err)
		}
	}
	return in.err == nil
}

// fixed lends the next n bytes, up to 255, until the next read.
func (in *input) fixed(n int) []byte {
	if !in.need(n) {
		return in.zeros[:n]
	}
	in.next += n
	return in.buf[in.next-n : in.next]
}

func (in *input) byte() byte { return in.fixed(1)[0] }

func (in *input) uint64() uint64 { return binary.LittleEndian.Uint64(in.fixed(8)) }

// pieces yields the next n bytes as they arrive.
func (in *input) pieces(n uint64, take func([]byte)) {
	for n > 0 && in.need(1) {
		size := int(min(n, uint64(len(in.buf)-in.next)))
		take(in.buf[in.next : in.next+size])
		in.next, n = in.next+size, n-uint64(size)
	}
}

func (in *input) appendRaw(dst []byte, n uint64) []byte {
	in.pieces(n, func(piece []byte) { dst = append(dst, piece...) })
	return dst
}

func (in *input) skip(n uint64) { in.pieces(n, func([]byte) {}) }

func (in *input) length() uint64 { return in.lengthFrom(in.byte()) }

func (in *input) lengthFrom(first byte) uint64 {
	switch {
	case first < length14Bits:
		return uint64(first)
	case first < length32Bits:
		return uint64(first-length14Bits)<<8 | uint64(in.byte())
	case first == length32Bits:
		return uint64(binary.BigEndian.Uint32(in.fixed(4)))
	case first == length64Bits:
		return binary.BigEndian.Uint64(in.fixed(8))
	}
	in.failf("a length starts with the byte %#x", first)
	return 0
}

func (in *input) skipLengths(n int) {
	for range n {
		in.length()
	}
}

// each reads a count and yields that many times, or up to an error.
func (in *input) each(yield func() bool) {
	for n := in.length(); n > 0 && in.err == nil && yield(); {
		n--
	}
}

// text reads a string into the memory of dst. It passes over one of more than
// limitBytes, and then fits is false.
func (in *input) text(dst []byte, limitBytes int) (text []byte, fits bool) {
	dst = dst[:0]
	switch first := in.byte(); first {
	case textInt8, textInt16, textInt32:
		return strconv.AppendInt(dst, signed(in.fixed(1<<(first-textInt8))), 10), true
	case textLZF:
		return in.compressedText(dst, limitBytes)
	default:
		size := in.lengthFrom(first)
		if size > uint64(limitBytes) {
			in.skip(size)
			return dst, false
		}
		return in.appendRaw(dst, size), true
	}
}

func (in *input) skipText() {
	var digits [16]byte
	in.text(digits[:], 0)
}

func (in *input) compressedText(dst []byte, limitBytes int) (text []byte, fits bool) {
	stored, size := in.length(), in.length()
	// At worst, LZF takes two bytes for one.
	if size/maxLZFRatio > stored || stored/2 > size {
		in.failf("%d compressed bytes cannot hold the %d that they claim", stored, size)
	}
	if size > uint64(limitBytes) {
		in.skip(stored)
		return dst, false
	}
	if in.compressed = in.appendRaw(in.compressed[:0], stored); !in.spend(int(size)) {
		return dst, true
	}
	dst = slices.Grow(dst, int(size))[:size]
	if !in.require(decompress(dst, in.compressed), "a compressed string is damaged") {
		return dst[:0], true
	}
	return dst, true
}

// decompress undoes LZF, and reports whether src fills dst exactly.
func decompress(dst, src []byte) bool {
	const maxLiteralCode, longMatch = 31, 7
	filled := 0
	for len(src) > 1 {
		code := int(src[0])
		if src = src[1:]; code <= maxLiteralCode {
			if code >= len(src) || code >= len(dst)-filled {
				return false
			}
			filled, src = filled+copy(dst[filled:], src[:code+1]), src[code+1:]
			continue
		}
		size := code >> 5
		if size == longMatch {
			if size, src = size+int(src[0]), src[1:]; len(src) == 0 {
				return false
			}
		}
		from, end := filled-((code&maxLiteralCode)<<8|int(src[0]))-1, filled+size+2
		if src = src[1:]; from < 0 || end > len(dst) {
			return false
		}
		for filled < end { // a match may run into what it writes
			filled += copy(dst[filled:end], dst[from:filled])
		}
	}
	return len(src) == 0 && filled == len(dst)
}

// signed reads a little-endian integer of up to eight bytes.
func signed(b []byte) int64 {
	var n uint64
	for _, c := range b {
		n = n>>8 | uint64(c)<<56
	}
	return int64(n) >> (64 - 8*len(b))
}
