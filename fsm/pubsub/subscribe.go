package pubsub

import (
	"baton/fsm/command"
	"baton/internal/resp"
	"baton/internal/wire"
)

// These bound one client's subscriptions of each kind, which every node keeps in memory.
const (
	maxSubscriptions     = 1 << 20
	maxSubscriptionBytes = 64 << 20
)

// subscriptionNs is the work of adding a subscription, and later of removing it.
const subscriptionNs = 2000

// prefix is what starts the names of a kind's commands and messages.
func (k Kind) prefix() string { return [Kinds]string{Pattern: "p", Shard: "s"}[k] }

func (k Kind) subscribe(tx *command.Tx, args [][]byte) error {
	h := command.StateOf[*Hub](tx)
	if err := h.checkRoom(k, tx.Client, args[1:]); err != nil {
		return err
	}
	tx.Charge(subscriptionNs * len(args))
	for i, arg := range args[1:] {
		name := string(arg)
		if h.rosters[k].Add(name, tx.Client) {
			tx.Host.Tell(tx.Client, command.Subscribed, append([]byte{byte(k)}, name...))
		}
		h.confirm(tx, k, "subscribe", name, i == 0)
	}
	return nil
}

func (h *Hub) checkRoom(k Kind, client uint64, names [][]byte) error {
	count, sizeBytes := h.rosters[k].Held(client)
	for _, name := range names {
		if !h.rosters[k].Has(wire.View(name), client) {
			count, sizeBytes = count+1, sizeBytes+len(name)
		}
	}
	if count > maxSubscriptions || sizeBytes > maxSubscriptionBytes {
		return command.Limitf("", "ERR a client may have %d subscriptions of a kind, with %d bytes of names", maxSubscriptions, maxSubscriptionBytes)
	}
	return nil
}

func (k Kind) unsubscribe(tx *command.Tx, args [][]byte) error {
	h := command.StateOf[*Hub](tx)
	var names []string
	for _, arg := range args[1:] {
		names = append(names, string(arg))
	}
	if names == nil {
		names = h.rosters[k].NamesOf(tx.Client)
	}
	if names == nil {
		tx.Out.Push(3)
		tx.Out.BulkString(k.prefix() + "unsubscribe")
		tx.Out.Null()
		tx.Out.Int(h.count(k, tx.Client))
	}
	for i, name := range names {
		if h.rosters[k].Remove(name, tx.Client) {
			tx.Host.Tell(tx.Client, command.Unsubscribed, append([]byte{byte(k)}, name...))
		}
		h.confirm(tx, k, "unsubscribe", name, i == 0)
	}
	return nil
}

// confirm confirms one name. A command has one reply, also in a transaction, so
// the names after its first are confirmed by messages.
func (h *Hub) confirm(tx *command.Tx, k Kind, verb, name string, first bool) {
	out := tx.Out
	if !first {
		out = &resp.Writer{RESP3: true}
	}
	out.Push(3)
	out.BulkString(k.prefix() + verb)
	out.BulkString(name)
	out.Int(h.count(k, tx.Client))
	if !first {
		tx.Host.Push(tx.Client, out.Buf)
	}
}

// count is the number in a confirmation. Channels and patterns share theirs.
func (h *Hub) count(k Kind, client uint64) int {
	held := func(k Kind) int {
		names, _ := h.rosters[k].Held(client)
		return names
	}
	if k == Shard {
		return held(Shard)
	}
	return held(Channel) + held(Pattern)
}
