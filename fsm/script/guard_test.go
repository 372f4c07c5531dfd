package script_test

import (
	"testing"

	"baton/fsm"
	"baton/fsm/command"
	"baton/fsm/fsmtest"
	"baton/fsm/keyspace"
	"baton/fsm/script"
	"baton/fsm/settings"
	"baton/internal/format"
	"baton/internal/resp"
)

// fullHost is a script.Guard that is above maxmemory and permits only GET.
type fullHost struct {
	command.Host
	tx    *command.Tx
	store *script.Store
}

func (h fullHost) Parts() []command.Part { return []command.Part{h.store} }

func (fullHost) Permits(c *command.Command, _ [][]byte) bool { return c.Name == "get" }

func (fullHost) Tell(uint64, command.Notice, []byte) {}

func (fullHost) OutOfMemory() bool { return true }

func (h fullHost) Call(*command.Command, [][]byte) error {
	h.tx.Out.OK()
	return nil
}

func TestMaxMemoryStopsAScriptOnlyBeforeItsFirstWrite(t *testing.T) {
	const set = "return redis.pcall('set', 'k', 1)"
	tx := &command.Tx{Rules: format.Of(format.Newest), Settings: settings.Defaults(), Table: fsm.NewTable(), Keyspace: keyspace.New()}
	var guard script.Guard = fullHost{tx: tx, store: script.NewStore()}
	tx.Host, _ = guard.(command.Host)
	eval := tx.Table.Named("eval")
	for _, tc := range []struct {
		source, want string
		grows        bool
	}{
		{set, "(error) " + string(command.ErrOOM), false},
		{"redis.call('del', 'k') " + set, "OK", false},
		{"#!lua flags=allow-oom\n" + set, "OK", false},
		{"#!lua\n" + set, "OK", true},
		{"return {redis.acl_check_cmd('get', 'k'), redis.acl_check_cmd('del', 'k')}", "[:1 (nil)]", false},
	} {
		tx.Out = &resp.Writer{}
		args := fsmtest.Args("EVAL", tc.source, "0")
		if grows := eval.FlagsFor(tx, args)&command.Grows != 0; grows != tc.grows {
			t.Errorf("%q: refused as a whole is %v, want %v", tc.source, grows, tc.grows)
		}
		if err := eval.Run(tx, args); err != nil || fsmtest.Render(tx.Out.Buf) != tc.want {
			t.Errorf("%q: got %s, %v, want %s", tc.source, fsmtest.Render(tx.Out.Buf), err, tc.want)
		}
	}
}
