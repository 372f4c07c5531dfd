// Package peer is the network between nodes: one port that carries Raft's
// messages, the gateways' links to the leader, and calls.
//
// Invariant: nothing is read from a connection until its first line has shown
// that it comes from a member of this cluster and was meant for this node, and no operation
// waits longer than its idle limit without a byte moving.
package peer

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"baton/internal/poller"
	"baton/internal/wire"
)

const (
	// maxFrameBytes is above the largest batch of entries or outputs.
	maxFrameBytes = 2<<30 - 1
	// pieceBytes is how much is written, or allocated for reading, at a time.
	pieceBytes = 1 << 20
	// writeIdle is how long a peer may take to accept the next piece.
	writeIdle       = 5 * time.Second
	readBufferBytes = 64 << 10
	lengthBytes     = 4
)

// Frame is one message: a 4-byte length, its kind, two varints and a payload.
type Frame struct {
	Kind    byte
	A, B    uint64
	Payload []byte
}

// AppendTo appends the encoded frame.
func (f Frame) AppendTo(dst []byte) []byte {
	return wire.Append(f.appendHeader(dst, len(f.Payload)), f.Payload)
}

func (f Frame) appendHeader(dst []byte, payloadBytes int) []byte {
	start := len(dst)
	dst = wire.AppendUint(wire.AppendUint(append(dst, 0, 0, 0, 0, f.Kind), f.A), f.B)
	binary.BigEndian.PutUint32(dst[start:], uint32(len(dst)-start-lengthBytes+payloadBytes))
	return dst
}

// CutFrame decodes the first of the whole frames in buf.
func CutFrame(buf []byte) (f Frame, rest []byte, err error) {
	end := lengthBytes + int(binary.BigEndian.Uint32(buf))
	f, err = decodeFrame(buf[lengthBytes:end])
	return f, buf[end:], err
}

func decodeFrame(body []byte) (Frame, error) {
	c := wire.Cursor{Rest: body}
	f := Frame{Kind: c.Byte(), A: c.Uint(), B: c.Uint()}
	f.Payload = c.Rest
	return f, c.Err
}

// Conn is a connection between two nodes. One goroutine may read while another writes.
type Conn struct {
	// From is the node that dialled.
	From string
	// ReadIdle is how long a read waits for a byte; 0 is for ever.
	ReadIdle time.Duration

	net     net.Conn
	reader  *bufio.Reader
	scratch []byte
}

func newConn(c net.Conn) *Conn {
	conn := &Conn{net: poller.Direct(c), ReadIdle: callIdle}
	conn.reader = bufio.NewReaderSize(idleReader{conn}, readBufferBytes)
	return conn
}

type idleReader struct{ *Conn }

func (r idleReader) Read(p []byte) (int, error) {
	var deadline time.Time
	if r.ReadIdle > 0 {
		deadline = time.Now().Add(r.ReadIdle)
	}
	if err := r.net.SetReadDeadline(deadline); err != nil {
		return 0, err
	}
	return r.net.Read(p)
}

// Close closes the connection and ends any read or write.
func (c *Conn) Close() { _ = c.net.Close() }

// Buffered reports whether more input has already arrived.
func (c *Conn) Buffered() bool { return c.reader.Buffered() > 0 }

// Write sends bytes.
func (c *Conn) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, pieceBytes) {
		if err := c.net.SetWriteDeadline(time.Now().Add(writeIdle)); err != nil {
			return 0, err
		}
		if _, err := c.net.Write(piece); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

// TryWrite sends as much as it can without waiting, which under TLS is nothing.
func (c *Conn) TryWrite(p []byte) int {
	if w, can := c.net.(poller.TryWriter); can {
		return w.TryWrite(p)
	}
	return 0
}

// Send sends one frame.
func (c *Conn) Send(f Frame) error {
	buf := f.AppendTo(c.scratch[:0])
	c.keepScratch(buf)
	return c.writeAll(buf)
}

func (c *Conn) keepScratch(buf []byte) {
	if cap(buf) <= 2*pieceBytes {
		c.scratch = buf
	}
}

func (c *Conn) writeAll(parts ...[]byte) error {
	for _, part := range parts {
		if _, err := c.Write(part); err != nil {
			return err
		}
	}
	return nil
}

// Receive reads a frame into new memory.
func (c *Conn) Receive() (Frame, error) {
	size, err := c.frameSize()
	if err != nil {
		return Frame{}, err
	}
	return c.readFrame(size)
}

// Borrow reads a frame whose payload is valid only until the next read.
func (c *Conn) Borrow() (Frame, error) {
	size, err := c.frameSize()
	if err != nil {
		return Frame{}, err
	}
	if size > readBufferBytes {
		return c.readFrame(size)
	}
	body, err := c.reader.Peek(size)
	if err != nil {
		return Frame{}, err
	}
	_, _ = c.reader.Discard(size) // it is buffered
	return decodeFrame(body)
}

// NextIsLarge waits for the next frame, and reports whether it will take a while to read.
func (c *Conn) NextIsLarge() (bool, error) {
	header, err := c.reader.Peek(lengthBytes)
	return err == nil && binary.BigEndian.Uint32(header) > 2*pieceBytes, err
}

func (c *Conn) frameSize() (int, error) {
	header, err := c.reader.Peek(lengthBytes)
	if err != nil {
		return 0, err
	}
	size := int(binary.BigEndian.Uint32(header))
	if size > maxFrameBytes {
		return 0, fmt.Errorf("a frame of %d bytes is over the limit of %d", size, maxFrameBytes)
	}
	_, err = c.reader.Discard(lengthBytes)
	return size, err
}

// readFrame grows its buffer with the bytes that arrive, not with the size claimed.
func (c *Conn) readFrame(size int) (Frame, error) {
	body := make([]byte, 0, min(size, 2*pieceBytes))
	for len(body) < size {
		n := min(size-len(body), max(7*len(body), 2*pieceBytes))
		body = wire.Reserve(body, n)[:len(body)+n]
		if _, err := io.ReadFull(c.reader, body[len(body)-n:]); err != nil {
			return Frame{}, err
		}
	}
	return decodeFrame(body)
}
