package wire

import (
	"bytes"
	"slices"
)

// Go cannot interrupt a copy, and a collection stops every goroutine until the
// copy is over. Into new memory, where each page faults, a large value can take
// longer than an election timeout.
const (
	largeBytes = 1 << 20
	pageBytes  = 4 << 10
)

// Reserve returns buf, with room for n more bytes if the result is large. It
// grows buf in steps that can be interrupted, so that appending is then quick.
func Reserve(buf []byte, n int) []byte {
	if needed := len(buf) + n; needed > cap(buf) && needed > largeBytes {
		return grow(buf, needed+max(pageBytes, len(buf)/4))
	}
	return buf
}

func grow(buf []byte, size int) []byte {
	grown := make([]byte, size)
	for i := 0; i < size; i += pageBytes {
		grown[i] = 1
	}
	return append(grown[:0], buf...)
}

// Append is append for bytes that may be many.
func Append[T []byte | string](buf []byte, more T) []byte {
	return append(Reserve(buf, len(more)), more...)
}

// Clone is bytes.Clone for bytes that may be many.
func Clone(b []byte) []byte {
	if len(b) <= largeBytes {
		return bytes.Clone(b)
	}
	return Append(nil, b)
}

// String is string(b) for bytes that may be many.
func String(b []byte) string {
	if len(b) <= largeBytes {
		return string(b)
	}
	return View(Append(nil, b))
}

// Fill appends to a buffer that has the room, in steps that can be interrupted.
func Fill(buf, more []byte) []byte {
	for piece := range slices.Chunk(more, largeBytes/4) {
		buf = appendPiece(buf, piece)
	}
	return buf
}

// appendPiece stays a call, at which Go can stop a goroutine. It hardly ever can in a loop of bare copies.
//
//go:noinline
func appendPiece(buf, piece []byte) []byte { return append(buf, piece...) }

// Grow is slices.Grow for bytes that may be many.
func Grow(buf []byte, n int) []byte { return slices.Grow(Reserve(buf, n), n) }
