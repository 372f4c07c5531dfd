package session

import (
	"bytes"
	"maps"
	"slices"

	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/fsm/pubsub"
	"baton/fsm/tracking"
	"baton/internal/glob"
	"baton/internal/resp"
	"baton/internal/wire"
	"baton/server/internal/socket"
)

// subscriptions is the connection's copy of its replicated subscriptions. Notices keep it.
type subscriptions [pubsub.Kinds]map[string]bool

func (s *subscriptions) any() bool {
	return len(s[pubsub.Channel])+len(s[pubsub.Pattern])+len(s[pubsub.Shard]) > 0
}

// cover reports whether a message to the channel would reach the client.
func (s *subscriptions) cover(channel string) bool {
	for pattern := range s[pubsub.Pattern] {
		if glob.Match(pattern, channel) {
			return true
		}
	}
	return s[pubsub.Channel][channel]
}

// onlyListens reports whether the client could not tell a reply from a message.
func (c *Conn) onlyListens() bool { return !c.RESP3 && c.subscriptions.any() }

// subscribes reports whether a command starts or ends subscriptions.
func (r *route) subscribes() bool {
	return r != nil && r.Is(command.Modal) && r.Group == command.GroupPubSub
}

// checkListening refuses what a client that only listens may not send.
func (r *route) checkListening() error {
	if r.subscribes() || r.Name == "ping" || r.Name == "quit" || r.Name == "reset" {
		return nil
	}
	return command.Errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", r.Name)
}

// ping is a load balancer's check, so it fails on a node that could run no other command.
func (c *Conn) ping(out *resp.Writer, args [][]byte) error {
	switch {
	case c.env.Gateway.Stranded():
		return ErrLoading
	case !c.onlyListens() || len(args) > 2:
		return c.stateless(out, args)
	}
	out.Strings("pong", string(bytes.Join(args[1:], nil)))
	return nil
}

func (c *Conn) receiveNotice(notice command.Notice, detail []byte) {
	switch notice {
	case command.Subscribed:
		if c.subscriptions[detail[0]] == nil {
			c.subscriptions[detail[0]] = map[string]bool{}
		}
		c.subscriptions[detail[0]][string(detail[1:])] = true
	case command.Unsubscribed:
		delete(c.subscriptions[detail[0]], string(detail[1:]))
	case command.TrackingChanged:
		c.tracking, _ = tracking.DecodeOptions(detail) // the state machine wrote it
		c.caching = c.caching && c.tracking.Mode != tracking.Off
	case command.Denied:
		c.noteDenial(acl.DecodeNotice(detail, c.userName()))
	case command.RefusedInScript:
		if r := c.env.Routes[c.env.Table.Named(string(detail))]; r != nil {
			r.stats.CountRejection()
		}
		c.env.Stats.CountError(errorReply(command.ErrOOM))
		c.pipeline.refusalCounted = true
	case command.WasReset:
		c.state = state{}
	}
}

// push sends a message, which is in RESP3, in the client's protocol. It never
// overtakes a reply that came before it.
func (c *Conn) push(message []byte) {
	c.followUsers()
	switch p := &c.pipeline; {
	case c.login.revoked || c.activity >= closing:
	case p.unfinished != nil:
		p.pushes, p.pushBytes = append(p.pushes, wire.Clone(message)), p.pushBytes+len(message)
	case c.RESP3:
		c.send(message)
	default:
		c.pushRESP2(message)
	}
	if c.socket.OutputBytes() > socket.MaxIdleBufferBytes && !c.socket.Writing() {
		c.flush() // or a burst to many subscribers would all be in memory at once
	}
}

func (c *Conn) publish(channel, message string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.activity < closing && c.subscriptions.any() {
		c.pushMessage(channel, message)
		c.flush()
	}
}

func (c *Conn) pushMessage(channel, message string) {
	if c.subscriptions[pubsub.Channel][channel] {
		c.push(pubsub.AppendMessage(nil, pubsub.Channel, channel, channel, message))
	}
	for _, pattern := range slices.Sorted(maps.Keys(c.subscriptions[pubsub.Pattern])) {
		if glob.Match(pattern, channel) {
			c.push(pubsub.AppendMessage(nil, pubsub.Pattern, pattern, channel, message))
		}
	}
}

// missedMessage is what a client may miss before it has subscribed to a channel.
type missedMessage struct {
	channel string
	text    func() string
}

// OnSubscribing has the client sent a message once it subscribes to the channel,
// unless it already does or the text is empty by then. It replaces an earlier call.
func (c *Conn) OnSubscribing(channel string, text func() string) {
	if !c.subscriptions.cover(channel) {
		c.missed = missedMessage{channel, text}
	}
}

// pushMissed follows each request.
func (c *Conn) pushMissed() {
	if c.missed.text == nil || !c.subscriptions.cover(c.missed.channel) {
		return
	}
	if text := c.missed.text(); text != "" {
		c.pushMessage(c.missed.channel, text)
	}
	c.missed = missedMessage{}
}
