package importer

import (
	"iter"
	"math"
	"slices"
	"strconv"

	"baton/internal/rdb"
)

const (
	// pieceBytes is about how much of a value from an RDB file is held at a time. A
	// value within it is one RESTORE, which fits the lowest proto-max-bulk-len.
	pieceBytes = 256 << 10
	// pieceDeliveries is how many pending entries one command carries.
	pieceDeliveries = 4096
)

// piece is some consecutive elements of a value.
type piece struct {
	value     rdb.Value
	elements  []rdb.Element
	sizeBytes int
	// The memory that the elements point into.
	texts  []byte
	fields [][]byte
}

func (p *piece) reset(kind rdb.Kind) {
	p.value = rdb.Value{Kind: kind}
	p.elements, p.texts, p.fields, p.sizeBytes = p.elements[:0], p.texts[:0], p.fields[:0], 0
}

func (p *piece) keep(text []byte) []byte {
	p.texts = append(p.texts, text...)
	return p.texts[len(p.texts)-len(text):]
}

func (p *piece) add(e *rdb.Element) {
	own, start := *e, len(p.fields)
	for _, field := range e.Fields {
		p.fields = append(p.fields, p.keep(field))
	}
	own.Text, own.Value, own.Fields = p.keep(e.Text), p.keep(e.Value), p.fields[start:]
	p.elements, p.sizeBytes = append(p.elements, own), p.sizeBytes+rdb.ElementOverheadBytes+e.SizeBytes()
	p.value.FieldsExpire = p.value.FieldsExpire || e.ExpiresAtMs != 0
}

// end adds what follows the last element.
func (p *piece) end(stream rdb.StreamState) {
	p.value.Stream = stream
	for _, g := range stream.Groups {
		p.sizeBytes += rdb.ElementOverheadBytes + len(g.Name)
		for _, c := range g.Consumers {
			p.sizeBytes += rdb.ElementOverheadBytes*(1+2*len(c.Pending)) + len(c.Name)
		}
	}
}

func (p *piece) full() bool { return p.sizeBytes > pieceBytes }

// appendPayload appends what RESTORE takes, for a piece that is a whole value.
func (p *piece) appendPayload(dst []byte) []byte {
	v := &p.value
	if v.Len = len(p.elements); v.Kind == rdb.String {
		v.Len = len(p.texts)
	}
	v.Elements = func(yield func(*rdb.Element) bool) {
		for i := 0; i < len(p.elements) && yield(&p.elements[i]); {
			i++
		}
	}
	dst, _ = rdb.AppendPayload(dst, v, rdb.Valkey9, math.MaxInt) // there is no limit to exceed
	return dst
}

// words makes a command of texts, numbers and ids.
func words(args ...any) (command [][]byte) {
	for _, arg := range args {
		switch arg := arg.(type) {
		case []byte:
			command = append(command, arg)
		case rdb.ID:
			command = append(command, []byte(arg.String()))
		default:
			command = append(command, []byte(text(arg)))
		}
	}
	return command
}

// commands returns those that add the piece's elements to a key. They point into the piece.
func (p *piece) commands(key []byte) (commands [][][]byte) {
	var shared [][]byte // the command that takes all elements, if there is one
	for _, e := range p.elements {
		switch p.value.Kind {
		case rdb.String:
			for part := range slices.Chunk(e.Text, pieceBytes) {
				commands = append(commands, words("APPEND", key, part))
			}
		case rdb.Stream:
			commands = append(commands, append(words("XADD", key, e.ID), e.Fields...))
		case rdb.SortedSet:
			shared = append(shared, strconv.AppendFloat(nil, e.Score, 'g', -1, 64), e.Text)
		case rdb.Hash:
			if shared = append(shared, e.Text, e.Value); e.ExpiresAtMs != 0 {
				commands = append(commands, words("HPEXPIREAT", key, e.ExpiresAtMs, "FIELDS", "1", e.Text))
			}
		default:
			shared = append(shared, e.Text)
		}
	}
	if shared == nil {
		return commands
	}
	name := [...]string{rdb.List: "RPUSH", rdb.Set: "SADD", rdb.SortedSet: "ZADD", rdb.Hash: "HSET"}[p.value.Kind]
	return slices.Insert(commands, 0, append(words(name, key), shared...))
}

// streamCommands yields those that give a key what a stream has besides its entries.
func streamCommands(key []byte, s rdb.StreamState) iter.Seq[[][]byte] {
	return func(yield func([][]byte) bool) {
		for _, g := range s.Groups {
			if !yield(words("XGROUP", "CREATE", key, g.Name, g.LastID, "MKSTREAM", "ENTRIESREAD", g.EntriesRead)) {
				return
			}
			for _, c := range g.Consumers {
				for first := 0; first == 0 || first < len(c.Pending); first += pieceDeliveries {
					command := words("BATON", "CONSUMER", key, g.Name, c.Name, c.SeenMs, c.ActiveMs)
					for _, p := range c.Pending[first:min(first+pieceDeliveries, len(c.Pending))] {
						command = append(command, words(p.ID, p.AtMs, p.Count)...)
					}
					if !yield(command) {
						return
					}
				}
			}
		}
		yield(words("XSETID", key, s.LastID, "ENTRIESADDED", s.EntriesAdded, "MAXDELETEDID", s.MaxDeletedID))
	}
}

// read takes the value that r is at. If whole, the piece holds all of it.
// Otherwise it was too large, and write was given the commands that build it
// under a name, some at a time. The value is sound only if r finds it so.
func (p *piece) read(r *rdb.Reader, name func() []byte, write func(commands ...[][]byte) error) (whole bool, err error) {
	p.reset(r.Kind())
	var key []byte
	whole = true
	flush := func() error {
		if whole {
			whole, key = false, name()
		}
		defer p.reset(r.Kind())
		return write(p.commands(key)...)
	}
	for e := range r.Elements {
		if p.add(e); p.full() {
			if err = flush(); err != nil {
				break
			}
		}
	}
	if p.end(r.Stream()); err != nil || r.Err() != nil || r.Unfit() != nil || whole && !p.full() {
		return whole, err
	}
	if err = flush(); err == nil && r.Kind() == rdb.Stream {
		for command := range streamCommands(key, r.Stream()) {
			if err = write(command); err != nil {
				break
			}
		}
	}
	return false, err
}

// empty reports whether a whole value is a collection without elements, which some old servers saved.
func (p *piece) empty() bool { return len(p.elements) == 0 && p.value.Kind != rdb.Stream }
