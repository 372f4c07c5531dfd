package streams

import (
	"iter"

	"github.com/tidwall/btree"

	"baton/fsm/internal/undo"
	"baton/internal/wire"
)

const (
	// unknown stands for a count of entries read that deletions have made
	// impossible to tell.
	unknown = -1
	// never is the active time of a consumer that has been given nothing.
	never = -1
	// The work of changing a delivery, and of passing over a delivery, a consumer or an entry.
	deliveryNs = 1200
	visitNs    = 25
)

// group is a consumer group. Every delivery is in both trees, and is counted by
// the consumer that it names.
type group struct {
	lastID      id // of the last entry delivered
	entriesRead int64
	consumers   btree.Map[string, consumer]
	nameBytes   int64 // of the consumers
	byID        *btree.BTreeG[delivery]
	byConsumer  *btree.BTreeG[delivery]
	log         *undo.Log // that of the stream that edits it
}

type consumer struct {
	name     string
	seenMs   int64 // when it last asked for entries
	activeMs int64 // when it was last given one to acknowledge
	pending  int
}

// delivery is an entry that a consumer has been given and has not acknowledged.
type delivery struct {
	id       id
	consumer string
	atMs     int64
	count    int64
}

func newGroup(lastID id, entriesRead int64) *group {
	return &group{
		lastID: lastID, entriesRead: entriesRead,
		byID: newTree(func(a, b delivery) bool { return a.id.before(b.id) }),
		byConsumer: newTree(func(a, b delivery) bool {
			if a.consumer == b.consumer {
				return a.id.before(b.id)
			}
			return a.consumer < b.consumer
		}),
	}
}

// Copy is O(1). The tree of groups calls it before it lets a shared group change.
func (g *group) Copy() *group {
	c := *g
	c.consumers, c.byID, c.byConsumer = *g.consumers.Copy(), g.byID.Copy(), g.byConsumer.Copy()
	return &c
}

func (g *group) sizeBytes() int64 {
	return groupBytes + g.nameBytes + int64(g.consumers.Len())*consumerBytes + int64(g.byID.Len())*deliveryBytes
}

func (g *group) consumer(name []byte) (consumer, bool) { return g.consumers.Get(wire.View(name)) }

func (g *group) addConsumer(c consumer) {
	g.recordConsumer(c.name)
	g.consumers.Set(c.name, c)
	g.nameBytes += int64(len(c.name))
}

func (g *group) editConsumer(name string, edit func(*consumer)) {
	c, _ := g.consumers.Get(name)
	edit(&c)
	g.recordConsumer(c.name)
	g.consumers.Set(c.name, c)
}

func (g *group) recordConsumer(name string) {
	if !g.log.On() {
		return
	}
	if c, found := g.consumers.Get(name); found {
		g.log.Add(func() { g.consumers.Set(name, c) })
	} else {
		g.log.Add(func() { g.consumers.Delete(name) })
	}
}

// removeConsumer drops a consumer with its deliveries.
func (g *group) removeConsumer(c consumer) {
	for range c.pending {
		d, _ := first(g.pendingOf(c.name, from(id{})))
		g.settle(d.id)
	}
	g.recordConsumer(c.name)
	g.consumers.Delete(c.name)
	g.nameBytes -= int64(len(c.name))
}

// assign records a delivery in place of any other of the same entry.
func (g *group) assign(d delivery) {
	g.settle(d.id)
	g.editConsumer(d.consumer, func(c *consumer) { c.pending++ })
	undo.Set(g.log, g.byID, d)
	undo.Set(g.log, g.byConsumer, d)
}

// hand is assign for an entry that is new to its consumer or claimed by it.
func (g *group) hand(d delivery, nowMs int64) {
	g.assign(d)
	g.editConsumer(d.consumer, func(c *consumer) { c.activeMs = nowMs })
}

// settle removes the delivery of an entry and reports whether there was one.
func (g *group) settle(i id) bool {
	d, found := undo.Delete(g.log, g.byID, delivery{id: i})
	if found {
		undo.Delete(g.log, g.byConsumer, d)
		g.editConsumer(d.consumer, func(c *consumer) { c.pending-- })
	}
	return found
}

// pending yields the deliveries in a span. The group must not change meanwhile.
func (g *group) pending(s span) iter.Seq[delivery] {
	return func(yield func(delivery) bool) {
		g.byID.Ascend(delivery{id: s.start}, func(d delivery) bool { return !s.end.before(d.id) && yield(d) })
	}
}

// pendingOf is pending for one consumer.
func (g *group) pendingOf(name string, s span) iter.Seq[delivery] {
	return func(yield func(delivery) bool) {
		g.byConsumer.Ascend(delivery{id: s.start, consumer: name}, func(d delivery) bool {
			return d.consumer == name && !s.end.before(d.id) && yield(d)
		})
	}
}

func (d delivery) idleMs(nowMs int64) int64 { return max(nowMs-d.atMs, 0) }
