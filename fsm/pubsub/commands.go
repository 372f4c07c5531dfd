package pubsub

import (
	"baton/fsm/command"
	"baton/internal/wire"
)

// Commands returns the rows of the command table.
func Commands() []command.Command {
	const (
		subscribing = command.Logged | command.Modal | command.NoScript
		publishing  = command.MayWrite | command.Fast
	)
	return command.InGroup(command.GroupPubSub, []command.Command{
		{Name: "psubscribe", Arity: -2, Flags: subscribing, Syntax: "pattern [pattern ...]", Summary: "Listens to the channels that match the patterns.", Run: Pattern.subscribe},
		{Name: "publish", Arity: 3, Flags: publishing, Syntax: "channel message", Summary: "Sends a message to the subscribers on all nodes, and counts them.", Run: Channel.publish},
		{Name: "pubsub", Arity: -2, Summary: "Inspects the subscriptions on all nodes."},
		{Name: "pubsub|channels", Arity: -2, Syntax: "[pattern]", Summary: "Lists the channels that have a subscriber.", Run: Channel.list},
		{Name: "pubsub|numpat", Arity: 2, Summary: "Counts the different patterns that have a subscriber.", Run: countPatterns},
		{Name: "pubsub|numsub", Arity: -2, Syntax: "[channel ...]", Summary: "Counts the subscribers of each channel.", Run: Channel.countSubscribers},
		{Name: "pubsub|shardchannels", Arity: -2, Syntax: "[pattern]", Summary: "Lists the shard channels that have a subscriber.", Run: Shard.list},
		{Name: "pubsub|shardnumsub", Arity: -2, Syntax: "[channel ...]", Summary: "Counts the subscribers of each shard channel.", Run: Shard.countSubscribers},
		{Name: "punsubscribe", Arity: -1, Flags: subscribing, Syntax: "[pattern ...]", Summary: "Stops listening to some patterns, or to all.", Run: Pattern.unsubscribe},
		{Name: "spublish", Arity: 3, Flags: publishing, Syntax: "channel message", Summary: "Sends a message to the subscribers of a shard channel, and counts them.", Run: Shard.publish},
		{Name: "ssubscribe", Arity: -2, Flags: subscribing, Syntax: "channel [channel ...]", Summary: "Listens to shard channels.", Run: Shard.subscribe},
		{Name: "subscribe", Arity: -2, Flags: subscribing, Syntax: "channel [channel ...]", Summary: "Listens to channels.", Run: Channel.subscribe},
		{Name: "sunsubscribe", Arity: -1, Flags: subscribing, Syntax: "[channel ...]", Summary: "Stops listening to some shard channels, or to all.", Run: Shard.unsubscribe},
		{Name: "unsubscribe", Arity: -1, Flags: subscribing, Syntax: "[channel ...]", Summary: "Stops listening to some channels, or to all.", Run: Channel.unsubscribe},
	})
}

func (k Kind) list(tx *command.Tx, args [][]byte) error {
	if len(args) > 3 {
		return command.ErrSubcommandSyntax(args)
	}
	mark, count := tx.Out.Mark(), 0
	for name := range command.StateOf[*Hub](tx).rosters[k].Names() {
		if tx.Charge(nameNs); tx.Out.Full() {
			break
		}
		if len(args) == 2 || tx.Spent.Globs.MatchName(wire.View(args[2]), name) {
			tx.Out.BulkString(name)
			count++
		}
	}
	tx.Out.ArrayAt(mark, count)
	return tx.Spent.Globs.Err()
}

func (k Kind) countSubscribers(tx *command.Tx, args [][]byte) error {
	r := command.StateOf[*Hub](tx).rosters[k]
	tx.Out.Array(2 * len(args[2:]))
	for _, name := range args[2:] {
		tx.Out.Bulk(name)
		tx.Out.Int(r.ClientCount(wire.View(name)))
	}
	return nil
}

func countPatterns(tx *command.Tx, _ [][]byte) error {
	tx.Out.Int(command.StateOf[*Hub](tx).rosters[Pattern].NameCount())
	return nil
}
