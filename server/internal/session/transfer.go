package session

import (
	"fmt"

	"baton/internal/resp"
)

const (
	// maxArgs bounds the arguments of one command.
	maxArgs = 1 << 20
	// commandSlackBytes is what a command may hold besides one value of the largest size.
	commandSlackBytes = 64 << 20
	// readAheadBytes is how much is read behind a request in flight. Beyond it
	// the client meets back-pressure.
	readAheadBytes = 256 << 10
	// maxBlockedInputBytes bounds what a blocked client sends behind its command.
	// Reading goes on that far, because a hang-up comes last.
	maxBlockedInputBytes = 64 << 20
)

// startReading has the poller read the connection, or else a goroutine of its own.
func (c *Conn) startReading() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.activity != closed && !c.socket.Watch(c.readOnce) {
		go c.read()
	}
}

// readOnce runs on the poller's goroutine. A client that sends so much that it
// may have to be held back gets a goroutine that can wait.
func (c *Conn) readOnce() (more bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := &c.socket
	if !s.Watched() || c.activity == closed {
		return false
	}
	c.dropInputIfClosing()
	more = s.ReadNow()
	if c.tookInput(); s.Ended() || s.InputBytes() > readAheadBytes {
		s.Unwatch()
		go c.read()
	} else if s.InputBytes() == 0 {
		s.Space() // lets go of a large buffer now, since no read may come
	}
	return more
}

func (c *Conn) read() {
	s := &c.socket
	c.mu.Lock()
	defer c.mu.Unlock()
	for !s.Ended() {
		for s.InputBytes() > readAheadBytes && (c.activity == submitted || c.activity == held || c.activity == working) {
			c.readerWaits = true
			c.room.Wait()
			c.readerWaits = false
		}
		c.dropInputIfClosing()
		space := s.Space()
		c.mu.Unlock()
		n, err := s.Read(space)
		c.mu.Lock()
		s.Took(n, err)
		c.tookInput()
	}
}

func (c *Conn) wakeReader() {
	if c.readerWaits {
		c.room.Signal()
	}
}

func (c *Conn) dropInputIfClosing() {
	if c.activity >= closing {
		c.socket.Take(c.socket.InputBytes())
	}
}

func (c *Conn) tookInput() {
	if c.activity == blocked && c.socket.InputBytes() > maxBlockedInputBytes {
		c.fail(fmt.Errorf("ERR a blocked client may send %d bytes ahead", maxBlockedInputBytes))
	}
	c.advance()
}

// nextCommand parses the next command without taking it. size is 0 if there is none yet.
func (c *Conn) nextCommand() (args [][]byte, size int, err error) {
	if c.socket.InputBytes() == 0 {
		return nil, 0, nil
	}
	if c.followUsers(); c.login.user == nil {
		return c.nextAnonymousCommand()
	}
	valueBytes := int(c.env.Gateway.Shared().Settings.MaxValueBytes)
	return c.socket.Peek(resp.Limits{Args: maxArgs, ArgBytes: valueBytes, CommandBytes: valueBytes + commandSlackBytes})
}

// send queues a reply or a message.
func (c *Conn) send(message []byte) {
	if c.socket.OutputBytes() > 0 {
		c.checkOutputLimit()
	}
	if c.socket.Send(message); c.socket.OutputBytes() >= grainBytes {
		c.account()
	}
}

// checkOutputLimit closes a connection that has fallen too far behind. Holding
// back its commands instead would deadlock the many clients that write a whole
// pipeline before they read.
func (c *Conn) checkOutputLimit() {
	limits := &c.env.Gateway.Shared().Settings.Limits
	limitBytes := limits.OutputBytes
	if c.subscriptions.any() {
		limitBytes = limits.SubscriberOutputBytes
	}
	if limitBytes != 0 && int64(c.socket.OutputBytes()) > limitBytes {
		c.env.Log.Warn("closing a connection whose unread output is over client-output-buffer-limit",
			"client", c.socket.RemoteAddr(), "limit_bytes", limitBytes)
		c.close()
	}
}

// flush starts to write what is queued, and completes a close that waits for that.
func (c *Conn) flush() {
	c.recount() // before a reply can tell the client of the change
	if piece := c.socket.Flush(); piece != nil {
		go c.writeSlowly(piece)
	}
	c.account()
	c.watchOutput()
	c.followOutput()
	if c.activity == closing && c.socket.OutputBytes() == 0 {
		c.closeWhenReceived()
	}
}

func (c *Conn) writeSlowly(piece []byte) {
	n, err := c.socket.Write(piece)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.socket.Wrote(n, err)
	c.flush()
}
