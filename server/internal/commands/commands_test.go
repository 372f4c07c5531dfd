package commands

import (
	"strings"
	"testing"

	"baton/fsm"
	"baton/server/internal/observe"
	"baton/server/internal/session"
)

func TestEveryCommandIsAnsweredSomewhere(t *testing.T) {
	table := fsm.NewTable()
	if _, err := session.NewRoutes(table, observe.NewStats(table), Handlers(Env{})); err != nil {
		t.Error(err)
	}
}

func TestATableAndHandlersThatDisagreeAreReported(t *testing.T) {
	table, handlers := fsm.NewTable(), Handlers(Env{})
	handlers["inf"] = handlers["info"]
	delete(handlers, "info")
	_, err := session.NewRoutes(table, observe.NewStats(table), handlers)
	for _, want := range []string{"info has no handler", "inf has a handler but no row"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
