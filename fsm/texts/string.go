// Package texts is the string type and its commands. Bitmaps and HyperLogLogs
// are strings too.
//
// Invariant: whether a string is flat or paged never shows, and no write copies
// more of it than the pages that it touches.
package texts

import (
	"bytes"
	"iter"

	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

const (
	// overheadBytes is what a string is charged besides its content.
	overheadBytes = 32
	// maxEmbeddedBytes is the length up to which OBJECT ENCODING says embstr.
	maxEmbeddedBytes = 44
)

// String is a sequence of bytes. A nil String reads as an empty one.
type String struct {
	flat  []byte // the content, while it fits one page
	pages *pages // the content from then on
}

// New returns a String that holds a copy of content.
func New(content []byte) *String {
	s := &String{}
	s.WriteAt(content, 0)
	return s
}

// Decode reads a value from a snapshot.
func Decode(d *wire.Decoder) keyspace.Value {
	content := d.Bytes()
	if len(content) <= pageBytes {
		return &String{flat: content}
	}
	return New(content)
}

// Len returns the length in bytes.
func (s *String) Len() int {
	switch {
	case s == nil:
		return 0
	case s.pages != nil:
		return s.pages.length
	}
	return len(s.flat)
}

// Bytes returns the content, which must not be changed and is valid until the
// next write. It copies a string that is longer than a page.
func (s *String) Bytes() []byte {
	if s != nil && s.pages == nil {
		return s.flat
	}
	content := make([]byte, s.Len())
	s.ReadAt(content, 0)
	return content
}

// Chunks yields the bytes from start up to end, or up to Len if that is less, in
// pieces, each with its offset. The pieces must not be changed.
func (s *String) Chunks(start, end int) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for offset, stop := start, min(end, s.Len()); offset < stop; {
			chunk := s.from(offset)
			chunk = chunk[:min(len(chunk), stop-offset)]
			if !yield(offset, chunk) {
				return
			}
			offset += len(chunk)
		}
	}
}

// from returns at least one of the bytes that start at an offset below Len.
func (s *String) from(offset int) []byte {
	if s.pages != nil {
		return s.pages.from(offset)
	}
	return s.flat[offset:]
}

// ReadAt fills dst with the bytes at offset. Those past the end read as zero.
func (s *String) ReadAt(dst []byte, offset int) {
	filled := 0
	for _, chunk := range s.Chunks(offset, offset+len(dst)) {
		filled += copy(dst[filled:], chunk)
	}
	clear(dst[filled:])
}

// WriteAt copies src to offset, first padding the string with zeros to reach it.
func (s *String) WriteAt(src []byte, offset int) {
	end := offset + len(src)
	if s.pages == nil && end > pageBytes {
		s.flat, s.pages = nil, newPages(s.flat)
	}
	if s.pages != nil {
		s.pages.writeAt(src, offset)
		return
	}
	s.flat = padded(s.flat, end)
	copy(s.flat[offset:], src)
}

// Replace makes a copy of content the whole string, reusing its memory.
func (s *String) Replace(content []byte) {
	s.flat, s.pages = s.flat[:0], nil
	if cap(s.flat) > 2*len(content)+overheadBytes { // memory that SizeBytes would not charge
		s.flat = nil
	}
	s.WriteAt(content, 0)
}

// Kind implements keyspace.Value.
func (*String) Kind() keyspace.Kind { return keyspace.String }

// Empty implements keyspace.Value.
func (*String) Empty() bool { return false }

// SizeBytes implements keyspace.Value.
func (s *String) SizeBytes() int64 { return overheadBytes + int64(s.Len()) }

// Encoding implements keyspace.Value. It is what Valkey says after a SET of the content.
func (s *String) Encoding() string {
	if s.Len() > maxEmbeddedBytes {
		return "raw"
	}
	if _, err := command.ParseInt(s.flat); err == nil {
		return "int"
	}
	return "embstr"
}

// Clone implements keyspace.Value.
func (s *String) Clone() keyspace.Value {
	if s.pages != nil {
		return &String{pages: s.pages.clone()}
	}
	return &String{flat: bytes.Clone(s.flat)}
}

// Encode implements keyspace.Value.
func (s *String) Encode(e *wire.Encoder) {
	e.Count(s.Len())
	for _, chunk := range s.Chunks(0, s.Len()) {
		e.Raw(chunk)
	}
}

// AppendPacked implements keyspace.Packable.
func (s *String) AppendPacked(dst []byte) []byte { return wire.AppendBytes(dst, s.Bytes()) }

// Unpack is the inverse of AppendPacked.
func Unpack(packed []byte) keyspace.Value {
	c := wire.Cursor{Rest: packed}
	return &String{flat: c.Bytes()}
}
