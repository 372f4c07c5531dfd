package fsm

import (
	"baton/blocking"
	"baton/fsm/command"
	"baton/fsm/internal/queues"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

// Queue is a list, a sorted set or a stream, or a missing key that clients wait for.
type Queue = queues.Queue

// MeasuredQueues is one step of a pass over the queues that metrics-queues names.
// It starts with the cursor 0 and ends when that comes back. Each step is short.
//
// A name without wildcards is part of the first step, however many queues there
// are. It counts as an empty queue of database 0 if no database has it.
func (m *Machine) MeasuredQueues(cursor uint64) (found []Queue, next uint64) {
	const step = 500
	state, measured := queues.State{Keyspace: m.keyspace, Waiters: host{m}.Waiters(), NowMs: m.nowMs()}, &m.settings.MeasuredQueues
	if cursor == 0 {
		for _, name := range measured.Names {
			before := len(found)
			for db := range keyspace.Databases {
				if q, is := state.Find(db, name); is {
					found = append(found, q)
				}
			}
			if len(found) == before {
				found = append(found, Queue{Key: name, Kind: keyspace.List})
			}
		}
	}
	if len(measured.Patterns) == 0 {
		return found, 0
	}
	matching, next := state.Scan(cursor, max(step/len(measured.Patterns), 1), measured.Matches)
	return append(found, matching...), next
}

// Waiters implements queues.Host.
func (h host) Waiters() queues.Waiters { return surveyedWaiters{h.waiters, h.mailboxes} }

type surveyedWaiters struct {
	*blocking.Registry[waitingCommand]
	mailboxes *mailboxes
}

func (s surveyedWaiters) First(key blocking.Key, count int) (first []queues.Waiter) {
	for w := s.Next(key, nil); w != nil && len(first) < count; w = s.Next(key, w) {
		first = append(first, queues.Waiter{
			Client: w.Client, Node: s.mailboxes.byID[mailboxOf(w.Client)].node.ID, DeadlineMs: w.DeadlineMs,
			Command: command.Keyword(decodeCommand(&wire.Cursor{Rest: w.Command.command}, nil)[0]), Kind: w.Command.kind,
		})
	}
	return first
}
