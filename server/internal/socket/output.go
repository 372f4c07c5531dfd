package socket

import (
	"sync"
	"time"
)

const (
	// Output waits in pieces, so that a long queue is never copied to grow, and
	// gives its memory back as it is written.
	pieceBytes = 64 << 10
	// piecesPerFlush bounds the time that one Flush takes from other connections.
	piecesPerFlush = 16
)

var sparePieces = sync.Pool{New: func() any { return new([pieceBytes]byte) }}

// output is what the connection has yet to write.
type output struct {
	sealed [][]byte // oldest first
	open   []byte   // follows them, and takes what is sent
	start  int      // how much of the first of all these is written
	// writingSince is when a Write began, because the connection was full. It is zero between them.
	writingSince time.Time
	broken       bool // nothing more can be written

	// Positions, counted over the connection's life.
	queued, written, delivered int64
}

// Send queues a reply or a message.
func (s *Socket) Send(message []byte) {
	o := &s.out
	if o.queued += int64(len(message)); o.broken {
		return
	}
	for room := pieceBytes - len(o.open); len(message) > room; room = pieceBytes {
		o.sealed = append(o.sealed, append(o.open, message[:room]...))
		o.open, message = sparePieces.Get().(*[pieceBytes]byte)[:0], message[room:]
	}
	o.open = append(o.open, message...)
}

// OutputBytes is how much waits to be written.
func (s *Socket) OutputBytes() int {
	if s.out.broken {
		return 0
	}
	return int(s.out.queued - s.out.written)
}

// Queued is the position in the output at which the last Send ended.
func (s *Socket) Queued() int64 { return s.out.queued }

// Written is the position up to which the output is written.
func (s *Socket) Written() int64 { return s.out.written }

// Break gives up on writing, and drops what waits.
func (s *Socket) Break() {
	o := &s.out
	o.broken, o.sealed, o.open, o.start = true, nil, nil, 0
}

// Broken reports whether nothing more will be written, apart from a Write under way.
func (s *Socket) Broken() bool { return s.out.broken }

// Writing reports whether what Flush last returned is still being written.
func (s *Socket) Writing() bool { return !s.out.writingSince.IsZero() }

// StalledFor reports whether the client has made no room for more output in that time.
func (s *Socket) StalledFor(d time.Duration) bool {
	return s.Writing() && time.Since(s.out.writingSince) >= d
}

// Flush writes what it can without waiting. Any piece that it returns must be
// given to Write, and the outcome to Wrote, before Flush goes on.
func (s *Socket) Flush() (piece []byte) {
	o := &s.out
	if s.Writing() {
		return nil
	}
	for tries := 0; s.OutputBytes() > 0; tries++ {
		if s.polled != nil && tries < piecesPerFlush {
			piece = o.first()
			n := s.polled.TryWrite(piece)
			if s.Wrote(n, nil); n == len(piece) {
				continue
			}
		}
		if len(o.sealed) == 0 {
			o.sealed, o.open = append(o.sealed, o.open), nil
		}
		o.writingSince = time.Now()
		return o.first()
	}
	return nil
}

func (o *output) first() []byte {
	if len(o.sealed) > 0 {
		return o.sealed[0][o.start:]
	}
	return o.open[o.start:]
}

// Write waits until a piece from Flush is written.
func (s *Socket) Write(piece []byte) (int, error) { return s.conn.Write(piece) }

// Wrote takes the outcome of a Write.
func (s *Socket) Wrote(n int, err error) {
	o := &s.out
	s.traffic.OutputBytes.Add(uint64(n))
	o.written, o.writingSince = o.written+int64(n), time.Time{}
	switch {
	case err != nil || o.broken:
		s.Break()
	case n < len(o.first()):
		o.start += n
	default:
		o.dropFirst()
	}
}

func (o *output) dropFirst() {
	if o.start = 0; len(o.sealed) == 0 {
		o.open = o.open[:0]
		return
	}
	done := o.sealed[0]
	if o.sealed[0] = nil; len(o.sealed) == 1 {
		o.sealed = o.sealed[:0]
	} else {
		o.sealed = o.sealed[1:]
	}
	if o.open == nil {
		o.open = done[:0]
	} else if cap(done) >= pieceBytes {
		sparePieces.Put((*[pieceBytes]byte)(done[:pieceBytes]))
	}
}
