package fsm

import (
	"math"
	"slices"

	"baton/fsm/command"
	"baton/internal/resp"
	"baton/internal/wire"
)

// WAIT and WAITAOF are waiters without keys. They wait for nodes to sync the
// entry that holds the command itself, and so every write before it. Only the
// leader knows how far the nodes are: while there is such a waiter, it starts
// each entry with a report.

// Progress is the index up to which each node has synced the log.
type Progress struct {
	Leader    uint64
	Followers []uint64
}

// Progress puts a report ahead of the entry's other records.
func (e *Entry) Progress(p Progress) {
	var report Entry
	report.record(recordProgress, append([]uint64{p.Leader, uint64(len(p.Followers))}, p.Followers...)...)
	e.Grow(0)
	e.packing.reset() // the records move
	e.buf = slices.Insert(e.buf, entryHeaderBytes, report.buf[entryHeaderBytes:]...)
}

// syncGoal is what a WAIT or a WAITAOF waits for.
type syncGoal struct {
	index             uint64
	leader, followers int64
	// aof is set for WAITAOF, whose reply counts the leader too.
	aof bool
}

// count returns how many nodes of each kind have synced the goal's entry.
func (g *syncGoal) count(p Progress) (leader, followers int64) {
	if p.Leader >= g.index {
		leader = 1
	}
	for _, index := range p.Followers {
		if index >= g.index {
			followers++
		}
	}
	return leader, followers
}

func (g *syncGoal) metBy(p Progress) bool {
	leader, followers := g.count(p)
	return leader >= g.leader && followers >= g.followers
}

func (g *syncGoal) reply(out *resp.Writer, p Progress) {
	leader, followers := g.count(p)
	if g.aof {
		out.Array(2)
		out.Int64(leader)
	}
	out.Int64(followers)
}

func (m *Machine) wait(tx *command.Tx, args [][]byte) error {
	followers, err := command.ParseInt(args[1])
	if err != nil {
		return err
	}
	return m.awaitSync(tx, &syncGoal{followers: followers}, args[2])
}

func (m *Machine) waitAOF(tx *command.Tx, args [][]byte) error {
	leader, err := command.ParseRange(args[1], 0, 1)
	if err != nil {
		return err
	}
	followers, err := command.ParseAtLeast(args[2], 0, command.ErrNotPositive)
	if err != nil {
		return err
	}
	return m.awaitSync(tx, &syncGoal{leader: leader, followers: followers, aof: true}, args[3])
}

// awaitSync waits for at least one report, even for a goal of no nodes, so that the count is fresh.
func (m *Machine) awaitSync(tx *command.Tx, goal *syncGoal, timeout []byte) error {
	deadlineMs, err := tx.DeadlineInMs(timeout)
	if err != nil {
		return err
	}
	if tx.Nested {
		goal.index = math.MaxUint64 // no node has been heard to hold the running entry
		goal.reply(tx.Out, Progress{})
		return nil
	}
	goal.index = m.index
	tx.Host.Wait(command.Wait{DeadlineMs: deadlineMs})
	m.current.goal = goal
	return nil
}

// AwaitsProgress reports whether the next entry should start with a report.
func (m *Machine) AwaitsProgress() bool { return len(m.syncing) > 0 }

// EndsAWait reports whether a report is worth an entry of its own.
func (m *Machine) EndsAWait(p Progress) bool {
	return slices.ContainsFunc(m.syncing, func(w *waiter) bool { return w.Command.goal.metBy(p) })
}

// takeProgress reads the report, if the entry starts with one, and ends the waits that it meets.
func (m *Machine) takeProgress(c *wire.Cursor) {
	m.progress = Progress{}
	if !c.More() || c.Rest[0] != recordProgress {
		return
	}
	c.Byte()
	m.progress.Leader = c.Uint()
	for n := c.Count(); n > 0; n-- {
		m.progress.Followers = append(m.progress.Followers, c.Uint())
	}
	for _, w := range m.syncing {
		if w.Command.goal.metBy(m.progress) {
			m.release(w, m.timeoutReply(w))
		}
	}
}

// pruneSyncing drops the waits that ended in this entry, in whatever way.
func (m *Machine) pruneSyncing() {
	m.syncing = slices.DeleteFunc(m.syncing, func(w *waiter) bool { return m.waiters.Find(w.Client) != w })
}

func encodeGoal(e *wire.Encoder, g *syncGoal) {
	if e.Bool(g != nil); g != nil {
		e.Uint(g.index)
		e.Int(g.leader)
		e.Int(g.followers)
		e.Bool(g.aof)
	}
}

func decodeGoal(d *wire.Decoder) *syncGoal {
	if !d.Bool() {
		return nil
	}
	return &syncGoal{index: d.Uint(), leader: d.Int(), followers: d.Int(), aof: d.Bool()}
}
