package streams

import (
	"baton/fsm/command"
	"baton/fsm/settings"
)

const errKeyRequired command.Error = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

func errNoGroup(key, name []byte) error {
	return command.Errorf("NOGROUP No such consumer group '%s' for key name '%s'", command.Excerpt(name), command.Excerpt(key))
}

func errNoKeyOrGroup(key, name []byte, context string) error {
	return command.Errorf("NOGROUP No such key '%s' or consumer group '%s'%s", command.Excerpt(key), command.Excerpt(name), context)
}

// editStream returns the stream that an XGROUP subcommand names.
func editStream(tx *command.Tx, args [][]byte) (*Stream, error) {
	s, err := command.Edit[*Stream](tx, args[2])
	if err == nil && s == nil {
		return nil, errKeyRequired
	}
	return s, err
}

// editStreamWithGroup is editStream for a subcommand whose group must exist too.
func editStreamWithGroup(tx *command.Tx, args [][]byte) (*Stream, error) {
	s, err := editStream(tx, args)
	if err == nil && s.group(args[3]) == nil {
		return nil, errNoGroup(args[2], args[3])
	}
	return s, err
}

// serveConsumer runs serve on a group that is known to exist, for a consumer that
// it creates if need be and marks as seen.
func serveConsumer(tx *command.Tx, key, groupName, consumerName []byte, serve func(s *Stream, g *group, consumer string)) {
	s, _ := command.Edit[*Stream](tx, key)
	s.editGroup(groupName, func(g *group) {
		c, _ := enrol(tx, key, g, consumerName)
		g.editConsumer(c.name, func(c *consumer) { c.seenMs = tx.NowMs() })
		serve(s, g, c.name)
	})
	tx.Accounted(key)
}

// enrol returns a consumer, and whether it had to create it.
func enrol(tx *command.Tx, key []byte, g *group, name []byte) (c consumer, created bool) {
	c, found := g.consumer(name)
	if !found {
		c = consumer{name: string(name), seenMs: tx.NowMs(), activeMs: never}
		g.addConsumer(c)
		tx.Notify(key, settings.EventStream, "xgroup-createconsumer")
	}
	return c, !found
}

// parseGroupOptions reads what follows the id in XGROUP CREATE and XGROUP SETID.
func parseGroupOptions(args [][]byte) (entriesRead int64, makeStream bool, err error) {
	entriesRead = unknown
	for rest := args[5:]; len(rest) > 0 && err == nil; rest = rest[1:] {
		switch {
		case command.Is(rest[0], "mkstream") && command.Is(args[1], "create"):
			makeStream = true
		case command.Is(rest[0], "entriesread") && len(rest) > 1:
			rest = rest[1:]
			entriesRead, err = parseAtLeast(rest[0], unknown, "ERR value for ENTRIESREAD must be positive or -1")
		default:
			err = command.ErrSubcommandSyntax(args)
		}
	}
	return entriesRead, makeStream, err
}

func xgroupCreate(tx *command.Tx, args [][]byte) error {
	key, name := args[2], args[3]
	entriesRead, makeStream, err := parseGroupOptions(args)
	if err != nil {
		return err
	}
	s, err := command.Edit[*Stream](tx, key)
	var lastID id
	switch {
	case err != nil:
	case s == nil && !makeStream:
		err = errKeyRequired
	case len(args) > 8:
		err = command.ErrSubcommandSyntax(args)
	case !command.Is(args[4], "$"):
		lastID, err = parseID(args[4])
	case s != nil:
		lastID = s.lastID
	}
	if err != nil {
		return err
	}
	if s.group(name) != nil {
		return command.Error("BUSYGROUP Consumer Group name already exists")
	}
	if s == nil {
		s = newStream()
		tx.Put(key, s, 0)
		tx.Changed(key, settings.EventStream, "")
	}
	s.addGroup(string(name), newGroup(lastID, entriesRead))
	changedQuietly(tx, key, "xgroup-create")
	tx.Out.OK()
	return nil
}

func xgroupSetID(tx *command.Tx, args [][]byte) error {
	entriesRead, _, err := parseGroupOptions(args)
	if err != nil {
		return err
	}
	s, err := editStreamWithGroup(tx, args)
	if err != nil {
		return err
	}
	if len(args) > 7 {
		return command.ErrSubcommandSyntax(args)
	}
	lastID := s.lastID
	if !command.Is(args[4], "$") {
		if lastID, err = parseBound(args[4], 0); err != nil {
			return err
		}
	}
	s.editGroup(args[3], func(g *group) { g.lastID, g.entriesRead = lastID, entriesRead })
	changedQuietly(tx, args[2], "xgroup-setid")
	tx.Out.OK()
	return nil
}

func xgroupDestroy(tx *command.Tx, args [][]byte) error {
	s, err := editStream(tx, args)
	if err != nil {
		return err
	}
	found := s.removeGroup(args[3])
	if found {
		changedQuietly(tx, args[2], "xgroup-destroy")
		tx.Signal(args[2])
	}
	tx.Out.Flag(found)
	return nil
}

func xgroupCreateConsumer(tx *command.Tx, args [][]byte) error {
	s, err := editStreamWithGroup(tx, args)
	if err != nil {
		return err
	}
	s.editGroup(args[3], func(g *group) {
		_, created := enrol(tx, args[2], g, args[4])
		tx.Out.Flag(created)
	})
	tx.Accounted(args[2])
	return nil
}

func xgroupDelConsumer(tx *command.Tx, args [][]byte) error {
	s, err := editStreamWithGroup(tx, args)
	if err != nil {
		return err
	}
	c, found := s.group(args[3]).consumer(args[4])
	if found {
		tx.Charge(c.pending * deliveryNs)
		s.editGroup(args[3], func(g *group) { g.removeConsumer(c) })
		changedQuietly(tx, args[2], "xgroup-delconsumer")
	}
	tx.Out.Int(c.pending)
	return nil
}
