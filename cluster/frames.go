package cluster

import (
	"slices"
	"sync"

	"baton/cluster/peer"
)

// The frames of a link, with the meaning of their fields A, B and Payload.
const (
	// From a gateway to the leader.
	frameHello   = 1 + iota // JSON hello; always first
	frameRequest            // sequence number, index received, request
	frameRead               // session, -, request
	framePong               // round, term or 0, varint index received
	frameAnswer             // question, -, answer
	frameGoodbye            // the node is shutting down

	// From the leader to a gateway.
	frameWelcome  // mailbox, last sequence number applied, varint index; always first
	frameRejected // the node is no member; instead of frameWelcome
	frameDelivery // index, last sequence number applied, outputs
	frameReadDone // session, -, outputs
	framePing     // round
	frameQuestion // question, -, content
)

const (
	// maxOutboxBytes ends a link whose other end has stopped reading. It is above
	// the largest mailbox, which a link carries whole when it attaches.
	maxOutboxBytes = 3 << 29
	// maxSpareBytes is the largest buffer that is kept for reuse.
	maxSpareBytes = 4 << 20
)

// outbox queues frames for one reader, which takes all that are waiting at once.
type outbox struct {
	mu     sync.Mutex
	filled sync.Cond
	buf    []byte
	closed bool
	// idle is the connection, while its writer has written all and waits for more.
	idle *peer.Conn
}

func newOutbox() *outbox {
	o := &outbox{}
	o.filled.L = &o.mu
	return o
}

func (o *outbox) put(f peer.Frame) {
	o.mu.Lock()
	if o.closed = o.closed || len(o.buf) > maxOutboxBytes; !o.closed {
		o.buf = f.AppendTo(o.buf)
	}
	o.mu.Unlock()
	o.filled.Signal()
}

// putNow is put for a frame that others will not follow soon. It spares the
// frame the wait for the writer, if the connection takes it at once.
func (o *outbox) putNow(f peer.Frame) {
	o.mu.Lock()
	if o.idle == nil || o.closed || len(o.buf) > 0 {
		o.mu.Unlock()
		o.put(f)
		return
	}
	defer o.mu.Unlock()
	o.buf = f.AppendTo(o.buf)
	if o.buf = slices.Delete(o.buf, 0, o.idle.TryWrite(o.buf)); len(o.buf) > 0 {
		o.filled.Signal()
	}
}

func (o *outbox) sizeBytes() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.buf)
}

// take waits for frames, and keeps spare, its last result, to fill next. After
// close it returns what was left and then nothing. c is where they go, or nil.
func (o *outbox) take(spare []byte, c *peer.Conn) []byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.idle = c; len(o.buf) == 0 && !o.closed; {
		o.filled.Wait()
	}
	frames := o.buf
	o.buf, o.idle = emptied(spare), nil
	return frames
}

func (o *outbox) close() {
	o.mu.Lock()
	o.closed = true
	o.mu.Unlock()
	o.filled.Signal()
}

// drainTo writes frames to c until either is closed, and then closes both.
func (o *outbox) drainTo(c *peer.Conn) {
	defer o.close()
	defer c.Close()
	for frames := o.take(nil, c); len(frames) > 0; frames = o.take(frames, c) {
		if _, err := c.Write(frames); err != nil {
			return
		}
	}
}

// emptied returns a buffer for reuse, unless it has grown large.
func emptied(buf []byte) []byte {
	if cap(buf) > maxSpareBytes {
		return nil
	}
	return buf[:0]
}
