package rdb

import (
	"fmt"
	"io"
)

// Writer writes a file. Its Listpacks may be set before the first key.
type Writer struct{ encoder }

// NewWriter starts a file of a version that holds all that will be written.
func NewWriter(file io.Writer, version Version) *Writer {
	w := &Writer{encoder{version: version, file: file, limitBytes: bufferBytes}}
	if version.isValkey() {
		w.buf = fmt.Appendf(nil, "VALKEY%03d", version)
	} else {
		w.buf = fmt.Appendf(nil, "REDIS%04d", version)
	}
	return w
}

// Property records a fact about the file, such as its "ctime".
func (w *Writer) Property(name, value string) {
	w.byte(opProperty)
	w.text([]byte(name))
	w.text([]byte(value))
}

// Library writes a function library.
func (w *Writer) Library(code string) {
	w.library(code)
	w.proceed()
}

// Database starts the keys of a database. The counts let a server size its tables.
func (w *Writer) Database(number, keys, expiring int) {
	w.byte(opDatabase)
	w.count(number)
	w.byte(opDatabaseSize)
	w.count(keys)
	w.count(expiring)
}

// Key writes a key, with an expiry time or 0. It returns the first error that the file has given.
func (w *Writer) Key(key []byte, expiresAtMs int64, v *Value) error {
	if expiresAtMs != 0 {
		w.byte(opExpiryMs)
		w.uint64(uint64(expiresAtMs))
	}
	w.byte(w.encodingOf(v))
	w.text(key)
	w.value(v)
	w.proceed()
	return w.err
}

// Close ends the file with its checksum. It returns the first error that the file has given.
func (w *Writer) Close() error {
	w.byte(opEnd)
	w.flush()
	w.uint64(w.crc)
	w.flush()
	return w.err
}
