package socket

import "baton/internal/wire"

// output is what the connection has yet to write.
type output struct {
	buf []byte
	// writingBytes is what a Write is busy with, because the connection was full.
	writingBytes int
	broken       bool // nothing more can be written

	// Counted over the connection's life.
	queuedBytes, writtenBytes int64
}

// Send queues a reply or a message.
func (s *Socket) Send(message []byte) {
	o := &s.out
	if o.queuedBytes += int64(len(message)); !o.broken {
		o.buf = wire.Append(o.buf, message)
	}
}

// OutputBytes is how much is queued and not yet written.
func (s *Socket) OutputBytes() int { return len(s.out.buf) + s.out.writingBytes }

// Queued is the position in the output at which the last Send ended.
func (s *Socket) Queued() int64 { return s.out.queuedBytes }

// Written is the position up to which the output is written.
func (s *Socket) Written() int64 { return s.out.writtenBytes }

// Break gives up on writing.
func (s *Socket) Break() { s.out.broken = true }

// Broken reports whether nothing more will be written, apart from a Write under way.
func (s *Socket) Broken() bool { return s.out.broken }

// Writing reports whether what Flush last returned is still being written.
func (s *Socket) Writing() bool { return s.out.writingBytes > 0 }

// Flush writes what it can without waiting. Any rest that it returns must be
// given to Write, and the outcome to Wrote.
func (s *Socket) Flush() (rest []byte) {
	o := &s.out
	if s.Writing() {
		return nil
	}
	if len(o.buf) > 0 && !o.broken {
		n := 0
		if s.polled != nil {
			n = s.polled.TryWrite(o.buf)
		}
		if s.Wrote(n, nil); n < len(o.buf) {
			rest = o.buf[n:]
			o.buf, o.writingBytes = nil, len(rest)
			return rest
		}
	}
	if o.buf = o.buf[:0]; cap(o.buf) > MaxIdleBufferBytes {
		o.buf = nil
	}
	return nil
}

// Write waits until the rest of a Flush is written.
func (s *Socket) Write(rest []byte) (int, error) { return s.conn.Write(rest) }

// Wrote takes the outcome of a Write.
func (s *Socket) Wrote(n int, err error) {
	o := &s.out
	s.traffic.OutputBytes.Add(uint64(n))
	o.writtenBytes, o.writingBytes, o.broken = o.writtenBytes+int64(n), 0, o.broken || err != nil
}
