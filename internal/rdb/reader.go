package rdb

import (
	"bytes"
	"errors"
	"io"
	"math"
	"strconv"
)

const headerBytes = 9

// Reader reads a file. After Next, its Decoder reads that record's value.
type Reader struct {
	Decoder
	// DB, Key and ExpiresAtMs, which is 0 for never, describe the current record,
	// unless it is a Library. The key is only lent.
	DB          int
	Key         []byte
	ExpiresAtMs int64
	ended       bool
}

// NewReader reads the header of a file. Any error is kept for Err.
func NewReader(file io.Reader, limits Limits) *Reader {
	r := &Reader{}
	r.limits, r.source, r.buf = limits, file, make([]byte, 0, bufferBytes)
	_ = r.fill(headerBytes) // a file that is too short may still be seen to be something else
	start := r.buf[:min(len(r.buf), headerBytes)]
	for _, magic := range []string{"REDIS", "VALKEY"} {
		if size := min(len(start), len(magic)); string(start[:size]) == magic[:size] {
			r.readVersion(magic)
			return r
		}
	}
	r.failf("it is not an RDB file, which starts with REDIS or VALKEY: it starts with %q", start)
	return r
}

func (r *Reader) readVersion(magic string) {
	digits := r.fixed(headerBytes)[len(magic):]
	number, _ := strconv.ParseUint(string(digits), 10, 16) // 0 is no version
	if r.version = Version(number); !r.version.known() || r.version.isValkey() != (magic == "VALKEY") {
		r.failf("its RDB version, %q, is unknown: this build reads Redis's up to %d and Valkey's up to %d",
			bytes.Clone(digits), newestRedis, newestValkey)
	}
}

// Next moves on to the next key or library. It returns false after an error, or at
// the end of a file whose checksum is right.
func (r *Reader) Next() bool {
	r.Elements(nil)
	r.ExpiresAtMs = 0
	for r.err == nil && !r.ended {
		switch code := r.byte(); code {
		case opExpiryMs:
			r.ExpiresAtMs = max(signed(r.fixed(8)), 1)
		case opExpiry:
			r.ExpiresAtMs = max(1000*signed(r.fixed(4)), 1)
		case opDatabase:
			number := r.length()
			r.require(number <= math.MaxInt32, "a database's number is out of range")
			r.DB = int(number)
		case opEnd:
			r.readEnd()
		case opLibrary:
			r.begin(code)
			r.Key = r.Key[:0]
			return true
		default:
			if !r.passNote(code) {
				r.begin(code)
				r.textInto(&r.Key)
				return r.err == nil
			}
		}
	}
	return false
}

// passNote reads what a code announces, and returns false if that is a key.
func (r *Reader) passNote(code byte) bool {
	switch isValkey := r.version.isValkey(); {
	case code == opProperty:
		r.skipText()
		r.skipText()
	case code == opDatabaseSize:
		r.skipLengths(2)
	case code == opSlotSizes:
		r.skipLengths(3)
	case code == opIdleTime, code == opEnterpriseIdleTime, code == opEnterpriseSlot:
		r.length()
	case code == opFrequency:
		r.byte()
	case code == opModuleData:
		r.length() // whose it is
		r.passModuleData()
	case code == opKeyMetadata && isValkey:
		r.fail(errors.New("it was saved while a slot was being migrated, so it holds a part of that slot"))
	case code == opKeyMetadata:
		r.passKeyMetadata()
	case code == opTemplate && !isValkey:
		r.readTemplate()
	default:
		return false
	}
	return true
}

func (r *Reader) readEnd() {
	const firstWithChecksum = 5
	if r.ended = true; r.version >= firstWithChecksum {
		computed := r.sum()
		// A server with rdbchecksum set to no stores 0.
		if stored := r.uint64(); stored != 0 && stored != computed {
			r.failf("it is damaged: its checksum is %016x but its content gives %016x", stored, computed)
		}
	}
	switch err := r.fill(1); {
	case err == nil:
		r.fail(errors.New("more follows the end of its data, as in an append-only file, whose later commands would be lost"))
	case errors.Is(err, io.ErrUnexpectedEOF):
		r.fail(ErrCutOff)
	case !errors.Is(err, io.EOF):
		r.fail(err)
	}
}
