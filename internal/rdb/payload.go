package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// A payload is one value, or any number of libraries, and then a version and a checksum.
const footerBytes = 2 + 8

// ErrFooter is the cause of an Error for a payload whose version or checksum is wrong.
var ErrFooter = errors.New("DUMP payload version or checksum are wrong")

func openPayload(payload []byte, limits Limits) *Decoder {
	d := &Decoder{limits: limits}
	end := len(payload) - footerBytes
	refuse := func(offset int, cause string, args ...any) {
		d.err = &Error{Offset: int64(offset), Cause: fmt.Errorf("%w: %s", ErrFooter, fmt.Sprintf(cause, args...))}
	}
	if end < 0 {
		refuse(len(payload), "%v", ErrCutOff)
		return d
	}
	d.buf, d.version = payload[:end], Version(binary.LittleEndian.Uint16(payload[end:]))
	if checksum(0, payload[:end+2]) != binary.LittleEndian.Uint64(payload[end+2:]) {
		refuse(end+2, "it is damaged or cut off, since its checksum does not match")
	} else if !d.version.known() {
		refuse(end, "its RDB version, %d, is unknown", d.version)
	}
	return d
}

// OpenPayload checks the version and the checksum of what DUMP returned. Any
// error is kept for Err. Call Close after Elements.
func OpenPayload(payload []byte, limits Limits) *Decoder {
	d := openPayload(payload, limits)
	d.begin(d.byte())
	d.require(d.kind != Library, "it holds function libraries")
	return d
}

// Close returns an *Error unless a payload was one whole value that is fit.
func (d *Decoder) Close() error {
	if d.Elements(nil); d.unfit != nil {
		d.fail(d.unfit)
	}
	d.require(d.next == len(d.buf), "more follows its value")
	return d.err
}

// ReadLibraries calls visit with the code of each library in what FUNCTION DUMP
// returned, and returns its first error as it is.
func ReadLibraries(payload []byte, limits Limits, visit func(code []byte) error) error {
	d := openPayload(payload, limits)
	for d.next < len(d.buf) && d.require(d.byte() == opLibrary, "it holds something other than function libraries") {
		d.begin(opLibrary)
		if d.Elements(nil); d.unfit != nil {
			d.fail(d.unfit)
		}
		if d.err == nil {
			if err := visit(d.element.Text); err != nil {
				return err
			}
		}
	}
	return d.err
}

// StartsWithLibrary reports whether a payload, whole or not, may be from FUNCTION DUMP.
func StartsWithLibrary(payload []byte) bool { return len(payload) > 0 && payload[0] == opLibrary }

// AppendPayload appends what DUMP returns for a value, in a version that holds
// it. It gives up, and returns false, once dst is longer than limitBytes.
func AppendPayload(dst []byte, v *Value, version Version, limitBytes int) ([]byte, bool) {
	e := encoder{buf: dst, version: version, limitBytes: limitBytes}
	e.byte(e.encodingOf(v))
	e.value(v)
	return e.footer(len(dst)), e.err == nil
}

// AppendLibraries appends what FUNCTION DUMP returns.
func AppendLibraries(dst []byte, codes []string) []byte {
	e := encoder{buf: dst, version: Redis70, limitBytes: math.MaxInt}
	for _, code := range codes {
		e.library(code)
	}
	return e.footer(len(dst))
}

func (e *encoder) footer(start int) []byte {
	e.buf = binary.LittleEndian.AppendUint16(e.buf, uint16(e.version))
	return binary.LittleEndian.AppendUint64(e.buf, checksum(0, e.buf[start:]))
}
