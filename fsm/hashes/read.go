package hashes

import (
	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/internal/resp"
)

func read(tx *command.Tx, key []byte) (View, error) {
	h, err := collection.OrEmpty(command.Read[*Hash](tx, key))
	return h.AsOf(tx.ExpiryClockMs()), err
}

// reading makes the handler of a command whose only error is a key of another type.
func reading(reply func(out *resp.Writer, h View, fields [][]byte)) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		h, err := read(tx, args[1])
		if err == nil {
			reply(tx.Out, h, args[2:])
		}
		return err
	}
}

// hget writes a value or a null for each field.
func hget(out *resp.Writer, h View, fields [][]byte) {
	for _, field := range fields {
		if value, found := h.Get(field); found {
			out.Bulk(value)
		} else {
			out.Null()
		}
	}
}

func hmget(out *resp.Writer, h View, fields [][]byte) {
	out.Array(len(fields))
	hget(out, h, fields)
}

func hexists(out *resp.Writer, h View, fields [][]byte) { out.Flag(h.Has(fields[0])) }

func hlen(out *resp.Writer, h View, _ [][]byte) { out.Int(h.Len()) }

func hstrlen(out *resp.Writer, h View, fields [][]byte) {
	value, _ := h.Get(fields[0])
	out.Int(len(value))
}

// listing is reading for a command that goes through every field, expired ones included.
func listing(reply func(out *resp.Writer, h View)) command.Handler {
	return func(tx *command.Tx, args [][]byte) error {
		h, err := read(tx, args[1])
		if err == nil {
			chargeFiltering(tx, h)
			reply(tx.Out, h)
		}
		return err
	}
}

// chargeFiltering comes before h.All.
func chargeFiltering(tx *command.Tx, h View) {
	if h.hash.times.AnyPassed(h.nowMs) {
		tx.ChargeSeeks(h.hash.Len())
	}
}

func hgetall(out *resp.Writer, h View) {
	out.Map(h.Len())
	for field, value := range h.hash.All() { // a tenth faster than h.All
		if !h.expired(field) {
			out.Bulk(field)
			out.Bulk(value)
		}
	}
}

func hkeys(out *resp.Writer, h View) {
	out.Array(h.Len())
	for field := range h.All() {
		out.Bulk(field)
	}
}

func hvals(out *resp.Writer, h View) {
	out.Array(h.Len())
	for _, value := range h.All() {
		out.Bulk(value)
	}
}

func hrandfield(tx *command.Tx, args [][]byte) error {
	sample, err := collection.ParseSample(args[2:], "withvalues")
	if err != nil {
		return err
	}
	h, err := read(tx, args[1])
	if err != nil {
		return err
	}
	if h.Len() == h.hash.Len() {
		return sample.ReplyFrom(tx, &h.hash.Map)
	}
	chargeFiltering(tx, h)
	return sample.ReplyFromAll(tx, h.All())
}
