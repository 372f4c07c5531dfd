package store

import "cmp"

// A torn write was never acknowledged, and a damaged one may have been. An exact
// mark tells them apart. After a power cut nothing on the disk can, so a node
// that finds its last write broken is in doubt. It cannot just wait until it has
// caught up, since a power cut may leave every node in doubt and none to vote.
//
// But an entry that was committed with its help is also on other voters. So it
// asks enough of them where their logs end, once they can no longer take that
// entry from its leader, and from then on votes for any candidate whose log
// reaches as far as the best of those.

// End is where a log ends.
type End struct {
	Term  uint64 `json:"term"`
	Index uint64 `json:"index"`
}

// Compare orders logs as an election does.
func (e End) Compare(other End) int {
	return cmp.Or(cmp.Compare(e.Term, other.Term), cmp.Compare(e.Index, other.Index))
}

// End returns where the log, or else the snapshot, ends.
func (l *Log) End() End {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.last > l.edge.Index {
		return End{l.lastTerm, l.last}
	}
	return End{l.edge.Term, l.edge.Index}
}

// SettleDoubt lets a node that is in doubt vote for logs that reach an end.
func (l *Log) SettleDoubt(enough End) { l.enough.Store(&enough) }

// Supports reports whether the node may vote for a candidate, itself included,
// as far as its own losses go.
func (l *Log) Supports(candidate End) bool {
	id, enough := l.identity.Identity(), l.enough.Load()
	return id.MayVote || id.Doubt && enough != nil && candidate.Compare(*enough) >= 0
}

// votes reports whether the node supports any candidate.
func (l *Log) votes() bool { return l.Supports(End{Term: ^uint64(0), Index: ^uint64(0)}) }

// doubt takes the vote from a directory until it is settled. It must be stored
// before the log is opened for writing, which removes the traces of a broken write.
func (f *identityFile) doubt() error {
	if !f.Identity().MayVote {
		return nil
	}
	return f.UpdateIdentity(func(id *Identity) { id.MayVote, id.Doubt = false, true })
}
