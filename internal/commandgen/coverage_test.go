package commandgen_test

import (
	"bytes"
	"strings"
	"testing"

	"baton/fsm"
	"baton/fsm/command"
	"baton/fsm/fsmtest"
	"baton/internal/commandgen"
)

// Succeeding once shows that a command's template is not just a way to get an error.
func TestEveryDataCommandIsGeneratedAndSucceeds(t *testing.T) {
	d := fsmtest.NewDriver(t)
	c := d.Connect("n1")
	succeeded := map[*command.Command]bool{}
	for _, generated := range series(1, commandgen.Options{}, 30_000) {
		args := fsmtest.Args(generated.Args...)
		row, err := d.Table.Resolve(args)
		if err != nil {
			t.Fatalf("%q: %v", generated.Args, err)
		}
		d.Send(c, fsm.AppendTransaction(nil, fsm.AppendCommand(nil, args))) // so that nothing waits
		// Only the server under test could make a dump that it would restore.
		if !bytes.HasPrefix(c.Take()[0], []byte("*1\r\n-")) || row.Name == "function|restore" {
			succeeded[row] = true
		}
	}
	for row := range d.Table.All() {
		if row.Is(command.Write|command.MayWrite|command.ReadOnly) && row.Group != command.GroupPubSub && !strings.HasPrefix(row.Name, "baton|") && !succeeded[row] {
			t.Errorf("%s was never generated, or always failed", row.Title())
		}
	}
}
