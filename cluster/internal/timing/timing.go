// Package timing holds the durations by which the parts of a node act.
package timing

import (
	"cmp"
	"time"
)

// Values is a node's timing. Each value is above the ones that it has to wait out.
type Values struct {
	// Election is the silence after which a follower stands for election.
	// A leader without a majority steps down after the same time.
	Election time.Duration
	// Commit is how long an idle follower may not know of a commit.
	Commit time.Duration
	// Watch is how often the leader looks at its links, and a detached gateway
	// at the requests that it holds.
	Watch time.Duration
	// Ping is how often the leader pings a link that is otherwise idle.
	Ping time.Duration
	// AttachGrace is how long a new leader keeps writes waiting for the other
	// nodes to attach, so that their waiters are not passed over.
	AttachGrace time.Duration
	// LinkSilence ends a link. The leader then parks the node's waiters.
	LinkSilence time.Duration
	// Hold is how long commands wait for a leader.
	Hold time.Duration
	// Lag is how far a node may be behind the leader and count as ready.
	Lag time.Duration
	// Mailbox is how long a node may stay away before its mailbox is closed.
	Mailbox time.Duration
	// Claim is how long a founder listens for a cluster that it is already in.
	Claim time.Duration
	// ClaimLasts is how long that cluster must then be silent before the node may found another.
	ClaimLasts time.Duration
	// Retry is the rest between attempts to reach another node.
	Retry time.Duration
	// Leave bounds each step of a clean shutdown that needs other nodes.
	Leave time.Duration
	// Close bounds the wait for the disk at shutdown.
	Close time.Duration
}

// defaultElection suits nodes in one region.
const defaultElection = 250 * time.Millisecond

// Default is For with the defaults.
func Default() Values { return For(0, 0) }

// For derives the timing from the election timeout and the hold time, each 0 for its default.
// What a node sends at intervals never gets rarer than by default, so that nodes
// with different timeouts get along while the flag is being changed.
func For(election, hold time.Duration) Values {
	election = cmp.Or(election, defaultElection)
	pace := min(election, defaultElection)
	// By default a little under the shortest read timeout of the common clients, 3 s.
	patience := 10 * max(election, defaultElection)
	return Values{
		Election:    election,
		Commit:      pace * 4 / 5,
		Watch:       pace * 3 / 5,
		Ping:        pace * 6 / 5,
		AttachGrace: election * 8 / 5,
		LinkSilence: election * 18 / 5,
		Hold:        cmp.Or(hold, patience),
		Lag:         patience,
		Mailbox:     max(30*time.Second, 2*patience),
		Claim:       400 * time.Millisecond,
		ClaimLasts:  4 * patience,
		Retry:       50 * time.Millisecond,
		Leave:       max(time.Second, 4*election),
		Close:       10 * time.Second,
	}
}
