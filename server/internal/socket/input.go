package socket

import (
	"errors"
	"io"

	"baton/internal/resp"
	"baton/internal/wire"
)

// The input buffer starts at firstInputBytes and doubles whenever a read fills it.
const firstInputBytes = 512

// input is what the client has sent and the connection has not yet taken.
type input struct {
	// Only Space and Took move or extend buf, since a Read fills its spare capacity.
	buf      []byte
	start    int
	parser   resp.Parser
	received int64
	ended    bool // the client has closed its side
	filled   bool // the last read used all of its space
}

func (in *input) pending() []byte { return in.buf[in.start:] }

// InputBytes is how much has arrived and is not yet taken.
func (s *Socket) InputBytes() int { return len(s.in.buf) - s.in.start }

// InputBuffer returns the size of the input buffer, and how much of its end is free.
func (s *Socket) InputBuffer() (sizeBytes, freeBytes int) {
	return cap(s.in.buf), cap(s.in.buf) - len(s.in.buf)
}

// Received is how many bytes have ever arrived.
func (s *Socket) Received() int64 { return s.in.received }

// Ended reports whether nothing more will arrive.
func (s *Socket) Ended() bool { return s.in.ended }

// Peek parses the next command without taking it. size is 0 if there is none yet.
func (s *Socket) Peek(limits resp.Limits) (args [][]byte, size int, err error) {
	s.in.parser.Limits = limits
	return s.in.parser.Next(s.in.pending())
}

// Take drops bytes from the front of the input.
func (s *Socket) Take(size int) { s.in.start += size }

// Space returns where to read next. It lets go of a large buffer that is empty.
func (s *Socket) Space() []byte {
	in := &s.in
	pending, size := in.pending(), max(cap(in.buf), firstInputBytes)
	switch {
	case len(pending) == 0 && size > MaxIdleBufferBytes && !in.filled:
		size = firstInputBytes
		in.parser.Release()
	case len(pending) > size/2 && len(in.buf) == size, in.filled && size < MaxIdleBufferBytes:
		size *= 2
	}
	switch {
	case size != cap(in.buf):
		in.buf, in.start = wire.Fill(make([]byte, 0, size), pending), 0
	case len(pending) == 0 || len(in.buf) == size:
		in.buf, in.start = append(in.buf[:0], pending...), 0
	}
	return in.buf[len(in.buf):cap(in.buf)]
}

// Read waits for input, and reads it into what Space returned. Took must follow.
func (s *Socket) Read(space []byte) (int, error) { return s.conn.Read(space) }

// Took adds the outcome of a Read to the input.
func (s *Socket) Took(n int, err error) {
	in := &s.in
	s.traffic.InputBytes.Add(uint64(n))
	in.buf, in.received = in.buf[:len(in.buf)+n], in.received+int64(n)
	in.filled = len(in.buf) == cap(in.buf)
	if in.ended = err != nil; in.ended && !errors.Is(err, io.EOF) {
		s.Break() // what has arrived still runs, as it would have a moment earlier
	}
}

// ReadNow adds what has arrived at a watched Socket to the input, and reports whether there may be more.
func (s *Socket) ReadNow() (more bool) {
	s.Took(s.polled.TryRead(s.Space()))
	return s.in.filled
}
