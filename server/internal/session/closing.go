package session

import (
	"errors"
	"net"
	"time"
)

// A connection ends in three steps. It stops taking commands; its session ends,
// once no receipt can come any more; and its socket closes, once all is written.

// lingerTimeout is how long a closing connection waits for its last replies to be read.
const lingerTimeout = 10 * time.Second

// fail sends a last error and closes the connection.
func (c *Conn) fail(err error) {
	reply := errorReply(err)
	c.env.Stats.CountError(reply)
	c.send(reply)
	c.finish()
}

// finish stops taking commands. The flush that follows the last write does the rest.
func (c *Conn) finish() {
	if c.activity >= closing {
		return
	}
	c.replicated = c.replicated || c.activity == submitted || c.activity == blocked
	c.activity, c.closeBy = closing, time.Now().Add(lingerTimeout)
	if c.socket.OutputBytes() > 0 {
		c.socket.LimitWrites(lingerTimeout)
	}
	if c.settle(); len(c.delivery.loans) == 0 {
		c.endSession()
	} else {
		c.checkReceiptsAfter(time.Millisecond)
	}
}

// close drops the replies that are not yet written, and closes the connection.
func (c *Conn) close() {
	if c.activity == closed {
		return
	}
	c.finish()
	c.socket.Break()
	if time.Until(c.closeBy) > receiptGrace {
		c.closeBy = time.Now().Add(receiptGrace)
		if c.awaitsReceipt() {
			c.checkReceiptsAfter(time.Millisecond)
		}
	}
	c.account()
	c.closeWhenReceived()
}

// closeWhenReceived does nothing while a receipt may still come. checkReceipts calls again.
func (c *Conn) closeWhenReceived() {
	if c.settle(); c.awaitsReceipt() && time.Now().Before(c.closeBy) && (c.socket.Writing() || !c.socket.Dead()) {
		return
	}
	c.endSession()
	c.activity = closed
	c.wakeReader()
	c.socket.Break()
	c.flush()
	c.socket.Close(func(err error) {
		if err != nil && !errors.Is(err, net.ErrClosed) {
			c.env.Log.Debug("closing a connection", "error", err)
		}
		c.onClosed(c)
		close(c.done)
	})
}

// endSession hangs up, which returns the loans that have no receipt.
func (c *Conn) endSession() {
	if c.sessionEnded {
		return
	}
	if c.redirectedTo {
		c.announceDeparture()
	}
	d := &c.delivery
	c.session.Close(c.replicated || len(d.loans) > 0)
	if c.sessionEnded, d.loans = true, nil; d.timer != nil {
		d.timer.Stop()
	}
}

// Abort implements cluster.Client.
func (c *Conn) Abort() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.close()
}

func (c *Conn) drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.draining = true
	c.advance()
}
