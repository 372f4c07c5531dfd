// Package timing holds the durations by which the parts of a node act.
package timing

import "time"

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
	// Mailbox is how long a node may stay away before its mailbox is closed.
	Mailbox time.Duration
	// Claim is how long a lone founder listens for a cluster that it is already in.
	Claim time.Duration
	// Retry is the rest between attempts to reach another node.
	Retry time.Duration
	// Leave bounds each step of a clean shutdown that needs other nodes.
	Leave time.Duration
	// Close bounds the wait for the disk at shutdown.
	Close time.Duration
}

// Default suits nodes in one region.
func Default() Values {
	return Values{
		Election:    250 * time.Millisecond,
		Commit:      200 * time.Millisecond,
		Watch:       150 * time.Millisecond,
		Ping:        300 * time.Millisecond,
		AttachGrace: 400 * time.Millisecond,
		LinkSilence: 900 * time.Millisecond,
		Hold:        2500 * time.Millisecond, // a little under the shortest read timeout of the common clients, 3 s
		Mailbox:     30 * time.Second,
		Claim:       400 * time.Millisecond,
		Retry:       50 * time.Millisecond,
		Leave:       time.Second,
		Close:       10 * time.Second,
	}
}
