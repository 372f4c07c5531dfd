package link

import (
	"slices"
	"sync"

	"baton/cluster/peer"
)

const (
	// maxOutboxBytes ends a link whose other end has stopped reading. It is above
	// the largest mailbox, which a link carries whole when it attaches.
	maxOutboxBytes = 3 << 29
	// maxSpareBytes is the largest buffer that is kept for reuse.
	maxSpareBytes = 4 << 20
)

// Outbox queues frames for one reader, which takes all that are waiting at once.
type Outbox struct {
	mu     sync.Mutex
	filled sync.Cond
	buf    []byte
	closed bool
	// idle is the connection, while its writer has written all and waits for more.
	idle *peer.Conn
}

// NewOutbox returns an empty, open Outbox.
func NewOutbox() *Outbox {
	o := &Outbox{}
	o.filled.L = &o.mu
	return o
}

// Put queues a frame. It never waits.
func (o *Outbox) Put(f peer.Frame) {
	o.mu.Lock()
	if o.closed = o.closed || len(o.buf) > maxOutboxBytes; !o.closed {
		o.buf = f.AppendTo(o.buf)
	}
	o.mu.Unlock()
	o.filled.Signal()
}

// PutNow is Put for a frame that others will not follow soon. It spares the
// frame the wait for the writer, if the connection takes it at once.
func (o *Outbox) PutNow(f peer.Frame) {
	o.mu.Lock()
	if o.idle == nil || o.closed || len(o.buf) > 0 {
		o.mu.Unlock()
		o.Put(f)
		return
	}
	defer o.mu.Unlock()
	o.buf = f.AppendTo(o.buf)
	if o.buf = slices.Delete(o.buf, 0, o.idle.TryWrite(o.buf)); len(o.buf) > 0 {
		o.filled.Signal()
	}
}

// SizeBytes returns how much is waiting.
func (o *Outbox) SizeBytes() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.buf)
}

// Take waits for frames, and keeps spare, its last result, to fill next. After
// Close it returns what was left and then nothing. c is where they go, or nil.
func (o *Outbox) Take(spare []byte, c *peer.Conn) []byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.idle = c; len(o.buf) == 0 && !o.closed; {
		o.filled.Wait()
	}
	frames := o.buf
	o.buf, o.idle = Emptied(spare), nil
	return frames
}

// Close lets the frames that are queued go out, and drops later ones.
func (o *Outbox) Close() {
	o.mu.Lock()
	o.closed = true
	o.mu.Unlock()
	o.filled.Signal()
}

// DrainTo writes frames to c until either is closed, and then closes both.
func (o *Outbox) DrainTo(c *peer.Conn) {
	defer o.Close()
	defer c.Close()
	for frames := o.Take(nil, c); len(frames) > 0; frames = o.Take(frames, c) {
		if _, err := c.Write(frames); err != nil {
			return
		}
	}
}

// Emptied returns a buffer for reuse, unless it has grown large.
func Emptied(buf []byte) []byte {
	if cap(buf) > maxSpareBytes {
		return nil
	}
	return buf[:0]
}
