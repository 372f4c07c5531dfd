// Package loans keeps what was popped for clients until they have received it.
//
// Invariant: a loan leaves the Ledger only by its client's receipt, or by being
// put back. Its life is: lent by a pop; then either received, or recalled when
// its client is gone; then put back, as soon as its key can take it.
package loans

import (
	"cmp"
	"maps"
	"slices"

	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// overheadBytes is what a loan counts for besides its Undo.
const overheadBytes = 64

// Loan is the elements that one pop took.
type Loan struct {
	// Number rises with each pop in the cluster.
	Number   uint64
	DB       int
	Elements int
	// Undo is the encoded command that puts them back. Nothing changes it.
	Undo []byte
}

func (l Loan) sizeBytes() int64 { return int64(len(l.Undo)) + overheadBytes }

// Stats counts elements.
type Stats struct {
	// Held are waiting for a receipt, or to be put back. They take HeldBytes.
	Held, HeldBytes int64
	// Returned have been put back since the cluster was founded.
	Returned uint64
}

// Ledger is all open loans. The zero value is empty.
type Ledger struct {
	lastNumber uint64
	accounts   map[uint64]account // by client
	recalled   []Loan
	stats      Stats
}

type account struct {
	loans     []Loan // oldest first
	sizeBytes int64
}

// Stats costs O(1).
func (l *Ledger) Stats() Stats { return l.stats }

// OwedBytes returns the size of a client's loans.
func (l *Ledger) OwedBytes(client uint64) int64 { return l.accounts[client].sizeBytes }

// Clients returns those that have a loan, in any order.
func (l *Ledger) Clients() []uint64 { return slices.Collect(maps.Keys(l.accounts)) }

// All returns every loan, in any order.
func (l *Ledger) All() []Loan {
	all := slices.Clone(l.recalled)
	for _, a := range l.accounts {
		all = append(all, a.loans...)
	}
	return all
}

// Lend numbers a loan, and returns the number.
func (l *Ledger) Lend(client uint64, loan Loan) uint64 {
	l.lastNumber++
	loan.Number = l.lastNumber
	l.charge(client, loan)
	return loan.Number
}

func (l *Ledger) charge(client uint64, loan Loan) {
	if l.accounts == nil {
		l.accounts = map[uint64]account{}
	}
	a := l.accounts[client]
	l.accounts[client] = account{append(a.loans, loan), a.sizeBytes + loan.sizeBytes()}
	l.count(loan, 1)
}

func (l *Ledger) count(loan Loan, sign int64) {
	l.stats.Held += sign * int64(loan.Elements)
	l.stats.HeldBytes += sign * loan.sizeBytes()
}

// Receive drops a client's loans up to a number.
func (l *Ledger) Receive(client, number uint64) {
	a := l.accounts[client]
	for len(a.loans) > 0 && a.loans[0].Number <= number {
		l.count(a.loans[0], -1)
		a.sizeBytes -= a.loans[0].sizeBytes()
		a.loans[0], a.loans = Loan{}, a.loans[1:]
	}
	if len(a.loans) == 0 {
		delete(l.accounts, client)
	} else {
		l.accounts[client] = a
	}
}

// Recall marks the loans of a client that is gone for PutBack.
func (l *Ledger) Recall(client uint64) {
	l.recalled = append(l.recalled, l.accounts[client].loans...)
	delete(l.accounts, client)
}

// PutBack offers each recalled loan to put, the latest first, which restores the
// order of a queue. A loan that put refuses is offered again at the next call.
func (l *Ledger) PutBack(put func(Loan) bool) {
	if len(l.recalled) == 0 {
		return
	}
	slices.SortFunc(l.recalled, func(a, b Loan) int { return cmp.Compare(b.Number, a.Number) })
	var refused []Loan
	for _, loan := range l.recalled {
		if put(loan) {
			l.count(loan, -1)
			l.stats.Returned += uint64(loan.Elements)
		} else {
			refused = append(refused, loan)
		}
	}
	l.recalled = refused
}

// Freeze returns a function that encodes the Ledger as it is now.
func (l *Ledger) Freeze() func(*wire.Encoder) {
	lastNumber, returned, recalled := l.lastNumber, l.stats.Returned, slices.Clone(l.recalled)
	byClient := make(map[uint64][]Loan, len(l.accounts))
	for client, a := range l.accounts {
		byClient[client] = slices.Clone(a.loans)
	}
	return func(e *wire.Encoder) {
		e.Uint(lastNumber)
		e.Uint(returned)
		e.Count(len(byClient))
		for _, client := range slices.Sorted(maps.Keys(byClient)) {
			e.Uint(client)
			encodeLoans(e, byClient[client])
		}
		encodeLoans(e, recalled)
	}
}

func encodeLoans(e *wire.Encoder, loans []Loan) {
	e.Count(len(loans))
	for _, loan := range loans {
		e.Uint(loan.Number)
		e.Count(loan.DB)
		e.Count(loan.Elements)
		e.Bytes(loan.Undo)
	}
}

// Decode fills an empty Ledger with what Freeze encoded.
func (l *Ledger) Decode(d *wire.Decoder) {
	l.lastNumber, l.stats.Returned = d.Uint(), d.Uint()
	for range d.Each {
		client := d.Uint()
		for range d.Each {
			l.charge(client, decodeLoan(d))
		}
	}
	for range d.Each {
		loan := decodeLoan(d)
		l.recalled = append(l.recalled, loan)
		l.count(loan, 1)
	}
}

func decodeLoan(d *wire.Decoder) Loan {
	return Loan{Number: d.Uint(), DB: d.Below(keyspace.Databases), Elements: int(d.Uint()), Undo: d.Bytes()}
}
