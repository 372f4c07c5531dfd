package streams

import (
	"math"
	"slices"

	"baton/fsm/command"
	"baton/internal/resp"
)

const (
	// defaultAutoClaims is XAUTOCLAIM's COUNT.
	defaultAutoClaims = 100
	// attemptsPerClaim bounds the pending entries that XAUTOCLAIM looks at.
	attemptsPerClaim = 10
	// maxAutoClaims is the greatest COUNT that Valkey takes.
	maxAutoClaims = math.MaxInt64 / 16
)

// claim is the terms on which XCLAIM and XAUTOCLAIM move a delivery.
type claim struct {
	minIdleMs int64
	nowMs     int64
	atMs      int64 // the new time of the delivery
	count     int64 // its new count, unless negative
	justID    bool
}

func parseClaim(tx *command.Tx, minIdle []byte, name string) (claim, error) {
	minIdleMs, err := command.ParseInt(minIdle)
	if err != nil {
		return claim{}, command.Errorf("ERR Invalid min-idle-time argument for %s", name)
	}
	return claim{minIdleMs: minIdleMs, nowMs: tx.NowMs(), atMs: tx.NowMs(), count: -1}, nil
}

func (c *claim) allows(d delivery) bool { return d.idleMs(c.nowMs) >= c.minIdleMs }

func (c *claim) move(g *group, d delivery, consumer string) {
	d.consumer, d.atMs = consumer, c.atMs
	if c.count >= 0 {
		d.count = c.count
	} else if !c.justID {
		d.count++
	}
	g.hand(d, c.nowMs)
}

func (c *claim) write(e entry, out *resp.Writer) {
	if c.justID {
		e.id.write(out)
	} else {
		e.write(out)
	}
}

// namedClaim is the arguments of XCLAIM.
type namedClaim struct {
	claim
	ids    []id
	force  bool
	lastID id
}

// parse reads ids for as long as there are any, and then options.
func (c *namedClaim) parse(args [][]byte) (err error) {
	for ; len(args) > 0; args = args[1:] {
		i, err := parseID(args[0])
		if err != nil {
			break
		}
		c.ids = append(c.ids, i)
	}
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch option := command.Keyword(args[0]); {
		case option == "force":
			c.force = true
		case option == "justid":
			c.justID = true
		case len(args) > 1 && slices.Contains([]string{"idle", "time", "retrycount", "lastid"}, option):
			args = args[1:]
			err = c.parseValue(option, args[0])
		default:
			err = command.Errorf("ERR Unrecognized XCLAIM option '%s'", command.Excerpt(args[0]))
		}
	}
	if c.atMs < 0 || c.atMs > c.nowMs {
		c.atMs = c.nowMs // the client's clock is not the leader's, so this is no error
	}
	return err
}

func (c *namedClaim) parseValue(option string, value []byte) (err error) {
	switch option {
	case "idle":
		c.atMs, err = command.ParseAtLeast(value, math.MinInt64, "ERR Invalid IDLE option argument for XCLAIM")
		c.atMs = c.nowMs - c.atMs
	case "time":
		c.atMs, err = command.ParseAtLeast(value, math.MinInt64, "ERR Invalid TIME option argument for XCLAIM")
	case "retrycount":
		c.count, err = command.ParseAtLeast(value, math.MinInt64, "ERR Invalid RETRYCOUNT option argument for XCLAIM")
	default:
		c.lastID, err = parseID(value)
	}
	return err
}

func xclaim(tx *command.Tx, args [][]byte) error {
	if _, err := readGroup(tx, args); err != nil {
		return err
	}
	terms, err := parseClaim(tx, args[4], "XCLAIM")
	if err != nil {
		return err
	}
	c := namedClaim{claim: terms}
	if err := c.parse(args[5:]); err != nil {
		return err
	}
	serveConsumer(tx, args[1], args[2], args[3], func(s *Stream, g *group, consumer string) {
		if g.lastID.before(c.lastID) {
			if tx.Replaying { // this stands for an XREADGROUP, and Redis 7.0 sends no count with it
				s.advance(g, c.lastID)
			}
			g.lastID = c.lastID
		}
		mark, claimed := tx.Out.Mark(), 0
		for _, i := range c.ids {
			if tx.Out.Mark()-mark > maxHandoutBytes {
				break
			}
			tx.Charge(deliveryNs)
			if e, ok := c.take(s, g, i, consumer); ok {
				c.write(e, tx.Out)
				claimed++
			}
		}
		tx.Out.ArrayAt(mark, claimed)
	})
	return nil
}

// take claims one entry if it may. A delivery whose entry is gone is dropped.
func (c *namedClaim) take(s *Stream, g *group, i id, consumer string) (entry, bool) {
	e, exists := s.find(i)
	d, isPending := g.byID.Get(delivery{id: i})
	switch {
	case !exists:
		g.settle(i)
		return e, false
	case isPending && c.allows(d):
	case !isPending && c.force:
		d = delivery{id: i, count: 1}
	default:
		return e, false
	}
	c.move(g, d, consumer)
	return e, true
}

// autoClaim is the arguments of XAUTOCLAIM.
type autoClaim struct {
	claim
	start id
	limit int64
}

func parseAutoClaim(tx *command.Tx, args [][]byte) (c autoClaim, err error) {
	if c.claim, err = parseClaim(tx, args[4], "XAUTOCLAIM"); err != nil {
		return c, err
	}
	c.limit = defaultAutoClaims
	c.start, err = parseStart(args[5])
	for rest := args[6:]; len(rest) > 0 && err == nil; rest = rest[1:] {
		switch {
		case command.Is(rest[0], "justid"):
			c.justID = true
		case command.Is(rest[0], "count") && len(rest) > 1:
			rest = rest[1:]
			if c.limit, err = command.ParseRange(rest[0], 1, maxAutoClaims); err != nil {
				err = command.Error("ERR COUNT must be > 0")
			}
		default:
			err = command.ErrSyntax
		}
	}
	return c, err
}

func xautoclaim(tx *command.Tx, args [][]byte) error {
	c, err := parseAutoClaim(tx, args)
	if err != nil {
		return err
	}
	if _, err := readGroup(tx, args); err != nil {
		return err
	}
	serveConsumer(tx, args[1], args[2], args[3], func(s *Stream, g *group, consumer string) {
		next, claimed, gone := c.sweep(tx, s, g, consumer)
		tx.Out.Array(3)
		next.write(tx.Out)
		writeArray(tx.Out, slices.Values(claimed), noLimit, c.write)
		writeArray(tx.Out, slices.Values(gone), noLimit, id.write)
	})
	return nil
}

// sweep claims idle deliveries and drops those whose entries are gone. next is
// where to go on, or zero at the end.
func (c *autoClaim) sweep(tx *command.Tx, s *Stream, g *group, consumer string) (next id, claimed []entry, gone []id) {
	d, found := first(g.pending(from(c.start)))
	for attempts := c.limit * attemptsPerClaim; found && attempts > 0 && int64(len(claimed)+len(gone)) < c.limit; attempts-- {
		tx.Charge(deliveryNs + tx.Spent.SeekNs)
		if e, exists := s.find(d.id); !exists {
			g.settle(d.id)
			gone = append(gone, d.id)
		} else if c.allows(d) {
			c.move(g, d, consumer)
			claimed = append(claimed, e)
		}
		d, found = first(g.pending(after(d.id)))
	}
	return d.id, claimed, gone
}
