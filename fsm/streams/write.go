package streams

import (
	"bytes"
	"math"

	"baton/fsm/command"
	"baton/fsm/settings"
)

// Without LIMIT, one approximate trim removes at most defaultTrimNodes full nodes'
// worth of entries, within Valkey's bounds.
const (
	defaultTrimNodes      = 100
	unsizedTrimEntries    = 10_000 // if nodes take any number of entries
	maxDefaultTrimEntries = 1_000_000
)

// trimOptions is the options that XADD and XTRIM share.
type trimOptions struct {
	trimming
	hasStrategy, hasLimit bool
}

// parse reads one option and returns how many arguments it took: none if the
// first is not a trimming option.
func (o *trimOptions) parse(args [][]byte) (taken int, err error) {
	switch {
	case len(args) < 2:
	case command.Is(args[0], "maxlen"), command.Is(args[0], "minid"):
		return o.parseStrategy(args)
	case command.Is(args[0], "limit"):
		o.hasLimit = true
		o.limit, err = parseAtLeast(args[1], 0, "ERR The LIMIT argument must be >= 0.")
		return 2, err
	}
	return 0, nil
}

func (o *trimOptions) parseStrategy(args [][]byte) (taken int, err error) {
	if o.hasStrategy {
		return 0, command.Error("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	o.hasStrategy, o.byLength, taken = true, command.Is(args[0], "maxlen"), 2
	if len(args) > 2 && (command.Is(args[1], "~") || command.Is(args[1], "=")) {
		o.approximate, taken = command.Is(args[1], "~"), 3
	}
	if o.byLength {
		o.maxLength, err = parseAtLeast(args[taken-1], 0, "ERR The MAXLEN argument must be >= 0.")
	} else {
		o.minID, err = parseID(args[taken-1])
	}
	return taken, err
}

// parseAtLeast, unlike command.ParseAtLeast, keeps the usual error for text that
// is no integer at all.
func parseAtLeast(arg []byte, least int64, problem command.Error) (int64, error) {
	n, err := command.ParseInt(arg)
	if err == nil && n < least {
		return 0, problem
	}
	return n, err
}

// finish checks the options together and fills in the default limit.
func (o *trimOptions) finish(nodeEntries int64, strategyRequired bool) error {
	switch {
	case o.limit > 0 && !o.hasStrategy:
		return command.Error("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case strategyRequired && !o.hasStrategy:
		return command.Error("ERR syntax error, XTRIM must be called with a trimming strategy")
	case o.hasLimit && !o.approximate:
		return command.Error("ERR syntax error, LIMIT cannot be used without the special ~ option")
	case o.hasLimit || !o.approximate:
	case nodeEntries == 0:
		o.limit = unsizedTrimEntries
	default:
		o.limit = defaultTrimNodes * min(nodeEntries, maxDefaultTrimEntries/defaultTrimNodes)
	}
	return nil
}

// addition is the arguments of XADD.
type addition struct {
	trimOptions
	mustExist bool
	id        id
	// The parts of the id that the stream chooses: both for "*", and the
	// sequence number for "ms-*".
	anyID, anySeq bool
	fields        [][]byte
}

func (a *addition) parse(args [][]byte, nodeEntries int64) error {
	for len(args) > 0 {
		taken, err := a.trimOptions.parse(args)
		if err != nil {
			return err
		}
		if command.Is(args[0], "nomkstream") {
			a.mustExist, taken = true, 1
		}
		if taken == 0 {
			if err := a.parseID(args[0]); err != nil {
				return err
			}
			a.fields = args[1:]
			break
		}
		args = args[taken:]
	}
	switch err := a.finish(nodeEntries, false); {
	case err != nil:
		return err
	case len(a.fields) == 0 || len(a.fields)%2 != 0:
		return command.ErrArity("xadd")
	case !a.anyID && !a.anySeq && a.id.isZero():
		return command.Error("ERR The ID specified in XADD must be greater than 0-0")
	}
	return nil
}

func (a *addition) parseID(arg []byte) (err error) {
	if a.anyID = command.Is(arg, "*"); a.anyID {
		return nil
	}
	if arg, a.anySeq = bytes.CutSuffix(arg, []byte("-*")); a.anySeq && bytes.IndexByte(arg, '-') >= 0 {
		return errInvalidID
	}
	a.id, err = parseID(arg)
	return err
}

// idAfter returns the id of the new entry in a stream whose last one is last.
func (a *addition) idAfter(last id, nowMs int64) (id, error) {
	next, ok := last.next()
	switch {
	case !ok:
		return id{}, command.Error("ERR The stream has exhausted the last possible ID, unable to add more items")
	case a.anyID && uint64(nowMs) > last.ms:
		return id{ms: uint64(nowMs)}, nil
	case a.anyID, a.anySeq && a.id.ms == last.ms && last.seq != math.MaxUint64:
		return next, nil
	case last.before(a.id):
		return a.id, nil
	}
	return id{}, command.Error("ERR The ID specified in XADD is equal or smaller than the target stream top item")
}

func xadd(tx *command.Tx, args [][]byte) error {
	key, limits := args[1], limitsOf(tx)
	var a addition
	if err := a.parse(args[2:], limits.entries); err != nil {
		return err
	}
	if a.mustExist && tx.Lookup(key) == nil {
		tx.Out.Null()
		return nil
	}
	s, err := command.EditOrCreate(tx, key, newStream)
	if err != nil {
		return err
	}
	added, err := a.idAfter(s.lastID, tx.NowMs()) // a new stream takes any id that parses
	if err != nil {
		return err
	}
	s.add(added, a.fields, limits)
	s.lastID = added
	s.entriesAdded++
	nodes := s.nodes.Len()
	trimmed := a.hasStrategy && s.trim(a.trimming) > 0
	tx.Changed(key, settings.EventStream, "xadd")
	if trimmed {
		tx.Notify(key, settings.EventStream, "xtrim")
	}
	tx.Signal(key)
	tx.Charge((nodes-s.nodes.Len())*nodeNs + nodeNs + tx.Spent.SeekNs)
	tx.Spent.SeekNs = 0 // its arguments are not looked up
	added.write(tx.Out)
	return nil
}

func xtrim(tx *command.Tx, args [][]byte) error {
	var o trimOptions
	for rest := args[2:]; len(rest) > 0; {
		taken, err := o.parse(rest)
		if err != nil {
			return err
		}
		if taken == 0 {
			return command.ErrSyntax
		}
		rest = rest[taken:]
	}
	if err := o.finish(tx.Settings.StreamNodeEntries, true); err != nil {
		return err
	}
	return removeEntries(tx, args[1], "xtrim", func(s *Stream) error {
		nodes := s.nodes.Len()
		s.trim(o.trimming)
		tx.Charge((nodes - s.nodes.Len()) * nodeNs)
		return nil
	})
}

func xdel(tx *command.Tx, args [][]byte) error {
	return removeEntries(tx, args[1], "xdel", func(s *Stream) error {
		ids, err := parseIDs(args[2:])
		for _, i := range ids {
			if s.remove(i) && s.maxDeletedID.before(i) {
				s.maxDeletedID = i
			}
		}
		return err
	})
}

// removeEntries calls remove if the stream exists, and replies how many entries went.
func removeEntries(tx *command.Tx, key []byte, event string, remove func(*Stream) error) error {
	s, err := command.Edit[*Stream](tx, key)
	if s == nil {
		tx.Out.Int(0)
		return err
	}
	before := s.length
	if err := remove(s); err != nil {
		return err
	}
	if s.length < before {
		tx.Changed(key, settings.EventStream, event)
	}
	tx.Out.Int64(before - s.length)
	return nil
}

// position is the arguments of XSETID.
type position struct {
	lastID       id
	maxDeletedID id    // zero leaves it as it is
	entriesAdded int64 // so does unknown
}

func parsePosition(args [][]byte) (p position, err error) {
	p.entriesAdded = unknown
	p.lastID, err = parseID(args[0])
	for rest := args[1:]; err == nil && len(rest) > 0; rest = rest[2:] {
		switch {
		case len(rest) > 1 && command.Is(rest[0], "entriesadded"):
			p.entriesAdded, err = parseAtLeast(rest[1], 0, "ERR entries_added must be positive")
		case len(rest) > 1 && command.Is(rest[0], "maxdeletedid"):
			if p.maxDeletedID, err = parseID(rest[1]); p.lastID.before(p.maxDeletedID) {
				return p, command.Error("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			return p, command.ErrSyntax
		}
	}
	return p, err
}

func xsetid(tx *command.Tx, args [][]byte) error {
	p, err := parsePosition(args[2:])
	if err != nil {
		return err
	}
	s, err := command.Edit[*Stream](tx, args[1])
	switch {
	case err != nil:
		return err
	case s == nil:
		return command.ErrNoSuchKey
	case p.lastID.before(s.maxDeletedID):
		return command.Error("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case p.lastID.before(s.newest().id):
		return command.Error("ERR The ID specified in XSETID is smaller than the target stream top item")
	case p.entriesAdded != unknown && p.entriesAdded < s.length:
		return command.Error("ERR The entries_added specified in XSETID is smaller than the target stream length")
	}
	s.lastID = p.lastID
	if p.entriesAdded != unknown {
		s.entriesAdded = p.entriesAdded
	}
	if !p.maxDeletedID.isZero() {
		s.maxDeletedID = p.maxDeletedID
	}
	changedQuietly(tx, args[1], "xsetid")
	tx.Out.OK()
	return nil
}

// changedQuietly is tx.Changed for a change that leaves the entries alone. As in
// Valkey, WATCH and clients' caches do not see it.
func changedQuietly(tx *command.Tx, key []byte, event string) {
	tx.Accounted(key)
	tx.Notify(key, settings.EventStream, event)
}
