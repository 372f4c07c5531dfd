package store

import (
	"errors"
	"fmt"
)

// The keys under which hashicorp/raft keeps its term and its vote.
const (
	termKey      = "CurrentTerm"
	voteTermKey  = "LastVoteTerm"
	candidateKey = "LastVoteCand"
)

// nobody is the candidate of a vote that no candidate can claim.
const nobody = "nobody"

var (
	errMayNotVote = errors.New("this node may have lost entries, and does not vote until it has caught up")
	errNotFound   = errors.New("not found") // Raft goes by this text
)

// ballot is the term and the latest vote. It is read from the disk once.
type ballot struct {
	term, voteTerm uint64
	candidate      []byte
}

func readBallot(disk Disk) (b ballot, err error) {
	unlessMissing := func(err error) error {
		if err != nil && err.Error() == errNotFound.Error() {
			return nil
		}
		return err
	}
	var errs [3]error
	b.term, errs[0] = disk.GetUint64([]byte(termKey))
	b.voteTerm, errs[1] = disk.GetUint64([]byte(voteTermKey))
	b.candidate, errs[2] = disk.Get([]byte(candidateKey))
	for _, err := range errs {
		if err = unlessMissing(err); err != nil {
			return b, fmt.Errorf("its term or its vote is corrupt: %w", err)
		}
	}
	if b.voteTerm > b.term {
		return b, fmt.Errorf("it has a vote of term %d, but has only reached term %d", b.voteTerm, b.term)
	}
	return b, nil
}

// writeVote stores the candidate first. A crash then leaves it beside a term that
// is over, whereas Raft's order would give this term's vote to the last candidate.
func writeVote(disk Disk, term uint64, candidate []byte) error {
	if err := disk.Set([]byte(candidateKey), candidate); err != nil {
		return err
	}
	return disk.SetUint64([]byte(voteTermKey), term)
}

// SetUint64 implements raft.StableStore. The term of a vote takes effect with its candidate.
func (l *Log) SetUint64(key []byte, value uint64) error {
	switch string(key) {
	case termKey:
		l.setBallot(func(b *ballot) error {
			b.term = value
			return l.disk.SetUint64(key, value)
		})
	case voteTermKey:
		// Raft votes, even for itself, only once it has stored the vote.
		if !l.votes() {
			return errMayNotVote
		}
		l.nextVoteTerm.Store(value)
	default:
		return fmt.Errorf("cannot store %q", key)
	}
	return nil
}

// Set implements raft.StableStore.
func (l *Log) Set(key, candidate []byte) error {
	term := l.nextVoteTerm.Swap(0)
	if string(key) != candidateKey || term == 0 {
		return fmt.Errorf("cannot store %q", key)
	}
	l.setBallot(func(b *ballot) error {
		b.voteTerm, b.candidate = term, candidate
		return writeVote(l.disk, term, candidate)
	})
	return nil
}

func (l *Log) setBallot(set func(*ballot) error) {
	l.flush()
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	b := *l.ballot.Load()
	l.write(0, func() error {
		if err := set(&b); err != nil {
			return err
		}
		return l.mark.move(func(m *mark) { m.Term, m.VoteTerm = b.term, b.voteTerm })
	})
	l.ballot.Store(&b)
}

// Get implements raft.StableStore.
func (l *Log) Get(key []byte) ([]byte, error) {
	if b := l.ballot.Load(); string(key) == candidateKey && len(b.candidate) > 0 {
		return b.candidate, nil
	}
	return nil, errNotFound
}

// GetUint64 implements raft.StableStore.
func (l *Log) GetUint64(key []byte) (uint64, error) {
	switch b := l.ballot.Load(); string(key) {
	case termKey:
		return b.term, nil
	case voteTermKey:
		return b.voteTerm, nil
	}
	return 0, errNotFound
}

// Term returns the stored term, or 0.
func (l *Log) Term() uint64 { return l.ballot.Load().term }

// RaiseTerm makes the node refuse leaders of earlier terms. Call it before Raft starts.
func (l *Log) RaiseTerm(term uint64) error { return l.SetUint64([]byte(termKey), max(term, l.Term())) }
