package fsm

import (
	"baton/fsm/acl"
	"baton/fsm/bitmaps"
	"baton/fsm/command"
	"baton/fsm/hashes"
	"baton/fsm/hyperloglog"
	"baton/fsm/internal/dump"
	"baton/fsm/internal/follow"
	"baton/fsm/internal/geo"
	"baton/fsm/internal/queues"
	"baton/fsm/introspect"
	"baton/fsm/keys"
	"baton/fsm/keyspace"
	"baton/fsm/lists"
	"baton/fsm/pubsub"
	"baton/fsm/script"
	"baton/fsm/sets"
	"baton/fsm/sorting"
	"baton/fsm/streams"
	"baton/fsm/texts"
	"baton/fsm/tracking"
	"baton/fsm/zsets"
)

// NewTable returns the command table. It feeds arity checks, routing, ACL
// categories, COMMAND and the command reference.
func NewTable() *command.Table {
	return command.NewTable(
		connectionCommands(),
		serverCommands(),
		importCommands(),
		sentinelCommands(),
		transactionCommands(),
		acl.Commands(),
		bitmaps.Commands(),
		dump.Commands(),
		geo.Commands(),
		hashes.Commands(),
		hyperloglog.Commands(),
		introspect.Commands(),
		keys.Commands(),
		lists.Commands(),
		pubsub.Commands(),
		queues.Commands(),
		script.Commands(),
		sets.Commands(),
		sorting.Commands(),
		streams.Commands(),
		texts.Commands(),
		tracking.Commands(),
		zsets.Commands(),
	)
}

// valueDecoders returns the decoder of each data type.
func valueDecoders() keyspace.Decoders {
	return keyspace.Decoders{
		keyspace.List:      lists.Decode,
		keyspace.String:    texts.Decode,
		keyspace.Hash:      hashes.Decode,
		keyspace.Set:       sets.Decode,
		keyspace.SortedSet: zsets.Decode,
		keyspace.Stream:    streams.Decode,
	}
}

// valueUnpackers returns the unpacker of each data type whose small keys are packed.
func valueUnpackers() *keyspace.Unpackers {
	return &keyspace.Unpackers{keyspace.String: texts.Unpack, keyspace.Hash: hashes.Unpack, keyspace.Set: sets.Unpack}
}

// namedPart is a part and the name of its section in snapshots.
type namedPart struct {
	name  string
	since uint64 // the format that added it, or 0
	part  command.Part
}

// newParts returns the replicated state that subpackages keep, empty.
func newParts() []namedPart {
	return []namedPart{
		{"scripts", 0, script.NewStore()},
		{"subscriptions", 0, pubsub.NewHub()},
		{"tracking", 0, tracking.NewTable()},
		{"follower", 2, &follow.State{}},
	}
}
