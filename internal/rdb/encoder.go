package rdb

import (
	"encoding/binary"
	"io"
	"math"
)

// encoder writes the plainest encoding of each type. Every server reads those,
// and packs them by its own settings as it does.
type encoder struct {
	Listpacks
	version Version
	buf     []byte
	// Beyond limitBytes, buf is passed on to file. Without one that is an error.
	limitBytes int
	file       io.Writer
	crc        uint64 // of what was passed on
	err        error
}

func (e *encoder) flush() {
	if e.err == nil {
		e.crc = checksum(e.crc, e.buf)
		_, e.err = e.file.Write(e.buf)
	}
	e.buf = e.buf[:0]
}

// proceed makes room, and reports whether all is well.
func (e *encoder) proceed() bool {
	switch {
	case len(e.buf) <= e.limitBytes:
	case e.file != nil:
		e.flush()
	default:
		e.err = ErrTooLarge
	}
	return e.err == nil
}

func (e *encoder) byte(b byte) { e.buf = append(e.buf, b) }

func (e *encoder) uint64(n uint64) { e.buf = binary.LittleEndian.AppendUint64(e.buf, n) }

func (e *encoder) count(n int) { e.length(uint64(n)) }

func (e *encoder) length(n uint64) {
	switch {
	case n < 1<<6:
		e.buf = append(e.buf, byte(n))
	case n < 1<<14:
		e.buf = append(e.buf, length14Bits|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		e.buf = binary.BigEndian.AppendUint32(append(e.buf, length32Bits), uint32(n))
	default:
		e.buf = binary.BigEndian.AppendUint64(append(e.buf, length64Bits), n)
	}
}

func (e *encoder) text(text []byte) {
	e.count(len(text))
	e.buf = append(e.buf, text...)
}

func (e *encoder) library(code string) {
	e.byte(opLibrary)
	e.text([]byte(code))
}

func (e *encoder) encodingOf(v *Value) byte {
	switch {
	case v.FieldsExpire && e.version.isValkey():
		return typeValkeyExpiringHash
	case v.FieldsExpire:
		return typeExpiringHash
	case v.Kind == Stream && e.version >= Redis72:
		return typeStream3
	case v.Kind == Stream && e.version >= Redis70:
		return typeStream2
	}
	return [...]byte{String: typeString, List: typeList, Set: typeSet, SortedSet: typeSortedSet, Hash: typeHash, Stream: typeStream1}[v.Kind]
}

func (e *encoder) value(v *Value) {
	if v.Kind == Stream {
		e.stream(v)
		return
	}
	encoding, soonestMs := e.encodingOf(v), int64(0)
	if encoding == typeExpiringHash {
		soonestMs = soonestExpiryMs(v)
		e.uint64(uint64(soonestMs))
	}
	e.count(v.Len)
	for element := range v.Elements {
		if e.element(encoding, element, soonestMs); !e.proceed() {
			return
		}
	}
}

// maxRedisFieldExpiryMs, in the year 4199, is the latest time at which Redis lets a field expire.
const maxRedisFieldExpiryMs = 1<<46 - 1

func soonestExpiryMs(v *Value) int64 {
	soonestMs := int64(maxRedisFieldExpiryMs)
	for field := range v.Elements {
		if field.ExpiresAtMs != 0 {
			soonestMs = min(soonestMs, field.ExpiresAtMs)
		}
	}
	return soonestMs
}

func (e *encoder) element(encoding byte, element *Element, soonestMs int64) {
	switch atMs := element.ExpiresAtMs; encoding {
	case typeString:
		e.buf = append(e.buf, element.Text...)
	case typeList, typeSet:
		e.text(element.Text)
	case typeSortedSet:
		e.text(element.Text)
		e.uint64(math.Float64bits(element.Score))
	case typeHash:
		e.field(element)
	case typeValkeyExpiringHash:
		if e.field(element); atMs == 0 {
			atMs = -1
		}
		e.uint64(uint64(atMs))
	case typeExpiringHash:
		if atMs != 0 {
			atMs = min(atMs, maxRedisFieldExpiryMs) - soonestMs + 1
		}
		e.length(uint64(atMs))
		e.field(element)
	}
}

func (e *encoder) field(field *Element) {
	e.text(field.Text)
	e.text(field.Value)
}
