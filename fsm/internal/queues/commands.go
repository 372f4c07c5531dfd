package queues

import (
	"strconv"

	"baton/blocking"
	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// maxCount bounds the queues or the waiters of one call, and so its time to about a millisecond.
const maxCount = 1000

// Host is the state machine around these commands.
type Host interface {
	// Waiters returns the blocked clients.
	Waiters() Waiters
	// Permits reports whether the current user may run a command.
	Permits(c *command.Command, args [][]byte) bool
}

// Commands returns the rows of the command table.
func Commands() []command.Command {
	reads := []string{"keyspace", "read"}
	return command.InGroup(command.GroupServer, []command.Command{
		{
			Name: "baton|queues", Arity: -3, Flags: command.NoScript, Topics: reads, Since: 2, Run: scan, Syntax: "cursor [MATCH pattern] [COUNT count]",
			Summary: "Scans the lists, sorted sets, streams and awaited keys of all databases, heaviest first. Each is its database, key, type, length and number of waiters.",
		},
		{
			Name: "baton|lengths", Arity: -4, Flags: command.NoScript, Topics: reads, Since: 2, Run: lengths, Syntax: "db key [db key ...]",
			Summary: "Describes the named queues as BATON QUEUES does.",
		},
		{
			Name: "baton|peek", Arity: 5, Flags: command.NoScript, Topics: reads, Keys: command.Key(3, command.R), Since: 2, Run: peek, Syntax: "db key count",
			Summary: "Returns the elements at both ends of a list or sorted set, or a stream's oldest unread entries. Each is its position, its score or id, its first KiB and its size.",
		},
		{
			Name: "baton|waiters", Arity: 5, Flags: command.Admin | command.NoScript, Keys: command.Key(3, command.NoAccess), Since: 2, Run: waiters, Syntax: "db key count",
			Summary: "Returns a key's blocked clients in the order in which they will be served. Each is its id, node, command and the milliseconds until it times out, or -1.",
		},
	})
}

// viewer is the state as the current user may see it.
type viewer struct {
	State
	tx   *command.Tx
	host Host
}

func viewerOf(tx *command.Tx) viewer {
	host, _ := tx.Host.(Host)
	return viewer{State{Keyspace: tx.Keyspace, Waiters: host.Waiters(), NowMs: tx.NowMs()}, tx, host}
}

// The commands whose permission these stand in for.
var (
	countedBy = [keyspace.Kinds]string{keyspace.List: "llen", keyspace.SortedSet: "zcard", keyspace.Stream: "xlen"}
	readBy    = [keyspace.Kinds]string{keyspace.List: "lrange", keyspace.SortedSet: "zrange", keyspace.Stream: "xrange"}
)

func (v viewer) may(name, arg string) bool {
	return v.host.Permits(v.tx.Table.Named(name), [][]byte{[]byte(name), collection.Lend(arg)})
}

func (v viewer) sees(q Queue) bool {
	return (q.DB == 0 || v.may("select", strconv.Itoa(q.DB))) && v.may(countedBy[q.Kind], q.Key)
}

// find is Find for the arguments db and key. A queue that the user may not see is missing.
func (v viewer) find(args [][]byte) (Queue, bool, error) {
	db, err := command.ParseDB(args[0])
	if err != nil {
		return Queue{}, false, err
	}
	q, found := v.Find(db, wire.View(args[1]))
	return q, found && v.sees(q), nil
}

func (v viewer) write(queues []Queue) {
	out := v.tx.Out
	mark, count := out.Mark(), 0
	for _, q := range queues {
		if v.sees(q) {
			out.Array(5)
			out.Int(q.DB)
			out.BulkString(q.Key[:min(len(q.Key), MaxKeyBytes)])
			out.BulkString(q.Kind.String())
			out.Int(q.Length)
			out.Int(q.Waiters)
			count++
		}
	}
	out.ArrayAt(mark, count)
}

func scan(tx *command.Tx, args [][]byte) error {
	s, err := command.ParseCursor(args[2])
	if err != nil {
		return err
	}
	if err := s.ParseOptions(args[3:], nil); err != nil {
		return err
	}
	v := viewerOf(tx)
	found, next := v.Scan(s.Cursor, min(s.Count, maxCount), func(name string) bool { return s.Matches(tx, name) })
	tx.Out.Array(2)
	tx.Out.BulkString(strconv.FormatUint(next, 10))
	v.write(found)
	return tx.Spent.Globs.Err()
}

func lengths(tx *command.Tx, args [][]byte) error {
	if len(args)%2 != 0 {
		return command.ErrArity("baton|lengths")
	}
	if len(args)/2-1 > maxCount {
		return command.Errorf("ERR BATON LENGTHS takes at most %d keys", maxCount)
	}
	var queues []Queue
	v := viewerOf(tx)
	for pair := args[2:]; len(pair) > 0; pair = pair[2:] {
		q, found, err := v.find(pair)
		if err != nil {
			return err
		}
		if found {
			queues = append(queues, q)
		}
	}
	v.write(queues)
	return nil
}

func waiters(tx *command.Tx, args [][]byte) error {
	count, err := command.ParseRange(args[4], 1, maxCount)
	if err != nil {
		return err
	}
	v := viewerOf(tx)
	q, found, err := v.find(args[2:])
	var first []Waiter
	if found {
		first = v.Waiters.First(blocking.Key{DB: q.DB, Name: q.Key}, int(count))
	}
	tx.Out.Array(len(first))
	for _, w := range first {
		leftMs := int64(-1)
		if w.DeadlineMs != 0 {
			leftMs = max(w.DeadlineMs-v.NowMs, 0)
		}
		tx.Out.Array(4)
		tx.Out.Int64(int64(w.Client))
		tx.Out.BulkString(w.Node)
		tx.Out.BulkString(w.Command)
		tx.Out.Int64(leftMs)
	}
	return err
}
