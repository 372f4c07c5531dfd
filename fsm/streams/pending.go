package streams

import (
	"strconv"

	"baton/fsm/command"
	"baton/internal/resp"
)

// readGroup returns the group that a command names after its key.
func readGroup(tx *command.Tx, args [][]byte) (*group, error) {
	s, err := command.Read[*Stream](tx, args[1])
	g := s.group(args[2])
	if err == nil && g == nil {
		return nil, errNoKeyOrGroup(args[1], args[2], "")
	}
	return g, err
}

func xack(tx *command.Tx, args [][]byte) error {
	s, err := command.Edit[*Stream](tx, args[1])
	if s.group(args[2]) == nil {
		tx.Out.Int(0)
		return err
	}
	ids, err := parseIDs(args[3:])
	if err != nil {
		return err
	}
	tx.Charge(len(ids) * deliveryNs / 2)
	settled := 0
	s.editGroup(args[2], func(g *group) {
		for _, i := range ids {
			if g.settle(i) {
				settled++
			}
		}
	})
	tx.Accounted(args[1])
	tx.Out.Int(settled)
	return nil
}

func xpending(tx *command.Tx, args [][]byte) error {
	if len(args) > 3 {
		return listPending(tx, args)
	}
	g, err := readGroup(tx, args)
	if err == nil {
		tx.Charge(visitNs * g.consumers.Len())
		summarisePending(tx.Out, g)
	}
	return err
}

func summarisePending(out *resp.Writer, g *group) {
	out.Array(4)
	out.Int(g.byID.Len())
	oldest, found := g.byID.Min()
	if !found {
		out.Null()
		out.Null()
		out.NullArray()
		return
	}
	newest, _ := g.byID.Max()
	oldest.id.write(out)
	newest.id.write(out)
	mark, busy := out.Mark(), 0
	for name, c := range g.consumers.Scan {
		if c.pending > 0 {
			out.Strings(name, strconv.Itoa(c.pending))
			busy++
		}
	}
	out.ArrayAt(mark, busy)
}

// pendingQuery is the arguments of the long form of XPENDING.
type pendingQuery struct {
	minIdleMs, count int64
	ids              span
	consumer         [][]byte // empty for all consumers
}

func parsePendingQuery(args [][]byte) (q pendingQuery, err error) {
	if len(args) < 3 || len(args) > 6 {
		return q, command.ErrSyntax
	}
	if command.Is(args[0], "idle") {
		if q.minIdleMs, err = command.ParseInt(args[1]); err != nil {
			return q, err
		}
		if args = args[2:]; len(args) < 3 {
			return q, command.ErrSyntax
		}
	}
	if q.count, err = command.ParseInt(args[2]); err != nil {
		return q, err
	}
	q.consumer = args[3:]
	q.ids, err = parseSpan(args[0], args[1])
	return q, err
}

func listPending(tx *command.Tx, args [][]byte) error {
	q, err := parsePendingQuery(args[3:])
	if err != nil {
		return err
	}
	g, err := readGroup(tx, args)
	if err != nil {
		return err
	}
	candidates := g.pending(q.ids)
	if len(q.consumer) > 0 {
		candidates = g.pendingOf(string(q.consumer[0]), q.ids)
	}
	mark, listed := tx.Out.Mark(), 0
	for d := range candidates {
		if tx.Charge(visitNs); int64(listed) >= q.count || tx.Out.Full() {
			break
		}
		if idleMs := d.idleMs(tx.NowMs()); idleMs >= q.minIdleMs {
			d.write(tx.Out, idleMs)
			listed++
		}
	}
	tx.Out.ArrayAt(mark, listed)
	return nil
}

// write describes a delivery. XPENDING gives its age as the time, and XINFO its date.
func (d delivery) write(out *resp.Writer, timeMs int64) {
	out.Array(4)
	d.id.write(out)
	out.BulkString(d.consumer)
	out.Int64(timeMs)
	out.Int64(d.count)
}
