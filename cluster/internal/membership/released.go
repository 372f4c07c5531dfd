package membership

import (
	"context"

	"baton/cluster/internal/consensus"
	"baton/cluster/internal/wait"
	"baton/cluster/peer"
	"baton/cluster/store"
)

// recordReleased writes the records of members that run the first release, which
// has none. Otherwise a directory that such a member has replaced would show the
// only record of its id, and pass for the member at a new address.
func (s *Seat) recordReleased(ctx context.Context) error {
	for ok := true; ok; ok = wait.Sleep(ctx, greetAgain) {
		end := s.store.Log.End() // first, so that the configuration is no older
		members, asked := s.group.Members(), map[string]consensus.Member{}
		var addrs []peer.Address
		for _, m := range members {
			if m.Votes() && s.book.movedTo(m.ID) == "" {
				// Without an id it is dialled only where the configuration has it.
				addr := s.book.Locate(peer.Address{ID: m.ID, Addr: m.Addr})
				asked[addr], addrs = m, append(addrs, peer.Address{Addr: addr})
			}
		}
		s.each(ctx, addrs, func(ctx context.Context, node peer.Address) {
			var i Introduction
			if s.network.Ask(ctx, node, peer.Meet, meetIntroduce, nil, &i) == nil && i.Identity.NodeID == asked[node.Addr].ID {
				s.book.noteReleased(i, node.Addr, end)
			}
		})
	}
	return nil
}

// noteReleased records the directory of a member without a card, if its log reaches
// as far as this node's. The record starts just before that end: after the log of
// any earlier directory, and before the record that it will write when it is upgraded.
func (b *Book) noteReleased(i Introduction, addr string, end store.End) {
	known, _ := b.standing()
	id := i.Identity
	if r, _ := known.find(id.NodeID); len(id.Roster) > 0 || id.ClusterID != b.ClusterID() || r.Incarnation == id.Incarnation {
		return
	}
	if end.Index > 1 && i.Term == end.Term && i.LastIndex >= end.Index {
		b.note(store.Record{ID: id.NodeID, Incarnation: id.Incarnation, Term: end.Term, Index: end.Index - 1, PeerAddr: addr})
	}
}
