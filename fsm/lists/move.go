package lists

import (
	"baton/fsm/command"
	"baton/fsm/settings"
)

// move is the arguments of the LMOVE family.
type move struct {
	source, destination []byte
	from, to            end
}

func parseMove(args [][]byte) (m move, err error) {
	m.source, m.destination = args[1], args[2]
	if m.from, err = parseEnd(args[3]); err == nil {
		m.to, err = parseEnd(args[4])
	}
	return m, err
}

func tailToHead(args [][]byte) move {
	return move{source: args[1], destination: args[2], from: right, to: left}
}

func lmove(tx *command.Tx, args [][]byte) error {
	m, err := parseMove(args)
	if err != nil {
		return err
	}
	return m.now(tx)
}

func rpoplpush(tx *command.Tx, args [][]byte) error { return tailToHead(args).now(tx) }

func blmove(tx *command.Tx, args [][]byte) error {
	m, err := parseMove(args)
	if err != nil {
		return err
	}
	return m.orWait(tx, args)
}

func brpoplpush(tx *command.Tx, args [][]byte) error { return tailToHead(args).orWait(tx, args) }

func (m move) now(tx *command.Tx) error {
	source, err := command.Edit[*List](tx, m.source)
	if source == nil {
		tx.Out.Null()
		return err
	}
	return m.transfer(tx, source)
}

// orWait gives nothing back: if the client is gone, the element is safe in the destination.
func (m move) orWait(tx *command.Tx, args [][]byte) error {
	deadlineMs, err := parseDeadline(tx, args[len(args)-1])
	if err != nil {
		return err
	}
	source, err := command.Edit[*List](tx, m.source)
	if err != nil {
		return err
	}
	if source == nil && tx.Nested && tx.Rules.NullStringMoves {
		tx.Out.Null()
		return nil
	}
	if source == nil {
		return waitForList(tx, args[1:2], deadlineMs, args)
	}
	return m.transfer(tx, source)
}

func (m move) transfer(tx *command.Tx, source *List) error {
	destination, err := command.EditOrCreate(tx, m.destination, New)
	if err != nil {
		return err
	}
	element := source.peek(m.from)
	tx.Out.Bulk(element)
	if destination == source { // the drop and the push may move what element points to
		var scratch [256]byte
		element = append(scratch[:0], element...)
		source.drop(m.from, 1)
		source.push(m.to, element)
	} else {
		destination.push(m.to, element)
		source.drop(m.from, 1)
	}
	tx.Changed(m.destination, settings.EventList, m.to.pushName())
	tx.Changed(m.source, settings.EventList, m.from.popName())
	return nil
}
