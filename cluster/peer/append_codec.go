package peer

import (
	"github.com/hashicorp/raft"

	"baton/internal/wire"
)

// AppendEntries is the one frequent Raft message, so it has a binary form. The
// others travel as JSON.

// The bits of an answer's payload.
const (
	appendSucceeded = 1 << iota
	appendRetryAtOnce
)

// copiedBelowBytes is the size from which an entry is worth a write of its own, to spare it a copy.
const copiedBelowBytes = 64 << 10

func (c *Conn) sendAppend(r *raft.AppendEntriesRequest) error {
	type insertion struct {
		at   int
		data []byte
	}
	var large []insertion
	header := Frame{Kind: frameAppend, A: r.Term, B: r.LeaderCommitIndex}
	buf := header.appendHeader(c.scratch[:0], 0)
	otherBytes := -len(buf)
	buf = wire.AppendBytes(wire.AppendBytes(buf, r.ID), r.Addr)
	buf = wire.AppendUint(wire.AppendUint(buf, r.PrevLogEntry), r.PrevLogTerm)
	for _, e := range r.Entries {
		buf = wire.AppendUint(append(wire.AppendUint(buf, e.Term), byte(e.Type)), uint64(len(e.Data)))
		if len(e.Data) < copiedBelowBytes {
			buf = append(buf, e.Data...)
		} else {
			large, otherBytes = append(large, insertion{len(buf), e.Data}), otherBytes+len(e.Data)
		}
	}
	header.appendHeader(buf[:0], len(buf)+otherBytes) // again, now that the length is known
	c.keepScratch(buf)
	sent := 0
	for _, i := range large {
		if err := c.writeAll(buf[sent:i.at], i.data); err != nil {
			return err
		}
		sent = i.at
	}
	return c.writeAll(buf[sent:])
}

// decodeAppend returns a request that points into the frame.
func decodeAppend(f Frame) (*raft.AppendEntriesRequest, error) {
	c := wire.Cursor{Rest: f.Payload}
	r := &raft.AppendEntriesRequest{
		RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: c.Bytes(), Addr: c.Bytes()},
		Term:      f.A, LeaderCommitIndex: f.B, PrevLogEntry: c.Uint(), PrevLogTerm: c.Uint(),
	}
	for c.More() {
		index := r.PrevLogEntry + 1 + uint64(len(r.Entries))
		r.Entries = append(r.Entries, &raft.Log{Index: index, Term: c.Uint(), Type: raft.LogType(c.Byte()), Data: c.Bytes()})
	}
	return r, c.Err
}

func encodeAppendAnswer(r *raft.AppendEntriesResponse) Frame {
	var bits byte
	if r.Success {
		bits |= appendSucceeded
	}
	if r.NoRetryBackoff {
		bits |= appendRetryAtOnce
	}
	return Frame{A: r.Term, B: r.LastLog, Payload: []byte{bits}}
}

func decodeAppendAnswer(f Frame, r *raft.AppendEntriesResponse) error {
	c := wire.Cursor{Rest: f.Payload}
	bits := c.Byte()
	*r = raft.AppendEntriesResponse{
		RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax},
		Term:      f.A, LastLog: f.B, Success: bits&appendSucceeded != 0, NoRetryBackoff: bits&appendRetryAtOnce != 0,
	}
	return c.Err
}

func isHeartbeat(r *raft.AppendEntriesRequest) bool {
	return r.PrevLogEntry == 0 && len(r.Entries) == 0 && r.LeaderCommitIndex == 0
}
