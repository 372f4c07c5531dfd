package fsm

import (
	"encoding/binary"
	"fmt"

	"baton/internal/format"
	"baton/internal/wire"
)

// EntryFormat is the newest entry format that this build reads and writes.
const EntryFormat = format.Newest

// An entry is a header and then records, each a type byte and its fields:
//
//	format (1 byte) | checksum (4) | stamp in microseconds (8) | seed (8)
const (
	checksumAt       = 1
	stampAt          = 5
	seedAt           = 13
	entryHeaderBytes = 21
)

const (
	recordRequest  = 1 + iota // mailbox, sequence number, request
	recordAck                 // mailbox, index up to which its node has the outputs
	recordAttach              // node
	recordAbandon             // mailbox, client
	recordName                // node id
	recordPark                // mailbox
	recordClose               // mailbox
	recordProgress            // the leader's index, a count, the followers' indexes; only as the first record
	recordPacked              // the other records, as one S2 block up to the end; only as the first record
)

// Stamp is the leader's contribution to an entry or a read.
type Stamp struct {
	NowUs int64
	Seed  uint64
}

// Entry collects records for one log entry. The zero value is empty.
type Entry struct {
	buf     []byte
	packing packing
}

// SizeBytes returns the size of the records so far.
func (e *Entry) SizeBytes() int { return max(len(e.buf)-entryHeaderBytes, 0) }

// RoomBytes returns how much its records can grow before they are moved.
func (e *Entry) RoomBytes() int { return cap(e.buf) - len(e.buf) }

// Grow makes room in an empty entry for sizeBytes of records.
func (e *Entry) Grow(sizeBytes int) {
	if e.buf == nil {
		e.buf = make([]byte, entryHeaderBytes, entryHeaderBytes+sizeBytes)
	}
}

func (e *Entry) record(kind byte, fields ...uint64) {
	e.Grow(0)
	e.buf = append(e.buf, kind)
	for _, field := range fields {
		e.buf = wire.AppendUint(e.buf, field)
	}
}

// Request adds a node's request. A node numbers its requests from 1.
func (e *Entry) Request(mailboxID, seq uint64, request []byte) {
	e.record(recordRequest, mailboxID, seq)
	e.buf = wire.AppendBytes(e.buf, request)
}

// Ack lets a mailbox drop the outputs of the entries up to index.
func (e *Entry) Ack(mailboxID, index uint64) { e.record(recordAck, mailboxID, index) }

// Attach unparks the mailbox of this run of a node, or opens one in place of
// that of an earlier run.
func (e *Entry) Attach(n Node) {
	e.record(recordAttach)
	e.buf = n.appendTo(e.buf)
}

// Abandon ends the wait of a client that is gone, ahead of its hang-up.
func (e *Entry) Abandon(mailboxID, client uint64) { e.record(recordAbandon, mailboxID, client) }

// Name makes a node the one that Sentinel clients are sent to.
func (e *Entry) Name(nodeID string) {
	e.record(recordName)
	e.buf = wire.AppendBytes(e.buf, nodeID)
}

// Park makes pushes pass over a mailbox's waiters until its node attaches again.
func (e *Entry) Park(mailboxID uint64) { e.record(recordPark, mailboxID) }

// Close removes a mailbox and everything that its clients held.
func (e *Entry) Close(mailboxID uint64) { e.record(recordClose, mailboxID) }

// Seal is SealAs with EntryFormat.
func (e *Entry) Seal(stamp Stamp) []byte { return e.SealAs(EntryFormat, stamp) }

// SealAs returns the entry, encoded in a format that every replica must read, and leaves e empty.
func (e *Entry) SealAs(entryFormat uint64, stamp Stamp) []byte {
	e.Grow(0)
	buf := e.buf
	*e = Entry{}
	return seal(buf, entryFormat, stamp)
}

// seal fills in the header.
func seal(buf []byte, entryFormat uint64, stamp Stamp) []byte {
	buf[0] = byte(entryFormat)
	binary.BigEndian.PutUint64(buf[stampAt:], uint64(stamp.NowUs))
	binary.BigEndian.PutUint64(buf[seedAt:], stamp.Seed)
	binary.BigEndian.PutUint32(buf[checksumAt:], checksum(buf))
	return buf
}

// checksum covers the format too, in a way that leaves that of the first format a plain CRC.
func checksum(entry []byte) uint32 {
	return wire.Checksum(entry[stampAt:]) ^ uint32(entry[0]-format.First)
}

func openEntry(buf []byte) (stamp Stamp, records wire.Cursor, err error) {
	switch {
	case len(buf) < entryHeaderBytes || buf[0] < format.First:
		return stamp, records, wire.ErrMalformed
	case buf[0] > EntryFormat:
		return stamp, records, &FormatError{Found: uint64(buf[0]), Newest: EntryFormat}
	case binary.BigEndian.Uint32(buf[checksumAt:]) != checksum(buf):
		return stamp, records, wire.ErrChecksum
	}
	stamp = Stamp{NowUs: int64(binary.BigEndian.Uint64(buf[stampAt:])), Seed: binary.BigEndian.Uint64(buf[seedAt:])}
	return stamp, wire.Cursor{Rest: buf[entryHeaderBytes:]}, nil
}

// FormatError means that a later release wrote an entry or a snapshot.
type FormatError struct{ Found, Newest uint64 }

func (e *FormatError) Error() string {
	return fmt.Sprintf("it has format %d but this build reads up to %d: upgrade baton on this node", e.Found, e.Newest)
}
