package queues

import (
	"iter"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/lists"
	"baton/fsm/streams"
	"baton/fsm/zsets"
	"baton/internal/resp"
)

// What one peek may copy: a job can be far larger than anyone wants to see.
const (
	maxPeeked      = 100
	maxPeekedBytes = 1 << 10
)

func peek(tx *command.Tx, args [][]byte) error {
	count, err := command.ParseRange(args[4], 1, maxPeeked)
	if err != nil {
		return err
	}
	v := viewerOf(tx)
	q, found, err := v.find(args[2:])
	if found && !v.may(readBy[q.Kind], q.Key) {
		return command.Errorf("NOPERM this user has no permissions to run the '%s' command on this key", readBy[q.Kind])
	}
	p, mark := peeker{out: tx.Out}, tx.Out.Mark()
	if found {
		switch value := v.value(q.DB, q.Key).(type) {
		case *lists.List:
			p.list(value, int(count))
		case *zsets.SortedSet:
			p.sortedSet(value, int(count))
		case *streams.Stream:
			p.stream(value, int(count))
		}
	}
	tx.Out.ArrayAt(mark, p.written)
	return err
}

type peeker struct {
	out     *resp.Writer
	written int
}

func (p *peeker) write(position int, label string, content []byte, sizeBytes int) {
	p.out.Array(4)
	p.out.Int(position)
	p.out.BulkString(label)
	p.out.Bulk(content[:min(len(content), maxPeekedBytes)])
	p.out.Int(sizeBytes)
	p.written++
}

// ends yields the start and the length of the first and the last count of length positions.
func ends(length, count int) iter.Seq2[int, int] {
	head := min(count, length)
	tail := min(count, length-head)
	return func(yield func(int, int) bool) { _ = yield(0, head) && yield(length-tail, tail) }
}

func (p *peeker) list(l *lists.List, count int) {
	for position, length := range ends(l.Len(), count) {
		for element := range l.From(position, length) {
			p.write(position, "", element, len(element))
			position++
		}
	}
}

func (p *peeker) sortedSet(z *zsets.SortedSet, count int) {
	for position, length := range ends(z.Len(), count) {
		for member, score := range z.From(position, length) {
			p.write(position, string(resp.AppendDouble(nil, score)), collection.Lend(member), len(member))
			position++
		}
	}
}

// stream writes an entry's fields as one text, with spaces between them.
func (p *peeker) stream(s *streams.Stream, count int) {
	for id, fields := range s.Unread() {
		if p.written == count {
			return
		}
		var content []byte
		sizeBytes := 0
		for field := range fields {
			if len(content) < maxPeekedBytes {
				content = append(append(content, field[:min(len(field), maxPeekedBytes)]...), ' ')
			}
			sizeBytes += len(field) + 1
		}
		p.write(p.written, id, content[:len(content)-1], sizeBytes-1)
	}
}
