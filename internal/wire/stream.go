package wire

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math"
	"slices"
)

// A stream's buffers start small, since many streams are, and grow to the size of a block.
const (
	firstBufferBytes  = 4 << 10
	streamBufferBytes = 64 << 10
)

// ErrChecksum means that data changed after it was written.
var ErrChecksum = errors.New("checksum mismatch")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum returns the CRC-32C of b.
func Checksum(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }

// Encoder writes a stream of values as checksummed blocks. A block is a 4-byte
// length, a 4-byte CRC-32C of all content so far, and its content; an empty
// block ends the stream. So a Decoder never looks at a damaged byte.
type Encoder struct {
	w   io.Writer
	buf []byte
	sum uint32
	err error
}

const blockHeaderBytes = 8

// NewEncoder returns an Encoder that writes to w.
func NewEncoder(w io.Writer) *Encoder {
	return &Encoder{w: w, buf: make([]byte, blockHeaderBytes, firstBufferBytes)}
}

// Uint writes a varint.
func (e *Encoder) Uint(n uint64) {
	var scratch [binary.MaxVarintLen64]byte
	write(e, binary.AppendUvarint(scratch[:0], n))
}

// Int writes a signed varint.
func (e *Encoder) Int(n int64) { e.Uint(uint64(n<<1) ^ uint64(n>>63)) }

// Count writes the number of things that follow.
func (e *Encoder) Count(n int) { e.Uint(uint64(n)) }

// Float writes a float exactly.
func (e *Encoder) Float(f float64) { e.Uint(math.Float64bits(f)) }

// Bool writes a boolean.
func (e *Encoder) Bool(b bool) {
	if b {
		e.Uint(1)
	} else {
		e.Uint(0)
	}
}

// Bytes writes a byte string.
func (e *Encoder) Bytes(b []byte) { e.Count(len(b)); write(e, b) }

// Text writes a byte string.
func (e *Encoder) Text(s string) { e.Count(len(s)); write(e, s) }

// Raw writes b without its length. Count followed by Raw calls equals Bytes.
func (e *Encoder) Raw(b []byte) { write(e, b) }

func write[T []byte | string](e *Encoder, b T) {
	for {
		n := copy(e.buf[len(e.buf):cap(e.buf)], b)
		e.buf, b = e.buf[:len(e.buf)+n], b[n:]
		if len(b) == 0 {
			return
		}
		if cap(e.buf) == firstBufferBytes {
			e.buf = append(make([]byte, 0, blockHeaderBytes+streamBufferBytes), e.buf...)
		} else {
			e.flush()
		}
	}
}

func (e *Encoder) flush() {
	if e.err == nil {
		content := e.buf[blockHeaderBytes:]
		e.sum = crc32.Update(e.sum, castagnoli, content)
		binary.BigEndian.PutUint32(e.buf, uint32(len(content)))
		binary.BigEndian.PutUint32(e.buf[4:], e.sum)
		_, e.err = e.w.Write(e.buf)
	}
	e.buf = e.buf[:blockHeaderBytes]
}

// Close ends the stream and returns the first write error.
func (e *Encoder) Close() error {
	if len(e.buf) > blockHeaderBytes {
		e.flush()
	}
	e.flush()
	return e.err
}

// Decoder reads what an Encoder wrote.
type Decoder struct {
	r   *bufio.Reader
	err error
}

// NewDecoder returns a Decoder that reads from r.
func NewDecoder(r io.Reader) *Decoder {
	return &Decoder{r: bufio.NewReaderSize(&blockReader{r: r}, firstBufferBytes)}
}

// Err returns the first error.
func (d *Decoder) Err() error { return d.err }

// Fail records err, unless it is nil or an earlier error stands.
func (d *Decoder) Fail(err error) {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = ErrMalformed
	}
	if d.err == nil {
		d.err = err
	}
}

// Uint reads a varint.
func (d *Decoder) Uint() uint64 {
	if d.err != nil {
		return 0
	}
	next, err := d.r.Peek(binary.MaxVarintLen64)
	n, size := binary.Uvarint(next)
	if size <= 0 {
		d.Fail(cmp.Or(err, ErrMalformed))
		return 0
	}
	_, _ = d.r.Discard(size) // buffered, so it cannot fail
	return n
}

// Int reads a signed varint.
func (d *Decoder) Int() int64 {
	n := d.Uint()
	return int64(n>>1) ^ -int64(n&1)
}

// Below reads a varint that must be less than limit.
func (d *Decoder) Below(limit int) int {
	n := d.Uint()
	if n >= uint64(limit) {
		d.Fail(ErrMalformed)
		return 0
	}
	return int(n)
}

// Float reads a float.
func (d *Decoder) Float() float64 { return math.Float64frombits(d.Uint()) }

// Bool reads a boolean.
func (d *Decoder) Bool() bool { return d.Below(2) == 1 }

// Each reads a count and yields that many times, or until an error:
//
//	for range d.Each {
func (d *Decoder) Each(yield func() bool) {
	for n := d.Uint(); n > 0 && d.err == nil; n-- {
		if !yield() {
			return
		}
	}
}

// Bytes reads a byte string into new memory.
func (d *Decoder) Bytes() []byte { return d.AppendBytes([]byte{}) }

// Text reads a byte string.
func (d *Decoder) Text() string { return View(d.Bytes()) } // nothing else holds the bytes

// AppendBytes reads a byte string and appends it to dst.
func (d *Decoder) AppendBytes(dst []byte) []byte {
	for missing := d.Uint(); missing > 0 && d.err == nil; {
		n := int(min(missing, uint64(max(len(dst), streamBufferBytes))))
		dst = Grow(dst, n)[:len(dst)+n]
		_, err := io.ReadFull(d.r, dst[len(dst)-n:])
		d.Fail(err)
		missing -= uint64(n)
	}
	return dst
}

// Close checks that the stream ends here and returns the first error.
func (d *Decoder) Close() error {
	switch _, err := d.r.ReadByte(); {
	case err == nil:
		d.Fail(ErrMalformed)
	case !errors.Is(err, io.EOF):
		d.Fail(err)
	}
	return d.err
}

// blockReader yields the content of blocks, each once its checksum is verified.
type blockReader struct {
	r      io.Reader
	block  []byte
	unread []byte
	sum    uint32
	err    error
}

func (b *blockReader) Read(p []byte) (int, error) {
	if len(b.unread) == 0 && b.err == nil {
		b.unread, b.err = b.next()
	}
	n := copy(p, b.unread)
	b.unread = b.unread[n:]
	return n, b.err
}

func (b *blockReader) next() ([]byte, error) {
	var header [blockHeaderBytes]byte
	if err := b.fill(header[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(header[:])
	if size > streamBufferBytes {
		return nil, ErrMalformed
	}
	b.block = slices.Grow(b.block[:0], int(size))
	if err := b.fill(b.block[:size]); err != nil {
		return nil, err
	}
	b.sum = crc32.Update(b.sum, castagnoli, b.block[:size])
	if b.sum != binary.BigEndian.Uint32(header[4:]) {
		return nil, ErrChecksum
	}
	if size == 0 {
		return nil, io.EOF
	}
	return b.block[:size], nil
}

func (b *blockReader) fill(p []byte) error {
	_, err := io.ReadFull(b.r, p)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrMalformed
	}
	return err
}
