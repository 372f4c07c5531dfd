package streams

import (
	"slices"

	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/internal/resp"
)

// maxHandoutBytes is the reply after which XREADGROUP turns to no further stream
// and XCLAIM to no further id. A write's reply is never cut off, and naming one
// key or id many times would multiply it without bound. What is left out stays
// as it was, for the next call.
const maxHandoutBytes = 64 << 20

// reading is the arguments of XREAD or XREADGROUP.
type reading struct {
	count      int64
	blocks     bool
	deadlineMs int64
	keys, ids  [][]byte

	inGroup, noAck  bool
	group, consumer []byte
}

// listedKeys finds the keys of XREAD and XREADGROUP. A group, a consumer or a key
// may itself be named STREAMS.
func listedKeys(args [][]byte) (positions []int) {
	for i := 1; i < len(args); i++ {
		switch command.Keyword(args[i]) {
		case "noack":
		case "block", "count":
			i++
		case "group":
			i += 2
		case "streams":
			if listed := len(args) - i - 1; listed%2 == 0 {
				for k := range listed / 2 {
					positions = append(positions, i+1+k)
				}
			}
			return positions
		default:
			return nil
		}
	}
	return nil
}

// parse reads the options and the lists. name is the command's, and newID is what
// it calls the entries yet to come.
func (r *reading) parse(tx *command.Tx, args [][]byte, name, newID string) (err error) {
	r.count = noLimit
	for rest := args[1:]; len(rest) > 0; {
		taken := 2
		switch option, more := rest[0], len(rest)-1; {
		case more >= 1 && command.Is(option, "block"):
			r.blocks = true
			r.deadlineMs, err = tx.DeadlineInMs(rest[1])
		case more >= 1 && command.Is(option, "count"):
			if r.count, err = command.ParseInt(rest[1]); r.count <= 0 {
				r.count = noLimit
			}
		case more >= 1 && command.Is(option, "streams"):
			if more%2 != 0 {
				return command.Errorf("ERR Unbalanced '%s' list of streams: for each stream key an ID or '%s' must be specified.", name, newID)
			}
			r.keys, r.ids = rest[1:1+more/2], rest[1+more/2:]
			return nil
		case more >= 2 && command.Is(option, "group"):
			r.inGroup, r.group, r.consumer, taken = true, rest[1], rest[2], 3
			err = onlyInGroups(name, "GROUP")
		case command.Is(option, "noack"):
			r.noAck, taken = true, 1
			err = onlyInGroups(name, "NOACK")
		default:
			err = command.ErrSyntax
		}
		if err != nil {
			return err
		}
		rest = rest[taken:]
	}
	return command.ErrSyntax
}

func onlyInGroups(name, option string) error {
	if name == "xreadgroup" {
		return nil
	}
	return command.Errorf("ERR The %s option is only supported by XREADGROUP. You called XREAD instead.", option)
}

// streamsReply builds the reply of a read: a map from keys to entries, which in
// RESP2 is an array of pairs.
type streamsReply struct {
	out         *resp.Writer
	mark, count int
}

// add starts the part for a key. An array of its entries must follow.
func (r *streamsReply) add(key []byte) {
	if r.count++; !r.out.RESP3 {
		r.out.Array(2)
	}
	r.out.Bulk(key)
}

// end finishes a reply that has at least one key.
func (r *streamsReply) end() {
	if r.out.RESP3 {
		r.out.MapAt(r.mark, r.count)
	} else {
		r.out.ArrayAt(r.mark, r.count)
	}
}

// conclude ends a read: with what it found, or else by waiting to run again as args.
func (r *reading) conclude(tx *command.Tx, reply *streamsReply, args [][]byte) error {
	switch {
	case reply.count > 0:
		reply.end()
	case r.blocks:
		return tx.Block(command.Wait{Keys: r.keys, Kind: keyspace.Stream, AnyChange: r.inGroup, DeadlineMs: r.deadlineMs, Args: args})
	default:
		tx.Out.NullArray()
	}
	return nil
}

// hasAfter reports whether the stream, which may be nil, has an entry after an id.
func (s *Stream) hasAfter(i id) bool {
	if s == nil || !i.before(s.lastID) {
		return false
	}
	_, found := first(s.ascend(after(i)))
	return found
}

func xread(tx *command.Tx, args [][]byte) error {
	var r reading
	if err := r.parse(tx, args, "xread", "$"); err != nil {
		return err
	}
	// A waiter wants what follows the id that "$" stands for now.
	again := slices.Clone(args)
	againIDs := again[len(again)-len(r.ids):]
	reply := streamsReply{out: tx.Out, mark: tx.Out.Mark()}
	for i, key := range r.keys {
		s, err := command.Read[*Stream](tx, key)
		if err != nil {
			return err
		}
		seen, err := parseSeen(s, r.ids[i])
		if err != nil {
			return err
		}
		if command.Is(r.ids[i], "$") {
			againIDs[i] = seen.appendTo(nil)
		}
		if s.hasAfter(seen) {
			reply.add(key)
			writeArray(tx.Out, s.ascend(after(seen)), r.count, entry.write)
		}
	}
	return r.conclude(tx, &reply, again)
}

// parseSeen returns the id after which XREAD reads a stream, which may be nil.
func parseSeen(s *Stream, arg []byte) (id, error) {
	switch text := string(arg); {
	case text == ">":
		return id{}, command.Error("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	case text != "$" && text != "+":
		return parseID(arg)
	case s == nil:
		return id{}, nil
	case text == "$":
		return s.lastID, nil
	}
	seen, ok := s.lastID.previous()
	if !ok {
		return id{}, command.Error("ERR the stream last element ID is 0-0")
	}
	return seen, nil
}

func xreadgroup(tx *command.Tx, args [][]byte) error {
	var r reading
	if err := r.parse(tx, args, "xreadgroup", ">"); err != nil {
		return err
	}
	seen, err := r.checkGroups(tx)
	if err != nil {
		return err
	}
	reply := streamsReply{out: tx.Out, mark: tx.Out.Mark()}
	for i, key := range r.keys {
		if tx.Out.Mark()-reply.mark > maxHandoutBytes {
			break
		}
		serveConsumer(tx, key, r.group, r.consumer, func(s *Stream, g *group, consumer string) {
			if seen[i] != greatestID() {
				reply.add(key)
				r.redeliver(tx, s, g, consumer, seen[i])
			} else if s.hasAfter(g.lastID) {
				reply.add(key)
				r.deliver(tx, s, g, consumer)
			}
		})
	}
	return r.conclude(tx, &reply, args)
}

// checkGroups makes sure that every stream has the group. It returns the ids, with
// the greatest for ">".
func (r *reading) checkGroups(tx *command.Tx) ([]id, error) {
	if !r.inGroup {
		return nil, command.Error("ERR Missing GROUP option for XREADGROUP")
	}
	seen := make([]id, len(r.keys))
	for i, key := range r.keys {
		s, err := command.Read[*Stream](tx, key)
		switch arg := r.ids[i]; {
		case err != nil:
		case s.group(r.group) == nil:
			err = errNoKeyOrGroup(key, r.group, " in XREADGROUP with GROUP option")
		case command.Is(arg, ">"):
			seen[i] = greatestID()
		case command.Is(arg, "$"), command.Is(arg, "+"):
			err = command.Errorf("ERR The %s ID is meaningless in the context of XREADGROUP: you want to read the history of "+
				"this consumer by specifying a proper ID, or use the > ID to get new messages. "+
				"The %[1]s ID would just return an empty result set.", arg)
		default:
			seen[i], err = parseID(arg)
		}
		if err != nil {
			return nil, err
		}
	}
	return seen, nil
}

// deliver gives a consumer the entries that its group has not read.
func (r *reading) deliver(tx *command.Tx, s *Stream, g *group, consumer string) {
	writeArray(tx.Out, s.ascend(after(g.lastID)), r.count, func(e entry, out *resp.Writer) {
		tx.Charge(deliveryNs)
		s.advance(g, e.id)
		if !r.noAck {
			g.hand(delivery{id: e.id, consumer: consumer, atMs: tx.NowMs(), count: 1}, tx.NowMs())
		}
		e.write(out)
	})
}

// redeliver gives a consumer its pending entries after an id once more.
func (r *reading) redeliver(tx *command.Tx, s *Stream, g *group, consumer string, seen id) {
	var repeated []delivery
	writeArray(tx.Out, g.pendingOf(consumer, after(seen)), r.count, func(d delivery, out *resp.Writer) {
		tx.Charge(deliveryNs + tx.Spent.SeekNs)
		if e, found := s.find(d.id); found {
			e.write(out)
			repeated = append(repeated, d)
			return
		}
		out.Array(2)
		d.id.write(out)
		out.NullArray()
	})
	for _, d := range repeated {
		d.atMs = tx.NowMs()
		d.count++
		g.assign(d)
	}
}
