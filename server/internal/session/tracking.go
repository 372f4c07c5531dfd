package session

import (
	"bytes"
	"strings"

	"baton/fsm"
	"baton/fsm/command"
	"baton/fsm/tracking"
)

// invalidationMessage starts an invalidation as a RESP2 subscriber gets it.
const invalidationMessage = "*3\r\n$7\r\nmessage\r\n$20\r\n__redis__:invalidate\r\n"

// pushRESP2 converts a message. RESP2 has no form for those about tracking,
// except that a subscriber gets invalidations as if they were published.
func (c *Conn) pushRESP2(message []byte) {
	keys, invalidates := bytes.CutPrefix(message, []byte(tracking.Invalidation))
	switch {
	case bytes.HasPrefix(message, []byte(tracking.RedirectBroken)):
	case !invalidates:
		c.send([]byte("*"))
		c.send(message[1:])
	case !c.subscriptions.any():
	case keys[0] == '_':
		c.send([]byte(invalidationMessage + "$-1\r\n"))
	default:
		c.send([]byte(invalidationMessage))
		c.send(keys)
	}
}

func (c *Conn) planCaching(s step, args [][]byte) {
	if err := c.tracking.Mode.CheckCaching(args[2]); err != nil {
		c.answerNow(s, errorReply(err))
		return
	}
	c.caching = true
	c.answerNow(s, []byte(replyOK))
}

// startStep returns the pipeline's body, ready for a step to be appended, and
// the step's flags. A tracked read goes straight to the log, where the state
// machine would send it anyway.
func (c *Conn) startStep(flags command.Flags) ([]byte, command.Flags) {
	if flags&command.ReadOnly != 0 && c.tracking.Mode.Remembers(c.caching) {
		flags |= command.Logged
	}
	if c.caching {
		return fsm.AppendCaching(c.pipeline.body), flags
	}
	return c.pipeline.body, flags
}

// spendCaching follows a command. CLIENT CACHING lasts through other CLIENT
// commands, and then for one command or one transaction.
func (c *Conn) spendCaching(r *route) {
	c.caching = c.caching && (c.multi != nil || r != nil && strings.HasPrefix(r.Name, "client|"))
}

// lookUp is the outcome of looking for the target of a REDIRECT.
type lookUp struct {
	done bool
	err  error
}

// findTarget looks on all nodes for the client that a CLIENT TRACKING redirects
// to. Until it has, it reports that the command must wait.
func (c *Conn) findTarget(args [][]byte) (ready bool, err error) {
	target := tracking.Target(args)
	if result := c.targetLookUp; target == 0 || result.done {
		c.targetLookUp = lookUp{}
		return true, result.err
	}
	if c.pipeline.empty() {
		c.work(func() {
			lines, err := c.Ask(Query{IDs: []uint64{target}, Redirect: true})
			if err == nil && lines == "" {
				err = tracking.ErrNoTarget
			}
			c.targetLookUp = lookUp{done: true, err: err}
		})
	}
	return false, nil
}

// announceDeparture lets the clients that redirect to this one learn that it is
// gone. Closing the session would not, if it has never used the log.
func (c *Conn) announceDeparture() {
	c.session.Submit(fsm.Request{Client: c.number, Flags: fsm.HangUp}.AppendTo(nil), true)
}
