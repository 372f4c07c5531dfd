package resp

import (
	"bytes"
	"math"
	"slices"
	"strconv"

	"github.com/tidwall/redcon"

	"baton/internal/wire"
)

// Writer appends replies to Buf. Each method picks the RESP2 or the RESP3
// form, so callers describe a reply once.
type Writer struct {
	Buf   []byte
	RESP3 bool
	// LimitBytes, unless zero, is the length of Buf from which strings are
	// dropped. The owner must check Full and discard what was written.
	LimitBytes int
}

// Full reports whether the reply has outgrown LimitBytes. A loop whose length
// the client chooses should stop when it has.
func (w *Writer) Full() bool { return w.LimitBytes > 0 && len(w.Buf) > w.LimitBytes }

// OK writes +OK.
func (w *Writer) OK() { w.Buf = redcon.AppendOK(w.Buf) }

// Status writes a simple string. Line breaks become spaces.
func (w *Writer) Status(s string) { w.Buf = redcon.AppendString(w.Buf, s) }

// Error writes an error that starts with its code. Line breaks become spaces.
func (w *Writer) Error(s string) { w.Buf = redcon.AppendError(w.Buf, s) }

// Int writes an integer.
func (w *Writer) Int(n int) { w.Int64(int64(n)) }

// Int64 writes an integer.
func (w *Writer) Int64(n int64) { w.Buf = redcon.AppendInt(w.Buf, n) }

// Flag writes the integer 1 or 0.
func (w *Writer) Flag(b bool) {
	if b {
		w.Raw(":1\r\n")
	} else {
		w.Raw(":0\r\n")
	}
}

// Bool writes a RESP3 boolean, which is a Flag in RESP2.
func (w *Writer) Bool(b bool) {
	switch {
	case !w.RESP3:
		w.Flag(b)
	case b:
		w.Raw("#t\r\n")
	default:
		w.Raw("#f\r\n")
	}
}

// Bulk writes a binary-safe string.
func (w *Writer) Bulk(b []byte) {
	if !w.Full() {
		w.Buf = redcon.AppendBulk(wire.Reserve(w.Buf, len(b)), b)
	}
}

// BulkString writes a binary-safe string.
func (w *Writer) BulkString(s string) {
	if !w.Full() {
		w.Buf = redcon.AppendBulkString(w.Buf, s)
	}
}

// Value is BulkString for a string that may be large. It grows the buffer in
// another way, which a script of format 1 can notice if its command then fails.
func (w *Writer) Value(s string) {
	if !w.Full() {
		w.Buf = redcon.AppendBulkString(wire.Reserve(w.Buf, len(s)), s)
	}
}

// Strings writes an array of binary-safe strings.
func (w *Writer) Strings(items ...string) {
	w.Array(len(items))
	for _, item := range items {
		w.BulkString(item)
	}
}

// Lines writes an array of simple strings, the form of a HELP reply.
func (w *Writer) Lines(lines ...string) {
	w.Array(len(lines))
	for _, line := range lines {
		w.Status(line)
	}
}

// Text writes a RESP3 verbatim string of plain text.
func (w *Writer) Text(s string) { w.Verbatim("txt", s) }

// Verbatim writes a RESP3 verbatim string with a three-letter format.
func (w *Writer) Verbatim(format, s string) {
	if !w.RESP3 || w.Full() {
		w.BulkString(s)
		return
	}
	w.header('=', len(format)+1+len(s))
	w.Raw(format + ":" + s + "\r\n")
}

// Double writes a RESP3 double, which is a string in RESP2.
func (w *Writer) Double(f float64) {
	var scratch [32]byte
	text := AppendDouble(scratch[:0], f)
	if w.RESP3 {
		w.Buf = append(append(append(w.Buf, ','), text...), '\r', '\n')
	} else {
		w.Bulk(text)
	}
}

// Null writes the null that stands for a missing string.
func (w *Writer) Null() { w.null("$-1\r\n") }

// NullArray writes the null that stands for a missing array.
func (w *Writer) NullArray() { w.null("*-1\r\n") }

func (w *Writer) null(resp2 string) {
	if w.RESP3 {
		w.Raw("_\r\n")
	} else {
		w.Raw(resp2)
	}
}

// Array starts an array of n values.
func (w *Writer) Array(n int) { w.Buf = redcon.AppendArray(w.Buf, n) }

// Map starts a map of n pairs, which is a flat array in RESP2.
func (w *Writer) Map(n int) {
	if w.RESP3 {
		w.header('%', n)
	} else {
		w.Array(2 * n)
	}
}

// Set starts a set of n values.
func (w *Writer) Set(n int) { w.aggregate('~', n) }

// Push starts an out-of-band message of n values.
func (w *Writer) Push(n int) { w.aggregate('>', n) }

func (w *Writer) aggregate(resp3 byte, n int) {
	if w.RESP3 {
		w.header(resp3, n)
	} else {
		w.Array(n)
	}
}

func (w *Writer) header(kind byte, n int) {
	w.Buf = append(strconv.AppendInt(append(w.Buf, kind), int64(n), 10), '\r', '\n')
}

// Raw writes bytes that are already RESP.
func (w *Writer) Raw(s string) { w.Buf = append(w.Buf, s...) }

// Mark returns the place where an aggregate of yet unknown length starts.
func (w *Writer) Mark() int { return len(w.Buf) }

// ArrayAt makes an array of the n values written since mark.
func (w *Writer) ArrayAt(mark, n int) { w.headerAt(mark, n, (*Writer).Array) }

// MapAt makes a map of the n pairs written since mark.
func (w *Writer) MapAt(mark, n int) { w.headerAt(mark, n, (*Writer).Map) }

// SetAt makes a set of the n values written since mark.
func (w *Writer) SetAt(mark, n int) { w.headerAt(mark, n, (*Writer).Set) }

func (w *Writer) headerAt(mark, n int, write func(*Writer, int)) {
	end := len(w.Buf)
	write(w, n)
	var header [24]byte
	size := copy(header[:], w.Buf[end:])
	w.Buf = slices.Insert(w.Buf[:end], mark, header[:size]...)
}

// AppendDouble appends the shortest text that reads back as f, switching to an
// exponent where Valkey does.
func AppendDouble(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case f == 0 && math.Signbit(f):
		return append(dst, "-0"...)
	case math.Abs(f) <= 1<<62 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, f, 'e', -1, 64)
	mantissa, power, _ := bytes.Cut(dst[start:], []byte("e"))
	exponent, _ := strconv.Atoi(string(power))
	_, fraction, _ := bytes.Cut(mantissa, []byte("."))
	// Written out, f ends in this many zeros or, if that is negative, decimals.
	switch zeros := exponent - len(fraction); {
	case -7 < zeros && zeros <= 7, -4 < exponent && exponent < 4:
		return strconv.AppendFloat(dst[:start], f, 'f', -1, 64)
	case power[1] == '0': // 1e-07 is written 1e-7
		return append(dst[:len(dst)-2], power[2])
	}
	return dst
}
