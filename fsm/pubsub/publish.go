package pubsub

import (
	"strconv"

	"baton/fsm/command"
	"baton/fsm/settings"
	"baton/internal/resp"
	"baton/internal/wire"
)

const (
	// nameNs is the work of going from one subscribed name to the next.
	nameNs = 150
	// framingBytes is roughly what a copy takes besides its texts.
	framingBytes = 48
)

// subscription is a name to which a message goes.
type subscription struct {
	kind Kind
	name string
}

func (k Kind) publish(tx *command.Tx, args [][]byte) error {
	h, channel, message := command.StateOf[*Hub](tx), wire.View(args[1]), wire.View(args[2])
	audience := h.audience(tx, k, channel)
	if err := tx.Spent.Globs.Err(); err != nil {
		return err
	}
	receivers, sizeBytes := 0, int64(0)
	for _, s := range audience {
		n := h.rosters[s.kind].ClientCount(s.name)
		receivers += n
		sizeBytes += int64(n) * int64(framingBytes+len(s.name)+len(channel)+len(message))
	}
	if limit := tx.Settings.ReplyBytes; sizeBytes > int64(limit) { // mailboxes hold a copy for each receiver
		return command.Limitf(settings.ReplyMaxBytes, "ERR the message was not published: copies for its %d receivers would exceed the limit of %d bytes", receivers, limit)
	}
	h.deliver(tx, audience, channel, message)
	tx.Out.Int(receivers)
	return nil
}

// audience returns the subscriptions that a channel reaches: its own, then the patterns in order.
func (h *Hub) audience(tx *command.Tx, k Kind, channel string) (found []subscription) {
	if h.rosters[k].ClientCount(channel) > 0 {
		found = append(found, subscription{k, channel})
	}
	if k == Channel {
		tx.Spent.WorkNs += nameNs * h.rosters[Pattern].NameCount()
		for pattern := range h.rosters[Pattern].Names() {
			if tx.Spent.Globs.MatchPattern(pattern, channel) {
				found = append(found, subscription{Pattern, pattern})
			}
		}
	}
	return found
}

func (h *Hub) deliver(tx *command.Tx, audience []subscription, channel, message string) {
	var push []byte
	for _, s := range audience {
		push = AppendMessage(push[:0], s.kind, s.name, channel, message)
		for client := range h.rosters[s.kind].ClientsOf(s.name) {
			tx.Host.Push(client, push)
		}
	}
}

// AppendMessage appends the push that a subscriber to name gets.
func AppendMessage(dst []byte, k Kind, name, channel, message string) []byte {
	out := resp.Writer{Buf: dst, RESP3: true}
	if k == Pattern {
		out.Push(4)
	} else {
		out.Push(3)
	}
	out.BulkString(k.prefix() + "message")
	if k == Pattern {
		out.BulkString(name)
	}
	out.BulkString(channel)
	out.BulkString(message)
	return out.Buf
}

// Listening reports whether a keyspace event could reach anyone.
func (h *Hub) Listening() bool { return h.rosters[Channel].Len()+h.rosters[Pattern].Len() > 0 }

// Notify publishes a keyspace event on the channels that the settings ask for. It
// cannot fail its command, so patterns beyond the step's budget miss the event.
func (h *Hub) Notify(tx *command.Tx, db int, event string, key []byte) {
	publish := func(space, subject, message string) {
		channel := "__" + space + "@" + strconv.Itoa(db) + "__:" + subject
		h.deliver(tx, h.audience(tx, Channel, channel), channel, message)
	}
	if tx.Settings.Events&settings.EventKeyspace != 0 {
		publish("keyspace", wire.View(key), event)
	}
	if tx.Settings.Events&settings.EventKeyevent != 0 {
		publish("keyevent", event, wire.View(key))
	}
}
