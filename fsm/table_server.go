package fsm

import (
	"strconv"

	"baton/fsm/command"
)

// The rows in this file that have no Run are answered by package server.

func serverCommands() []command.Command {
	const admin = command.Admin | command.NoScript
	return command.InGroup(command.GroupServer, []command.Command{
		{Name: "baton", Arity: -2, Summary: "Inspects and changes the cluster."},
		{Name: "baton|backup", Arity: 3, Flags: admin | command.NoMulti, Syntax: "START|NEXT", Summary: "Starts a backup, or returns its next piece. An empty piece ends it."},
		{Name: "baton|digest", Arity: 2, Flags: admin | command.NoMulti, Summary: "Returns this node's applied index and a hash of its state there."},
		{Name: "baton|remove", Arity: 3, Flags: admin | command.NoMulti, Syntax: "node", Summary: "Removes a member, unless that would lose the majority."},
		{Name: "baton|snapshot", Arity: 2, Flags: admin | command.NoMulti, Summary: "Makes this node take a snapshot and shorten its log."},
		{Name: "baton|status", Arity: 2, Flags: admin, Summary: "Describes the members, as JSON."},
		{Name: "cluster", Arity: -2, Syntax: "subcommand", Summary: "Replies that cluster mode is off: any node serves every key."},
		{Name: "config", Arity: -2, Summary: "Reads and changes settings."},
		{Name: "config|get", Arity: -3, Flags: admin, Syntax: "pattern [pattern ...]", Summary: "Returns the settings whose names match."},
		{Name: "config|resetstat", Arity: 2, Flags: admin, Summary: "Resets this node's statistics."},
		{Name: "config|set", Arity: -4, Flags: admin | command.Logged | command.Shared, Syntax: "name value [name value ...]", Summary: "Changes settings for the whole cluster, durably.", Run: withMachine((*Machine).configSet), SinceFor: settingsSince},
		{Name: "failover", Arity: -1, Flags: admin | command.NoMulti, Syntax: "[TO host port] [TIMEOUT milliseconds] [ABORT]", Summary: "Moves the leadership to another node."},
		{Name: "info", Arity: -1, Flags: command.Dangerous, Syntax: "[section ...]", Summary: "Describes this node and the data."},
		{Name: "lastsave", Arity: 1, Flags: admin | command.Fast, Since: 2, Summary: "Returns the Unix time of the last entry that the cluster saved to disk."},
		{Name: "latency", Arity: -2, Summary: "Inspects this node's spikes of latency."},
		{Name: "latency|history", Arity: 3, Flags: admin, Syntax: "event", Summary: "Returns the time and the milliseconds of an event's recent spikes."},
		{Name: "latency|latest", Arity: 2, Flags: admin, Summary: "Returns the latest and the longest spike of each event."},
		{Name: "latency|reset", Arity: -2, Flags: admin, Syntax: "[event ...]", Summary: "Forgets the spikes of some events, or of all."},
		{Name: "memory|stats", Arity: 2, Flags: command.NoScript, Since: 2, Summary: "Returns figures on the memory of the data and of this node."},
		{Name: "monitor", Arity: 1, Flags: admin | command.NoMulti, Summary: "Streams the commands that this node's clients send."},
		{Name: "role", Arity: 1, Flags: admin | command.Fast, Summary: "Replies master, because every node takes writes."},
		{Name: "slowlog", Arity: -2, Summary: "Inspects the slow requests of this node's clients."},
		{Name: "slowlog|get", Arity: -2, Flags: admin, Syntax: "[count]", Summary: "Returns the latest slow requests, newest first."},
		{Name: "slowlog|len", Arity: 2, Flags: admin, Summary: "Returns the number of entries in the slow log."},
		{Name: "slowlog|reset", Arity: 2, Flags: admin, Summary: "Empties the slow log."},
		{Name: "time", Arity: 1, Flags: command.Fast, Summary: "Returns the leader's time.", Run: clockTime},
	})
}

func clockTime(tx *command.Tx, _ [][]byte) error {
	tx.Out.Strings(strconv.FormatInt(tx.NowUs/1e6, 10), strconv.FormatInt(tx.NowUs%1e6, 10))
	return nil
}
