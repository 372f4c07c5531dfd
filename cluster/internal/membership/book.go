package membership

import (
	"sync/atomic"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/peer"
	"baton/cluster/store"
)

// Book tells the network which cluster this node is in, and where its members are.
type Book struct {
	flags Flags
	store *store.Store
	log   hclog.Logger
	// claimedBy is a cluster other than its own whose leader has called this node a member.
	claimedBy atomic.Pointer[string]
}

// NewBook returns the Book of a directory.
func NewBook(flags Flags, s *store.Store, logger hclog.Logger) *Book {
	return &Book{flags: flags, store: s, log: logger}
}

// ClusterID returns "" while the node is in no cluster.
func (b *Book) ClusterID() string { return b.store.Identity().ClusterID }

// Locate lets --peers correct the address of a founder that has moved.
func (b *Book) Locate(to peer.Address) string { return b.relocate(b.store.Identity().Founders, to) }

func (b *Book) relocate(founders []store.Founder, to peer.Address) string {
	for _, was := range founders {
		if was.ID != to.ID || was.PeerAddr != to.Addr {
			continue
		}
		for _, now := range b.flags.Founders {
			if now.ID == to.ID {
				return now.Addr
			}
		}
	}
	return to.Addr
}

// NoteClaim notes that another cluster has this node's id and address among its members.
func (b *Book) NoteClaim(cluster string) {
	if own := b.ClusterID(); b.claimedBy.Swap(&cluster) == nil && own != "" {
		b.log.Error("another cluster counts this node as a member. If this node lost its directory and was started without "+
			"--peers or --join, it holds none of that cluster's data: stop it, empty the directory and start it with --join",
			"own", own, "other", cluster)
	}
}
