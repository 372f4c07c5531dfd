package rdb

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
)

// A stream is stored as nodes, each an id and a listpack:
//
//	live entries, deleted entries, n, n names, 0
//	for each entry: flags, its id less the node's, fields, the number of those items
//
// The fields are n values for the node's names, or else a count and that many
// names and values. After the nodes come the stream's counters and its groups.
const (
	entryDeleted   = 1
	entrySameNames = 2

	idBytes = 16
	// maxEntryFields is what one XADD can give an entry.
	maxEntryFields = 1 << 19
	// What a group counts towards Limits.ValueBytes, and each of its consumers and deliveries.
	groupOverheadBytes     = 16 * ElementOverheadBytes
	groupPartOverheadBytes = 4 * ElementOverheadBytes
)

// entries sums up the live entries of a stream.
type entries struct {
	first, last ID
	count       int64
}

func idFrom(b []byte) ID { return ID{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])} }

func (d *Decoder) id() ID { return ID{d.length(), d.length()} }

// natural checks a counter or a time.
func (d *Decoder) natural(n uint64) int64 {
	d.require(n <= math.MaxInt64, "a stream has a count or a time that is out of range")
	return int64(n)
}

// naturalOrNone is natural, but also takes -1.
func (d *Decoder) naturalOrNone(n uint64) int64 {
	if n == math.MaxUint64 {
		return -1
	}
	return d.natural(n)
}

func (d *Decoder) readStream() {
	var live entries
	for range d.each {
		base, _ := d.text(d.name, idBytes)
		if d.name = base; d.require(len(base) == idBytes, "a stream's node does not start with an id") {
			d.readStreamNode(idFrom(base), &live)
		}
	}
	s := &d.stream
	d.require(d.natural(d.length()) == live.count, "a stream's length is not the number of its entries")
	s.LastID, s.EntriesAdded = d.id(), live.count
	if d.encoding >= typeStream2 {
		d.id() // of the first entry
		s.MaxDeletedID, s.EntriesAdded = d.id(), d.natural(d.length())
	}
	if s.LastID.Compare(s.MaxDeletedID) < 0 { // XSETID allows it in Redis 7.0
		s.MaxDeletedID = s.LastID
	}
	d.require(s.LastID.Compare(live.last) >= 0, "a stream has an entry beyond its last id")
	d.require(s.EntriesAdded >= live.count, "a stream has more entries than were added to it")
	names := map[string]bool{}
	for range d.each {
		s.Groups = append(s.Groups, d.readGroup(d.newName(names, groupOverheadBytes), live))
	}
	if d.encoding >= typeStream4 {
		d.passProducers()
	}
}

func (d *Decoder) readStreamNode(base ID, live *entries) {
	u := d.unpack(listpack)
	liveLeft, deletedLeft := u.number(), u.number()
	var names [][]byte
	for n := d.fieldCount(&u); n > 0 && d.err == nil; n-- {
		name := u.text()
		d.spend(ElementOverheadBytes + len(name))
		names = append(names, bytes.Clone(name))
	}
	for u.check(u.number() == 0); u.more(); {
		flags := d.readEntry(&u, base, names)
		if flags&entryDeleted != 0 {
			d.spend(ElementOverheadBytes + len(d.element.Fields))
			d.digits, deletedLeft = d.digits[:0], deletedLeft-1
			continue
		}
		d.require(d.element.ID.Compare(live.last) > 0, "a stream's entries are out of order")
		d.require(len(d.element.Fields) > 0, "a stream's entry has no fields")
		if live.count == 0 {
			live.first = d.element.ID
		}
		live.last, live.count, liveLeft = d.element.ID, live.count+1, liveLeft-1
		d.emit()
	}
	d.require(liveLeft == 0 && deletedLeft == 0, "a stream's node has another number of entries than it claims")
}

func (d *Decoder) fieldCount(u *unpacker) int64 {
	count := u.number()
	d.require(count >= 0 && count <= maxEntryFields, "a stream's entry has an impossible number of fields")
	return count
}

func (d *Decoder) readEntry(u *unpacker, base ID, names [][]byte) (flags int64) {
	e, before := &d.element, u.taken
	flags = u.number()
	e.ID, e.Fields = ID{base.Ms + uint64(u.number()), base.Seq + uint64(u.number())}, e.Fields[:0]
	if flags&entrySameNames != 0 {
		for i := 0; i < len(names) && d.err == nil; i++ {
			e.Fields = append(e.Fields, names[i], u.text())
		}
	} else {
		for n := d.fieldCount(u); n > 0 && d.err == nil; n-- {
			e.Fields = append(e.Fields, u.text(), u.text())
		}
	}
	items := u.taken - before
	u.check(u.number() == items)
	return flags
}

// newName reads the name of a group or a consumer, which must not be taken.
func (d *Decoder) newName(taken map[string]bool, overheadBytes int) string {
	name := string(d.textInto(&d.name))
	d.spend(overheadBytes + len(name))
	d.require(!taken[name] || d.unfit != nil, "a stream has two groups or consumers of one name")
	taken[name] = true
	return name
}

// readGroup reads a group: all of its deliveries, and then which consumer has which.
func (d *Decoder) readGroup(name string, live entries) Group {
	g := Group{Name: name, LastID: d.id()}
	if d.encoding >= typeStream2 {
		g.EntriesRead = d.naturalOrNone(d.length())
	} else {
		g.EntriesRead = live.upTo(g.LastID, d.stream.LastID)
	}
	deliveries := d.readDeliveries()
	owned, unowned := make([]bool, len(deliveries)), len(deliveries)
	readOwned := func(c *Consumer) {
		for range d.each {
			i, found := slices.BinarySearchFunc(deliveries, idFrom(d.fixed(idBytes)), func(p Delivery, id ID) int { return p.ID.Compare(id) })
			if d.require(found && !owned[i], "a consumer has a pending entry that its group lacks, or that another has") {
				c.Pending, owned[i], unowned = append(c.Pending, deliveries[i]), true, unowned-1
			}
		}
	}
	names := map[string]bool{}
	for range d.each {
		c := Consumer{Name: d.newName(names, groupPartOverheadBytes), SeenMs: d.natural(d.uint64())}
		if c.ActiveMs = c.SeenMs; d.encoding >= typeStream3 {
			c.ActiveMs = d.naturalOrNone(d.uint64())
		}
		readOwned(&c)
		g.Consumers = append(g.Consumers, c)
	}
	if d.encoding >= typeStream5 {
		var released Consumer
		readOwned(&released)
		g.adopt(released.Pending)
	}
	d.require(unowned == 0, "a group has a pending entry without a consumer")
	return g
}

// adopt gives the entries that XNACK has released to the consumer with the empty
// name, from whom any other can claim them.
func (g *Group) adopt(released []Delivery) {
	if len(released) == 0 {
		return
	}
	i := slices.IndexFunc(g.Consumers, func(c Consumer) bool { return c.Name == "" })
	if i < 0 {
		i, g.Consumers = len(g.Consumers), append(g.Consumers, Consumer{ActiveMs: -1})
	}
	g.Consumers[i].Pending = append(g.Consumers[i].Pending, released...)
}

// readDeliveries returns them in order. One that is repeated is left without a consumer.
func (d *Decoder) readDeliveries() (deliveries []Delivery) {
	for range d.each {
		p := Delivery{ID: idFrom(d.fixed(idBytes)), AtMs: d.natural(d.uint64()), Count: d.natural(d.length())}
		d.require(p.ID != ID{}, "a pending entry has the id 0-0")
		d.spend(groupPartOverheadBytes)
		deliveries = append(deliveries, p)
	}
	slices.SortFunc(deliveries, byID)
	return deliveries
}

func byID(a, b Delivery) int { return a.ID.Compare(b.ID) }

// upTo returns how many entries a group has read that has come to an id, or -1.
// Before Redis 7 that was not stored, and it can be told at the stream's ends only.
func (live entries) upTo(id, lastID ID) int64 {
	switch {
	case live.count == 0 || id.Compare(live.first) < 0:
		return 0
	case id == lastID:
		return live.count
	case id == live.first:
		return 1
	}
	return -1
}

// passProducers passes over what Redis 8 keeps to recognise a repeated XADD.
func (d *Decoder) passProducers() {
	d.skipLengths(2) // for how long, and how many
	for range d.each {
		d.skipText()
		for range d.each {
			d.skipText()
			d.id()
		}
	}
	d.skipLengths(2) // statistics
}
