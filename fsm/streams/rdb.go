package streams

import (
	"slices"

	"baton/fsm/command"
	"baton/internal/rdb"
	"baton/internal/wire"
)

func (i id) outside() rdb.ID { return rdb.ID{Ms: i.ms, Seq: i.seq} }

func inside(i rdb.ID) id { return id{i.Ms, i.Seq} }

// Describe returns the stream for writing in the RDB format. It must not change meanwhile.
func (s *Stream) Describe() *rdb.Value {
	state := rdb.StreamState{LastID: s.lastID.outside(), MaxDeletedID: s.maxDeletedID.outside(), EntriesAdded: s.entriesAdded}
	for name, g := range s.groups.Scan {
		state.Groups = append(state.Groups, g.describe(name))
	}
	return &rdb.Value{Kind: rdb.Stream, Len: int(s.length), Stream: state, Elements: func(yield func(*rdb.Element) bool) {
		var element rdb.Element
		for e := range s.ascend(from(id{})) {
			element.ID, element.Fields = e.id.outside(), element.Fields[:0]
			c := wire.Cursor{Rest: e.fields}
			for range c.Count() {
				element.Fields = append(element.Fields, c.Bytes())
			}
			if !yield(&element) {
				return
			}
		}
	}}
}

func (g *group) describe(name string) rdb.Group {
	described := rdb.Group{Name: name, LastID: g.lastID.outside(), EntriesRead: g.entriesRead}
	for name, c := range g.consumers.Scan {
		pending := make([]rdb.Delivery, 0, c.pending)
		for d := range g.pendingOf(name, from(id{})) {
			pending = append(pending, rdb.Delivery{ID: d.id.outside(), AtMs: d.atMs, Count: d.count})
		}
		described.Consumers = append(described.Consumers, rdb.Consumer{Name: name, SeenMs: c.seenMs, ActiveMs: c.activeMs, Pending: pending})
	}
	return described
}

// Build reads a stream from the RDB format. The Decoder checks that it is a possible one.
func Build(tx *command.Tx, d *rdb.Decoder) *Stream {
	s, limits := newStream(), limitsOf(tx)
	for e := range d.Elements {
		s.add(inside(e.ID), e.Fields, limits)
	}
	if d.Err() != nil || d.Unfit() != nil {
		return s
	}
	state := d.Stream()
	s.lastID, s.maxDeletedID, s.entriesAdded = inside(state.LastID), inside(state.MaxDeletedID), state.EntriesAdded
	for _, described := range state.Groups {
		g := newGroup(inside(described.LastID), described.EntriesRead)
		for _, c := range described.Consumers {
			g.restoreConsumer(c)
		}
		s.addGroup(described.Name, g)
	}
	return s
}

// restoreConsumer creates a consumer if need be, sets its times, and adds to its deliveries.
func (g *group) restoreConsumer(c rdb.Consumer) {
	own, found := g.consumers.Get(c.Name)
	if !found {
		own = consumer{name: c.Name}
		g.addConsumer(own)
	}
	g.editConsumer(own.name, func(own *consumer) { own.seenMs, own.activeMs = c.SeenMs, c.ActiveMs })
	for _, d := range c.Pending {
		g.assign(delivery{id: inside(d.ID), consumer: own.name, atMs: d.AtMs, count: d.Count})
	}
}

// RestoreConsumer is BATON CONSUMER. It is for a stream that is too large for one
// RESTORE: XCLAIM cannot make an entry pending that has been trimmed or deleted.
func RestoreConsumer(tx *command.Tx, args [][]byte) error {
	s, err := editStreamWithGroup(tx, args)
	if err != nil {
		return err
	}
	if len(args[7:])%3 != 0 {
		return command.ErrSyntax
	}
	number := func(arg []byte, least int64) (n int64) {
		if err == nil {
			n, err = parseAtLeast(arg, least, command.ErrNotPositive)
		}
		return n
	}
	c := rdb.Consumer{Name: string(args[4]), SeenMs: number(args[5], 0), ActiveMs: number(args[6], never)}
	for d := range slices.Chunk(args[7:], 3) {
		i, badID := parseID(d[0])
		if badID != nil || i.isZero() {
			return errInvalidID
		}
		c.Pending = append(c.Pending, rdb.Delivery{ID: i.outside(), AtMs: number(d[1], 0), Count: number(d[2], 0)})
	}
	if err != nil {
		return err
	}
	s.editGroup(args[3], func(g *group) { g.restoreConsumer(c) })
	tx.Accounted(args[2])
	tx.Out.OK()
	return nil
}
