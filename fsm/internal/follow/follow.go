// Package follow is the cluster's side of baton import --follow: it runs the
// commands that a Redis sends to its replicas.
//
// Invariant: each of a follower's commands runs once and in order, however often
// it is sent. While there is a follower nothing is deleted for its expiry time, and
// the follower's commands see nothing as expired. The source may have given a
// key more time in a command that is still on its way, and sends a DEL otherwise.
package follow

import (
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/internal/wire"
)

const (
	// leaseMs is how long a silent follower is remembered. Then keys expire again.
	leaseMs = 5 * 60 * 1000
	// turnNs is the work after which the rest of a batch waits until it is sent again.
	turnNs = 200_000_000
	// maxSessionBytes is above the length of any random id.
	maxSessionBytes = 128

	errNoSession command.Error = "ERR this import is over: it was silent for five minutes, or another has started"
)

// State is the one follower, if there is one. It implements command.Part.
type State struct {
	session string
	// done counts the commands that have run.
	done    int64
	untilMs int64
}

// HoldsUntilMs returns the time before which nothing may expire.
func (s *State) HoldsUntilMs() int64 { return s.untilMs }

func (s *State) is(tx *command.Tx, session []byte) bool {
	return s.session == string(session) && tx.NowMs() < s.untilMs
}

// Freeze implements command.Part.
func (s *State) Freeze() func(*wire.Encoder) {
	frozen := *s
	return func(e *wire.Encoder) {
		e.Text(frozen.session)
		e.Int(frozen.done)
		e.Int(frozen.untilMs)
	}
}

// Decode implements command.Part.
func (s *State) Decode(d *wire.Decoder) { *s = State{d.Text(), d.Int(), d.Int()} }

func countKeys(tx *command.Tx) (keys int) {
	for _, db := range tx.Keyspace {
		keys += db.Len()
	}
	return keys
}

// Follow is BATON FOLLOW. Either form may be repeated.
func Follow(tx *command.Tx, args [][]byte) error {
	s, session := command.StateOf[*State](tx), args[3]
	switch {
	case command.Is(args[2], "stop"):
		if s.is(tx, session) {
			*s = State{}
		}
	case !command.Is(args[2], "start") || len(session) > maxSessionBytes:
		return command.ErrSyntax
	case s.is(tx, session):
	case countKeys(tx) > 0:
		return command.Errorf("ERR only an empty cluster can follow a source, and this one has %d keys", countKeys(tx))
	default:
		*s = State{session: string(session), untilMs: tx.NowMs() + leaseMs}
	}
	tx.Out.OK()
	return nil
}

// step is one command of the source.
type step struct {
	db   int
	args [][]byte
}

func parseSteps(args [][]byte) (steps []step, err error) {
	for len(args) > 0 {
		if len(args) < 3 {
			return nil, command.ErrSyntax
		}
		db, badDB := command.ParseInt(args[0])
		count, badCount := command.ParseInt(args[1])
		if args = args[2:]; badDB != nil || db < 0 || db >= keyspace.Databases || badCount != nil || count < 1 || count > int64(len(args)) {
			return nil, command.ErrSyntax
		}
		steps, args = append(steps, step{int(db), args[:count:count]}), args[count:]
	}
	return steps, nil
}

// Replay is BATON REPLAY. It passes over the commands that have run already, and
// stops at one that fails, or when it has had its turn. It replies how many have run
// in all, how many keys there are, and the error of a command that failed or null.
func Replay(tx *command.Tx, args [][]byte) error {
	s := command.StateOf[*State](tx)
	before, err := command.ParseInt(args[3])
	if err != nil {
		return err
	}
	steps, err := parseSteps(args[4:])
	switch {
	case err != nil:
		return err
	case !s.is(tx, args[2]):
		return errNoSession
	case before < 0 || before > s.done:
		return command.Errorf("ERR %d commands should have run before these, but %d have", before, s.done)
	}
	s.untilMs = tx.NowMs() + leaseMs
	failure := s.run(tx, steps[min(s.done-before, int64(len(steps))):])
	tx.Out.Array(3)
	tx.Out.Int64(s.done)
	if tx.Out.Int(countKeys(tx)); failure != nil {
		tx.Out.BulkString(failure.Error())
	} else {
		tx.Out.Null()
	}
	return nil
}

func (s *State) run(tx *command.Tx, steps []step) error {
	db, start := tx.DB, len(tx.Out.Buf)
	tx.Nested, tx.Replaying = true, true
	defer func() { tx.DB, tx.Nested, tx.Replaying = db, false, false }()
	inTransaction := false
	for i, step := range steps {
		switch {
		case !inTransaction && tx.Spent.WorkNs > turnNs:
			return nil
		case command.Is(step.args[0], "multi"), command.Is(step.args[0], "exec"):
			inTransaction = command.Is(step.args[0], "multi")
		default:
			tx.DB = step.db
			err := call(tx, step.args)
			if tx.Out.Buf = tx.Out.Buf[:start]; command.IsLimit(err) && i > 0 {
				return nil // it may fit a limit that it need not share
			} else if err != nil {
				return err
			}
		}
		s.done++
	}
	return nil
}

func call(tx *command.Tx, args [][]byte) error {
	c, err := tx.Table.Resolve(args)
	if err != nil {
		return err
	}
	// A source sends what a script did, unless it is before Redis 7 and was told to send the script.
	allowed := c.Is(command.Write|command.MayWrite) && !c.Is(command.NoMulti)
	if c.Group == command.GroupScripting {
		allowed = c.Is(command.Write | command.Logged)
	}
	if c.Run == nil || !allowed {
		return command.Errorf("ERR '%s' is not a command that a source sends to its replicas", c.Name)
	}
	return tx.Host.Call(c, args)
}
