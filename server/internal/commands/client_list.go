package commands

import (
	"cmp"
	"slices"
	"strings"

	"baton/fsm/command"
	"baton/internal/resp"
	"baton/server/internal/session"
)

func parseClientType(word []byte) (string, error) {
	switch kind := command.Keyword(word); kind {
	case "normal", "pubsub", "master", "primary", "replica", "slave":
		return kind, nil
	}
	return "", command.Errorf("ERR Unknown client type '%s'", command.Excerpt(word))
}

func clientList(c *session.Conn, out *resp.Writer, args [][]byte) error {
	var q session.Query
	var err error
	switch {
	case len(args) == 2:
	case len(args) == 4 && command.Is(args[2], "type"):
		q.Type, err = parseClientType(args[3])
	case len(args) > 3 && command.Is(args[2], "id"):
		for _, arg := range args[3:] {
			id, err := command.ParseAtLeast(arg, 0, "ERR Invalid client ID")
			if err != nil {
				return err
			}
			q.IDs = append(q.IDs, uint64(id))
		}
		slices.Sort(q.IDs)
	default:
		err = command.ErrSyntax
	}
	if err != nil {
		return err
	}
	lines, err := c.Ask(q)
	out.Text(lines)
	return err
}

func clientKill(c *session.Conn, out *resp.Writer, args [][]byte) error {
	q, skipMe, err := parseKill(args[2:])
	if err != nil {
		return err
	}
	if q.Except, err = c.AwaitID(); err != nil {
		return err
	}
	lines, err := c.Ask(q)
	if err != nil {
		return err
	}
	killed := strings.Count(lines, "\n")
	if !skipMe && q.Matches(c) {
		killed++
		c.Quit()
	}
	switch {
	case len(args) > 3:
		out.Int(killed)
	case killed == 0:
		return command.Error("ERR No such client")
	default:
		out.OK()
	}
	return nil
}

func parseKill(filters [][]byte) (q session.Query, skipMe bool, err error) {
	q.Kill = true
	// An empty address or user must select nobody, not everybody.
	text := func(arg []byte) string { return cmp.Or(string(arg), " ") }
	if len(filters) == 1 {
		q.Addr = text(filters[0])
		return q, false, nil
	}
	for skipMe = true; len(filters) > 0 && err == nil; filters = filters[2:] {
		if len(filters) == 1 {
			return q, false, command.ErrSyntax
		}
		switch value := filters[1]; command.Keyword(filters[0]) {
		case "id":
			var id int64
			id, err = command.ParseAtLeast(value, 1, "ERR client-id should be greater than 0")
			q.IDs = []uint64{uint64(id)}
		case "maxage":
			q.MinAgeSecs, err = command.ParseAtLeast(value, 1, "ERR maxage should be greater than 0")
		case "type":
			q.Type, err = parseClientType(value)
		case "user":
			q.User = text(value)
		case "addr":
			q.Addr = text(value)
		case "laddr":
			q.LocalAddr = text(value)
		case "skipme":
			if skipMe = command.Is(value, "yes"); !skipMe && !command.Is(value, "no") {
				err = command.ErrSyntax
			}
		default:
			err = command.ErrSyntax
		}
	}
	return q, skipMe, err
}
