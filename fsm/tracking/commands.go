package tracking

import (
	"slices"
	"strings"

	"baton/fsm/command"
)

// These bound one client's prefixes, each of which is compared with all its others.
const (
	maxPrefixes    = 1024
	maxPrefixBytes = 4096
)

// Commands returns the rows of the command table.
func Commands() []command.Command {
	return command.InGroup(command.GroupConnection, []command.Command{
		{Name: "client|caching", Arity: 3, Flags: command.NoScript, Syntax: "YES|NO", Summary: "Says whether to track the keys of the next command or transaction.", Run: caching},
		{Name: "client|getredir", Arity: 2, Flags: command.NoScript, Summary: "Returns the client that gets this one's invalidations.", Run: getRedirect},
		{Name: "client|tracking", Arity: -3, Flags: command.NoScript | command.Logged | command.Modal, Syntax: "ON|OFF [REDIRECT id] [PREFIX prefix ...] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]", Summary: "Asks for a message when a key that the client may have cached changes.", Run: track},
		{Name: "client|trackinginfo", Arity: 2, Flags: command.NoScript, Summary: "Describes how the connection tracks keys.", Run: describe},
	})
}

func track(tx *command.Tx, args [][]byte) error {
	t := command.StateOf[*Table](tx)
	r, err := parseRequest(args[3:])
	switch {
	case err != nil:
	case command.Is(args[2], "on"):
		err = t.enable(tx.Client, r)
	case command.Is(args[2], "off"):
		t.HangUp(tx.Client)
		tx.Caching = false
	default:
		err = command.ErrSyntax
	}
	if err != nil {
		return err
	}
	tx.Host.Tell(tx.Client, command.TrackingChanged, t.clients[tx.Client].encode())
	tx.Out.OK()
	return nil
}

func (t *Table) enable(client uint64, r request) error {
	mode, err := r.modeAfter(t.clients[client].Mode)
	if err != nil {
		return err
	}
	if err := checkPrefixes(t.prefixes.NamesOf(client), r.prefixes); err != nil {
		return err
	}
	if mode == Broadcast && r.prefixes == nil {
		r.prefixes = []string{""}
	}
	for _, prefix := range r.prefixes {
		t.prefixes.Add(prefix, client)
	}
	t.setOptions(client, Options{Mode: mode, NoLoop: r.noLoop, Redirect: r.redirect})
	return nil
}

func checkPrefixes(present, added []string) error {
	if len(present)+len(added) > maxPrefixes || slices.ContainsFunc(added, func(p string) bool { return len(p) > maxPrefixBytes }) {
		return command.Limitf("", "ERR a client may track %d prefixes, of %d bytes each", maxPrefixes, maxPrefixBytes)
	}
	for i, prefix := range added {
		if err := checkOverlap(prefix, "an existing", present); err != nil {
			return err
		}
		if err := checkOverlap(prefix, "another provided", added[i+1:]); err != nil {
			return err
		}
	}
	return nil
}

func checkOverlap(prefix, which string, others []string) error {
	for _, other := range others {
		if strings.HasPrefix(prefix, other) || strings.HasPrefix(other, prefix) {
			return command.Errorf("ERR Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap.",
				command.Excerpt([]byte(prefix)), which, command.Excerpt([]byte(other)))
		}
	}
	return nil
}

// caching runs only inside a transaction. Otherwise the connection answers, and marks its next step.
func caching(tx *command.Tx, args [][]byte) error {
	if err := command.StateOf[*Table](tx).clients[tx.Client].Mode.CheckCaching(args[2]); err != nil {
		return err
	}
	tx.Caching = true
	tx.Out.OK()
	return nil
}

func getRedirect(tx *command.Tx, _ [][]byte) error {
	tx.Out.Int64(command.StateOf[*Table](tx).clients[tx.Client].ShownRedirect())
	return nil
}

func describe(tx *command.Tx, _ [][]byte) error {
	t := command.StateOf[*Table](tx)
	o := t.clients[tx.Client]
	tx.Out.Map(3)
	tx.Out.BulkString("flags")
	mark, count := tx.Out.Mark(), 0
	flag := func(set bool, name string) {
		if set {
			tx.Out.BulkString(name)
			count++
		}
	}
	flag(o.Mode == Off, "off")
	flag(o.Mode != Off, "on")
	flag(o.Mode == Broadcast, "bcast")
	flag(o.Mode == OptIn, "optin")
	flag(o.Mode == OptIn && tx.Caching, "caching-yes")
	flag(o.Mode == OptOut, "optout")
	flag(o.Mode == OptOut && tx.Caching, "caching-no")
	flag(o.NoLoop, "noloop")
	flag(o.Broken, "broken_redirect")
	tx.Out.SetAt(mark, count)
	tx.Out.BulkString("redirect")
	tx.Out.Int64(o.ShownRedirect())
	tx.Out.BulkString("prefixes")
	tx.Out.Strings(t.prefixes.NamesOf(tx.Client)...)
	return nil
}
